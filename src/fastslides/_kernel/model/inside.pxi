# Tells which times lie inside some segments, which are given by their ascending edges.

cdef enum:
    MOST_CELLS_PER_EDGE = 256  # in a coarse map of time
    HAS_AN_EDGE = 2  # of a cell, which is otherwise inside or not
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
    inside = np.empty(ticks.shape[0] + 1, np.uint8)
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
    Span[uint8_t] inside,  # OUT
) except -1 nogil:
    """A search for each time is slow. Most lie in a cell of time that has no edge, and need none."""
    cdef int64_t first = edges[0]
    cdef uint64_t extent = <uint64_t>edges[edges.size - 1] - <uint64_t>first
    cdef Size wanted_cells = min(edges.size * MOST_CELLS_PER_EDGE, times.size)
    cdef int shift = max(bit_length(extent) - bit_length(wanted_cells) + 1, 0)
    cdef uint64_t beyond = (extent >> shift) + 1, cell  # the cell of all the times outside
    cdef Scratch[uint8_t] scratch
    cdef Span[uint8_t] cells = scratch.take(beyond + 1)
    cdef Size i, start = 0
    for i in range(edges.size):
        cell = (<uint64_t>edges[i] - <uint64_t>first) >> shift
        if <Size>cell >= start:
            cells.part(start, cell).fill(i & 1)
        cells[cell], start = HAS_AN_EDGE, cell + 1
    cells[beyond] = False
    for i in range(times.size):
        inside[i] = cells[min((<uint64_t>times[i] - <uint64_t>first) >> shift, beyond)]
        if inside[i] == HAS_AN_EDGE:
            inside[i] = count_before(edges, 0, times[i] + 1) & 1
