"""The compiled kernel. It knows only arrays of numbers; _engine/count/methods.py chooses which part runs.

Two triggers meet in some regular slide exactly when their phases, their times modulo the step, are within the window.
Sorting by phase, the *fold*, therefore finds the pairs of all slides at once (see docs/how-it-works.md).

    SlideTable ------> CellTable: the triggers of each group and ring, a *cell*, which no coincidence leaves
     |                  |
     v                  +--> PairCounter --------------------> Tally: the count and its variance, by trigger
    Livetime            |      PhaseSlice (two Sides, Marks)     ^  ^
                        |                                        |  +-- Corrector: counted pairs, listed triples
                        +--> Visitor ------> TallyVisitor -------+
                        |      Anchors       SlideCounter: the count of each slide
                        |      Neighbours    Lister: a list
                        |      CliqueFinder  Streamer: batches for Python
                        |
                        +--> Prober -------> PairBatch: batches for Python
                               Sieve
                               PlaceTable

Arrows show where data goes, and a class holds those indented below it. PairCounter counts the pairs of two detectors
by the widths of their windows in the fold. A Visitor takes one trigger after the other, the *anchor*, looks up its
*neighbours* in the other detectors, and grows those pairs into larger coincidences. A Prober lists the pairs of two
detectors where they are few, and sorts only what passes a sieve of phases. clusters/ works on the lists.

The tables are shared and never change. All else belongs to one thread, and runs without the GIL. A trigger's *position*
is its place in sorted order, its *row* that in the input, and its *term* what it adds to the sum that ranks a
coincidence. The parts, one job each, are included from _kernel/ into one unit, so that they can be inlined.
"""

cimport cython  # no-cython-lint
from libc.float cimport DBL_MAX, FLT_MAX, FLT_MIN  # no-cython-lint
from libc.math cimport INFINITY, NAN, copysign, exp, expm1, fabs, lgamma, log, rint, sqrt  # no-cython-lint
from libc.stdint cimport INT64_MAX, INT64_MIN, UINT32_MAX, UINT64_MAX  # no-cython-lint
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t  # no-cython-lint
from libc.stdlib cimport llabs  # no-cython-lint
from libcpp.unordered_map cimport unordered_map  # no-cython-lint
from libcpp.vector cimport vector  # no-cython-lint

import numpy as np  # no-cython-lint

include "_kernel/common/base.pxi"
include "_kernel/common/ticks.pxi"
include "_kernel/common/worker.pxi"
include "_kernel/common/sort.pxi"
include "_kernel/common/lookup.pxi"
include "_kernel/model/inside.pxi"
include "_kernel/model/arrange.pxi"
include "_kernel/model/slide_table.pxi"
include "_kernel/model/cell_table.pxi"
include "_kernel/model/tally.pxi"

# Two detectors: totals without visiting pairs
include "_kernel/pairs/marks.pxi"
include "_kernel/pairs/fold.pxi"
include "_kernel/pairs/widths.pxi"
include "_kernel/pairs/thresholds.pxi"
include "_kernel/pairs/counter.pxi"

# Everything else: a visit to each coincidence
include "_kernel/visits/anchors.pxi"
include "_kernel/visits/occupancy.pxi"
include "_kernel/visits/neighbours.pxi"
include "_kernel/visits/neighbours_by_lag.pxi"
include "_kernel/visits/fold.pxi"
include "_kernel/visits/neighbours_by_phase.pxi"
include "_kernel/visits/members.pxi"
include "_kernel/visits/crowds.pxi"
include "_kernel/visits/cliques.pxi"
include "_kernel/visits/visitor.pxi"
include "_kernel/visits/sinks.pxi"
include "_kernel/visits/slide_counts.pxi"
include "_kernel/visits/lists.pxi"
include "_kernel/visits/corrections.pxi"

# Two detectors: lists that are short for their triggers
include "_kernel/probes/circle.pxi"
include "_kernel/probes/sieve.pxi"
include "_kernel/probes/place_table.pxi"
include "_kernel/probes/pair_batch.pxi"
include "_kernel/probes/prober.pxi"

include "_kernel/livetime/overlap.pxi"
include "_kernel/livetime/livetime.pxi"

# Lists of events
include "_kernel/clusters/placing.pxi"
include "_kernel/clusters/survivors.pxi"
include "_kernel/clusters/sharing.pxi"

# What the error needs to know of the noise
include "_kernel/noise/halves.pxi"
include "_kernel/noise/near_less_far.pxi"
include "_kernel/noise/busiest.pxi"
include "_kernel/noise/coverage.pxi"
include "_kernel/noise/sample.pxi"

include "_kernel/statistics/gamma.pxi"
include "_kernel/statistics/running.pxi"
