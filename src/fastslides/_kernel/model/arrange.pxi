# Puts one detector's triggers in the order that the kernel wants: by group, then by time.


def run_starts(const int64_t[::1] values):
    """Where each run of equal values starts, and the end of the last."""
    cdef vector[int64_t] starts
    cdef Size start, i, size = values.shape[0]
    cdef int64_t changes
    with nogil:
        starts.push_back(0)
        for start in range(1, size, 64):
            changes = 0
            for i in range(start, min(start + 64, size)):  # most stretches have none, which vectors can tell
                changes |= values[i] ^ values[i - 1]
            for i in range(start, min(start + 64, size) if changes else start):
                if values[i] != values[i - 1]:
                    starts.push_back(i)
        starts.push_back(size)
    result = np.empty(starts.size(), np.int64)
    span_of[int64_t](starts.data(), starts.size()).copy_to(ints(result))
    return result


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


def rises_strictly(const int64_t[::1] values):
    cdef Size i
    for i in range(1, values.shape[0]):
        if values[i] <= values[i - 1]:
            return False
    return True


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


def gather_runs(
    const int64_t[::1] ticks, const int64_t[::1] starts, const int64_t[::1] order, const int64_t[::1] edges
):
    """The runs of `ticks` in this `order`, with only what is inside the segments with these edges.

    Returns those ticks, the places that they had, and where each run now starts, with the end of the last.
    """
    arrays = [np.empty(size, np.int64) for size in (ticks.shape[0], ticks.shape[0], order.shape[0] + 1)]
    cdef Span[int64_t] source = ints(ticks), bounds = ints(edges)
    cdef Span[int64_t] times = ints(arrays[0]), places = ints(arrays[1]), new_starts = ints(arrays[2])
    cdef Interval interval = Interval(0, 0, 0)
    cdef Size run, i, kept = 0
    cdef int64_t time
    with nogil:
        for run in range(order.shape[0]):
            new_starts[run] = kept
            for i in range(starts[order[run]], starts[order[run] + 1]):
                time = source[i]
                times[kept], places[kept] = time, i
                kept += is_inside(bounds, time, &interval)
        new_starts[order.shape[0]] = kept
    return arrays[0][:kept], arrays[1][:kept], arrays[2]
