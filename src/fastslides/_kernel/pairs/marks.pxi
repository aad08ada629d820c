# A set of positions that can say how many lie below any position: a bit for each, under a Fenwick-like
# tree whose nodes hold 16 running totals and so change with one or two vector additions.


cdef cppclass Marks:
    Span[uint64_t] bits
    Span[int32_t] totals
    Size[8] tier_starts
    int tiers
    Scratch[uint64_t] bit_scratch
    Scratch[int32_t] total_scratch


cdef int clear_marks(Marks* marks, Size positions) except -1 nogil:
    cdef Size nodes = (positions >> 6) + 1, used = 0
    marks.bits = marks.bit_scratch.take(nodes)
    marks.bits.fill(0)
    marks.tiers = 0
    while nodes > 1:
        nodes = (nodes + 15) >> 4
        marks.tier_starts[marks.tiers] = used
        marks.tiers += 1
        used += 16 * nodes
    marks.totals = marks.total_scratch.take(used)
    marks.totals.fill(0)
    return 0


cdef inline void change_mark(Marks* marks, Size position, int32_t change) noexcept nogil:
    """Set (change 1) or clear (change -1) one mark."""
    cdef Size child = position >> 6, node
    cdef int tier
    marks.bits[child] ^= <uint64_t>1 << (position & 63)
    for tier in range(marks.tiers):
        node = marks.tier_starts[tier] + (child & ~15)
        add_after_lane(marks.totals.part(node, node + 16), child & 15, change)
        child >>= 4


cdef inline int32_t marks_below(Marks* marks, Size position) noexcept nogil:
    cdef Size child = position >> 6
    cdef int32_t count = count_bits(marks.bits[child] & ((<uint64_t>1 << (position & 63)) - 1))
    cdef int tier
    for tier in range(marks.tiers):
        count += marks.totals[marks.tier_starts[tier] + child]
        child >>= 4
    return count
