"""The compiled kernel. It knows only arrays of numbers. Its parts, one job each, are in _kernel/."""

cimport cython  # no-cython-lint
from libc.math cimport INFINITY, NAN, fabs, sqrt  # no-cython-lint
from libc.stdint cimport INT64_MAX, INT64_MIN, UINT32_MAX, UINT64_MAX  # no-cython-lint
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t  # no-cython-lint
from libc.stdlib cimport llabs  # no-cython-lint
from libcpp.vector cimport vector  # no-cython-lint

import numpy as np  # no-cython-lint

include "_kernel/base.pxi"
include "_kernel/ticks.pxi"
include "_kernel/worker.pxi"
include "_kernel/sort.pxi"
include "_kernel/lookup.pxi"
include "_kernel/arrange.pxi"
include "_kernel/plan.pxi"
include "_kernel/job.pxi"
include "_kernel/tally.pxi"

# Two detectors: totals without visiting pairs
include "_kernel/marks.pxi"
include "_kernel/pair_fold.pxi"
include "_kernel/pair_widths.pxi"
include "_kernel/pair_levels.pxi"
include "_kernel/pair_count.pxi"

# Everything else: a visit to each coincidence
include "_kernel/neighbours.pxi"
include "_kernel/neighbours_by_lag.pxi"
include "_kernel/neighbours_fold.pxi"
include "_kernel/neighbours_by_phase.pxi"
include "_kernel/cliques.pxi"
include "_kernel/crowds.pxi"
include "_kernel/scan.pxi"
include "_kernel/sinks.pxi"
include "_kernel/slide_counts.pxi"
include "_kernel/lists.pxi"

include "_kernel/overlap.pxi"
include "_kernel/livetime.pxi"
include "_kernel/cluster.pxi"
