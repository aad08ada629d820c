"""Counts the primary triggers that have a partner in a channel, for every slide, window and threshold at once.

The partners of one primary trigger are consecutive among the channel's triggers over a threshold. So
"at least one partner" is the number of partners, less the number of consecutive pairs of them. Both are sums of
terms that need not know of each other:

    channel --> terms (each trigger; each close pair) --> tally[level, slide, narrowest window] --> running sums

A trigger's level is the number of thresholds that it reaches. All times are sorted ticks, below 2**61 in size.
"""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t
from libcpp.vector cimport vector

import numpy as np

ctypedef Py_ssize_t Size

include "_partners_channel.pxi"
include "_partners_tally.pxi"
