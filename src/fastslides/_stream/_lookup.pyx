"""The inner loops of index.py and group_sizes.py. They would spend their time waiting for memory in NumPy."""

from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint16_t, uint64_t

import numpy as np

cdef extern from *:
    void __builtin_prefetch(const void*) noexcept nogil

cdef enum:
    AHEAD = 16  # searches, whose memory is asked for before their turn
    SHORT_PAGE = 8  # keys; so few are all compared, with no branch to guess


cdef struct Directory:  # the keys whose top bits are p lie from page_starts[p] up to page_starts[p + 1]
    const uint64_t* keys
    const int32_t* page_starts
    Py_ssize_t size
    int page_shift


def page_starts_of(const uint64_t[::1] keys, int page_shift):
    result = np.zeros((1 << (64 - page_shift)) + 1, np.int32)
    cdef int32_t[::1] starts = result
    cdef int32_t passed = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            starts[(keys[i] >> page_shift) + 1] = i + 1
        for i in range(starts.shape[0]):
            passed = starts[i] = max(passed, starts[i])
    return result


def find_ranges(
    const uint64_t[::1] keys, const int32_t[::1] page_starts, int page_shift,
    const uint64_t[::1] firsts, const uint64_t[::1] stops,
):
    """Where the keys from each first up to its stop begin, and how many they are. Empty ranges are left out."""
    result = np.empty((2, firsts.shape[0] + 1), np.int64)
    cdef int64_t[:, ::1] found = result
    cdef Directory directory = Directory(&keys[0], &page_starts[0], keys.shape[0], page_shift)
    cdef Py_ssize_t i, start, length, kept = 0, count = firsts.shape[0]
    with nogil:
        for i in range(count):
            if i + 2 * AHEAD < count:
                __builtin_prefetch(&page_starts[firsts[i + 2 * AHEAD] >> page_shift])
            if i + AHEAD < count:
                start = page_starts[firsts[i + AHEAD] >> page_shift]
                __builtin_prefetch(directory.keys + start)
                __builtin_prefetch(directory.keys + start + SHORT_PAGE - 1)
            start = first_from(directory, firsts[i])
            length = first_from(directory, stops[i]) - start
            found[0, kept], found[1, kept] = start, length
            kept += length > 0
    return result[0, :kept], result[1, :kept]


cdef inline Py_ssize_t first_from(Directory directory, uint64_t key) noexcept nogil:
    cdef const int32_t* page = directory.page_starts + (key >> directory.page_shift)
    cdef Py_ssize_t low = page[0], high = page[1], middle, below = 0, i
    while high - low > SHORT_PAGE or (low < high and low + SHORT_PAGE > directory.size):
        middle = (low + high) // 2
        if directory.keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    if low + SHORT_PAGE <= directory.size:
        for i in range(SHORT_PAGE):
            below += directory.keys[low + i] < key
    return low + below


def rows_in_ranges(const uint64_t[::1] keys, const int64_t[::1] starts, const int64_t[::1] lengths, uint64_t row_mask):
    cdef Py_ssize_t i, key, total = 0
    for i in range(lengths.shape[0]):
        total += lengths[i]
    result = np.empty(total, np.int64)
    cdef int64_t[::1] rows = result
    total = 0
    with nogil:
        for i in range(starts.shape[0]):
            if i + AHEAD < starts.shape[0]:
                __builtin_prefetch(&keys[starts[i + AHEAD]])
            for key in range(starts[i], starts[i] + lengths[i]):
                rows[total] = keys[key] & row_mask
                total += 1
    return result


def rows_in_buckets(
    const uint16_t[::1] low_bits, const uint8_t[::1] high_bits, const int64_t[:] starts, const int64_t[:] stops,
    const uint8_t[::1] wanted_low, const uint8_t[::1] wanted_high, int high_shift,
):
    """The rows from each start up to its stop whose buckets pass two tests.

    `wanted_low` is by the low bits of a bucket, and `wanted_high` by the bucket less its last `high_shift` bits.
    """
    cdef Py_ssize_t stretch, row, i, hopeful = 0, found = 0, total = 0
    for stretch in range(starts.shape[0]):
        total += stops[stretch] - starts[stretch]
    result = np.empty(total + 1, np.int64)
    cdef int64_t[::1] rows = result
    with nogil:
        for stretch in range(starts.shape[0]):
            for row in range(starts[stretch], stops[stretch]):
                rows[hopeful] = row
                hopeful += wanted_low[low_bits[row]]
        for i in range(hopeful):
            row = rows[found] = rows[i]
            found += wanted_high[(<uint64_t>high_bits[row] << 16 | low_bits[row]) >> high_shift]
    return result[:found]


def added_sizes(const int64_t[::1] groups, const int32_t[::1] sizes, const int64_t[::1] came, const int64_t[::1] went):
    """The `groups` and their `sizes`, after triggers of some groups `came` and `went`. All groups are ascending.

    Groups that are new are put in, and those that come out empty are left out.
    """
    cdef Py_ssize_t i = 0, j = 0, k = 0, kept = 0, run, room = groups.shape[0] + came.shape[0] + went.shape[0]
    result = np.empty(room, np.int64), np.empty(room, np.int32)
    cdef int64_t[::1] new_groups = result[0]
    cdef int32_t[::1] new_sizes = result[1]
    cdef int64_t group
    cdef int32_t size
    with nogil:
        while j < came.shape[0] or k < went.shape[0]:
            group = min(came[j] if j < came.shape[0] else INT64_MAX, went[k] if k < went.shape[0] else INT64_MAX)
            size = 0
            while i < groups.shape[0] and groups[i] < group:
                new_groups[kept], new_sizes[kept] = groups[i], sizes[i]
                kept += 1
                i += 1
            if i < groups.shape[0] and groups[i] == group:
                size = sizes[i]
                i += 1
            while j < came.shape[0] and came[j] == group:
                size += 1
                j += 1
            while k < went.shape[0] and went[k] == group:
                size -= 1
                k += 1
            new_groups[kept], new_sizes[kept] = group, size
            kept += size != 0
        for run in range(groups.shape[0] - i):
            new_groups[kept + run], new_sizes[kept + run] = groups[i + run], sizes[i + run]
    return result[0][: kept + groups.shape[0] - i], result[1][: kept + groups.shape[0] - i]
