"""The compiled kernel. It knows only arrays of numbers. Its parts, one job each, are in _kernel/."""

cimport cython  # no-cython-lint
from libc.math cimport INFINITY, NAN, fabs, sqrt  # no-cython-lint
from libc.stdint cimport INT64_MAX, INT64_MIN, UINT32_MAX, UINT64_MAX  # no-cython-lint
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t  # no-cython-lint
from libc.stdlib cimport llabs  # no-cython-lint
from libcpp.vector cimport vector  # no-cython-lint

import numpy as np  # no-cython-lint

include "_kernel/common/base.pxi"
include "_kernel/common/ticks.pxi"
include "_kernel/common/worker.pxi"
include "_kernel/common/sort.pxi"
include "_kernel/common/lookup.pxi"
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
include "_kernel/visits/neighbours.pxi"
include "_kernel/visits/neighbours_by_lag.pxi"
include "_kernel/visits/neighbours_fold.pxi"
include "_kernel/visits/neighbours_by_phase.pxi"
include "_kernel/visits/cliques.pxi"
include "_kernel/visits/shared_slides.pxi"
include "_kernel/visits/scan.pxi"
include "_kernel/visits/sinks.pxi"
include "_kernel/visits/slide_counts.pxi"
include "_kernel/visits/lists.pxi"

include "_kernel/livetime/overlap.pxi"
include "_kernel/livetime/livetime.pxi"

# Lists of events
include "_kernel/clusters/placing.pxi"
include "_kernel/clusters/survivors.pxi"
include "_kernel/clusters/sharing.pxi"
