# Puts one detector's triggers in the order that the kernel wants: by group, then by time.


def survey(const int64_t[::1] ticks, const int64_t[::1] starts):
    """The least and the greatest of some ticks, and whether each of their runs is sorted."""
    cdef Span[int64_t] times = ints(ticks)
    cdef int64_t low = times[0], high = times[0]
    cdef bint in_order = True
    cdef Size run, i
    with nogil:
        for run in range(starts.shape[0] - 1):
            in_order = in_order and is_sorted(times.part(starts[run], starts[run + 1]))
            low = min(low, times[starts[run]])
            high = max(high, times[starts[run + 1] - 1])
        for i in range(0 if in_order else times.size):
            low = min(low, times[i])
            high = max(high, times[i])
    return low, high, in_order


cdef inline bint is_sorted(Span[int64_t] times) noexcept nogil:
    cdef int64_t gaps = 0
    cdef Size i
    for i in range(1, times.size):
        gaps |= times[i] - times[i - 1]
    return gaps >= 0


def sort_runs(const int64_t[::1] starts, int64_t[::1] ticks, int64_t[::1] rows, poll):
    """Sort each run of `ticks` in place, and `rows` with it."""
    cdef Worker worker = Worker(poll)
    cdef Scratch[Entry] source_scratch, target_scratch
    cdef Span[Entry] source, target
    cdef Size run, i, start
    cdef Span[int64_t] times = ints(ticks)
    with nogil:
        for run in range(starts.shape[0] - 1):
            start = starts[run]
            if is_sorted(times.part(start, starts[run + 1])):
                continue
            source = source_scratch.take(starts[run + 1] - start)
            target = target_scratch.take(source.size)
            for i in range(source.size):
                source[i] = Entry(ticks[start + i], rows[start + i], 0)
            sort_entries(worker, source, target)
            for i in range(source.size):
                ticks[start + i] = target[i].key
                rows[start + i] = target[i].index


def mark_inside(const int64_t[::1] ticks, const int64_t[::1] edges):
    """Which of the mostly ascending `ticks` lie inside the segments with these edges."""
    inside = np.empty(ticks.shape[0], np.uint8)
    cdef uint8_t[::1] result = inside
    cdef Span[int64_t] bounds = ints(edges)
    cdef int64_t low = 0, high = 0
    cdef Size i, passed = 0
    with nogil:
        for i in range(ticks.shape[0]):
            if not low <= ticks[i] < high:
                passed = seek(bounds, 0, ticks[i] + 1, passed)
                low = bounds[passed - 1] if passed else INT64_MIN
                high = bounds[passed] if passed < bounds.size else INT64_MAX
            result[i] = passed & 1
    return inside.view(np.bool_)
