# Tells which times lie inside some segments, which are given by their ascending edges.

cdef enum:
    CELLS_PER_EDGE = 8  # at least, in a coarse map of time
    TIMES_WORTH_A_MAP = 8  # for each edge


cdef struct Interval:  # between two neighbouring edges of some segments
    int64_t low, high
    Size passed  # edges: an odd number inside a segment


cdef inline bint is_inside(Span[int64_t] edges, int64_t time, Interval* last) noexcept nogil:
    """Quick if the time is in the `last` interval, which it replaces, or soon after."""
    if not last.low <= time < last.high:
        last.passed = seek(edges, 0, time + 1, last.passed)
        last.low = edges[last.passed - 1] if last.passed else INT64_MIN
        last.high = edges[last.passed] if last.passed < edges.size else INT64_MAX
    return last.passed & 1


def mark_inside(const int64_t[::1] ticks, const int64_t[::1] edges):
    """Which of the `ticks` lie inside the segments. They may be in any order."""
    inside = np.zeros(ticks.shape[0] + 1, np.uint8)
    cdef uint8_t[::1] result = inside
    cdef Span[int64_t] times = ints(ticks), bounds = ints(edges)
    cdef Interval interval = Interval(0, 0, 0)
    cdef Size i
    with nogil:
        if 2 < bounds.size < times.size // TIMES_WORTH_A_MAP:
            mark_by_map(times, bounds, span_of[uint8_t](&result[0], times.size))
        else:
            for i in range(times.size):
                result[i] = is_inside(bounds, times[i], &interval)
    return inside[: times.size].view(np.bool_)


cdef int mark_by_map(
    Span[int64_t] times, Span[int64_t] edges,
    Span[uint8_t] inside,  # OUT, and zero to begin with
) except -1 nogil:
    """A search for each time is slow. Most lie in a cell of time that has no edge, and need none."""
    cdef int64_t first = edges[0]
    cdef uint64_t extent = <uint64_t>edges[edges.size - 1] - <uint64_t>first, since
    cdef int shift = max(bit_length(extent) - bit_length(edges.size * CELLS_PER_EDGE) - 1, 0)
    cdef Scratch[int32_t] scratch
    cdef Span[int32_t] edges_before = scratch.take((extent >> shift) + 2)  # each cell
    cdef Size i, low, high
    edges_before.fill(0)
    for i in range(edges.size):
        edges_before[((<uint64_t>edges[i] - <uint64_t>first) >> shift) + 1] += 1
    for i in range(1, edges_before.size):
        edges_before[i] += edges_before[i - 1]
    for i in range(times.size):
        since = <uint64_t>times[i] - <uint64_t>first
        if since < extent:
            low, high = edges_before[since >> shift], edges_before[(since >> shift) + 1]
            if low < high:
                low += count_before(edges.part(low, high), 0, times[i] + 1)
            inside[i] = low & 1
    return 0
