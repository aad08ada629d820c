# A quick look at whether triggers cover their livetime.


def parts_covered(const int64_t[:] ticks, const int64_t[::1] live):
    """Into how many of 64 equal parts of the `live` time the `ticks` fall."""
    cdef Span[int64_t] edges = ints(live)
    cdef vector[int64_t] before = vector[int64_t](edges.size // 2 + 1)
    cdef Size i, passed
    for i in range(edges.size // 2):
        before[i + 1] = before[i] + edges[2 * i + 1] - edges[2 * i]
    cdef int64_t length = before.back() // 64 + 1
    cdef uint64_t covered = 0
    for i in range(ticks.shape[0]):
        passed = count_before(edges, 0, ticks[i] + 1)
        if passed & 1:
            covered |= <uint64_t>1 << (ticks[i] - edges[passed - 1] + before[passed // 2]) // length
    return (<object>covered).bit_count()
