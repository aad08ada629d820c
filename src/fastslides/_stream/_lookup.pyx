"""The two inner loops of index.py. Both would spend their time waiting for memory in NumPy."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t

import numpy as np

cdef extern from *:
    void __builtin_prefetch(const void*) noexcept nogil

cdef enum:
    AHEAD = 16  # searches, whose memory is asked for before their turn


def find_ranges(
    const uint64_t[::1] keys, const int32_t[::1] page_starts, int page_shift,
    const uint64_t[::1] firsts, const uint64_t[::1] stops,
):
    """Where the keys from each first up to its stop begin, and how many they are. Empty ranges are left out.

    The keys whose top bits are p lie from ``page_starts[p]`` up to ``page_starts[p + 1]``.
    """
    result = np.empty((2, firsts.shape[0] + 1), np.int64)
    cdef int64_t[::1] starts = result[0], lengths = result[1]
    cdef Py_ssize_t i, start, found = 0, count = firsts.shape[0]
    with nogil:
        for i in range(count):
            if i + 2 * AHEAD < count:
                __builtin_prefetch(&page_starts[firsts[i + 2 * AHEAD] >> page_shift])
            if i + AHEAD < count:
                __builtin_prefetch(&keys[0] + page_starts[firsts[i + AHEAD] >> page_shift])
            start = first_from(keys, page_starts, page_shift, firsts[i])
            if start < keys.shape[0] and keys[start] < stops[i]:
                starts[found], lengths[found] = start, first_from(keys, page_starts, page_shift, stops[i]) - start
                found += 1
    return result[0, :found], result[1, :found]


cdef inline Py_ssize_t first_from(
    const uint64_t[::1] keys, const int32_t[::1] page_starts, int page_shift, uint64_t key
) noexcept nogil:
    cdef Py_ssize_t low = page_starts[key >> page_shift], high = page_starts[(key >> page_shift) + 1], middle
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


def rows_with_tags(
    const uint16_t[::1] tags, const int64_t[:] starts, const int64_t[:] stops, const uint8_t[::1] is_wanted
):
    """The rows from each start up to its stop whose tag is wanted."""
    result = np.empty(np.subtract(stops, starts).sum() + 1, np.int64)
    cdef int64_t[::1] rows = result
    cdef Py_ssize_t stretch, row, found = 0
    with nogil:
        for stretch in range(starts.shape[0]):
            for row in range(starts[stretch], stops[stretch]):
                rows[found] = row
                found += is_wanted[tags[row]]
    return result[:found]
