# A set of positions that can say how many lie below any position: a bit for each, under a Fenwick-like
# tree whose nodes hold 16 running totals and so change with one or two vector additions.


cdef struct Marks:
    Span[uint64_t] bits
    Span[int32_t] totals
    Size[8] level_starts
    int levels


cdef int clear_marks(
    Marks* marks, Size positions, Scratch[uint64_t]& bit_room, Scratch[int32_t]& total_room
) except -1 nogil:
    cdef Size nodes = (positions >> 6) + 1, used = 0
    marks.bits = bit_room.take(nodes)
    marks.bits.fill(0)
    marks.levels = 0
    while nodes > 1:
        nodes = (nodes + 15) >> 4
        marks.level_starts[marks.levels] = used
        marks.levels += 1
        used += 16 * nodes
    marks.totals = total_room.take(used)
    marks.totals.fill(0)
    return 0


cdef inline void change_mark(Marks* marks, Size position, int32_t change) noexcept nogil:
    """Set (change 1) or clear (change -1) one mark."""
    cdef Size child = position >> 6, node
    cdef int level
    marks.bits[child] ^= <uint64_t>1 << (position & 63)
    for level in range(marks.levels):
        node = marks.level_starts[level] + (child & ~15)
        add_after_lane(marks.totals.part(node, node + 16), child & 15, change)
        child >>= 4


cdef inline int32_t marks_below(Marks* marks, Size position) noexcept nogil:
    cdef Size child = position >> 6
    cdef int32_t count = count_bits(marks.bits[child] & ((<uint64_t>1 << (position & 63)) - 1))
    cdef int level
    for level in range(marks.levels):
        count += marks.totals[marks.level_starts[level] + child]
        child >>= 4
    return count
