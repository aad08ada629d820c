# A hash table of some triggers by phase: their time on a circle, which is usually a step long.
#
# The circle is cut into bins that are at least as wide as a window, so a trigger's window touches one or two. The
# trigger is linked into the chain of each. One look at a time's bin then finds every trigger that the time can meet.

cdef enum:
    SLOT_BITS_PER_TRIGGER = 3  # eight to sixteen slots, so that most looks find an empty one
    WIDENING_BITS = 3  # bins may be eight windows wide, so that most triggers need one link
    SCALING_MARGIN = 8  # more than the difference of two scaled times is off by

cdef uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15ULL


cdef struct Link:
    double loudest  # the largest term from here to the end of the chain
    double term
    int64_t time
    int32_t position, next


cdef struct PhaseTable:
    Span[int32_t] slots  # the first link of each chain
    Span[Link] links  # link 0 ends every chain, and is too quiet for any partner
    Size link_count
    UnsignedWide scale  # makes the circle 2**64 long, so that times wrap by themselves
    uint64_t reach  # the window, scaled
    int bin_shift, slot_shift


cdef inline uint64_t on_circle(PhaseTable* table, int64_t time) noexcept nogil:
    return <uint64_t>(<UnsignedWide><Wide>time * table.scale >> 64)


cdef inline Size slot_at(PhaseTable* table, uint64_t place) noexcept nogil:
    return (place >> table.bin_shift) * GOLDEN_RATIO >> table.slot_shift


cdef inline Link* first_link(PhaseTable* table, int64_t time) noexcept nogil:
    return &table.links[table.slots[slot_at(table, on_circle(table, time))]]


cdef Size lay_out_bins(PhaseTable* table, int64_t circle, int64_t window, Size triggers, Size looks) noexcept nogil:
    """Choose the bins for so many triggers and looks. Returns how many slots they need."""
    cdef int slot_bits = max(bit_length(triggers) + SLOT_BITS_PER_TRIGGER, bit_length(looks))
    table.scale = table.reach = 0  # a window that covers much of the circle leaves room for one bin only
    if window <= circle // 5:
        table.scale = ~<UnsignedWide>0 // <uint64_t>circle
        table.reach = on_circle(table, window) + SCALING_MARGIN
    cdef int finest = 64 - bit_length(2 * table.reach) if table.scale else 1
    table.bin_shift = 64 - min(finest, max(slot_bits + 2, finest - WIDENING_BITS))
    table.slot_shift = 64 - slot_bits
    return <Size>1 << slot_bits


cdef void fill_table(PhaseTable* shared, SortedTriggers* triggers, Span[int32_t] positions) noexcept nogil:
    """Later `positions` come earlier in their chains. There must be room for two links each, and two more."""
    cdef PhaseTable table = shared[0]  # a copy can stay in registers
    cdef Size i, early, late
    cdef Link link
    table.slots.fill(0)
    table.links[0], table.link_count = Link(-INFINITY, -INFINITY, 0, 0, 0), 1
    for i in range(positions.size):
        link.position = positions[i]
        link.time, link.term = triggers.times[link.position], term_at(triggers, link.position)
        early = slot_at(&table, on_circle(&table, link.time) - table.reach)
        late = slot_at(&table, on_circle(&table, link.time) + table.reach)
        add_link(&table, early, link)
        if late != early:
            add_link(&table, late, link)


cdef inline void add_link(PhaseTable* table, Size slot, Link link) noexcept nogil:
    link.next = table.slots[slot]
    link.loudest = max(link.term, table.links[link.next].loudest)
    table.links[table.link_count], table.slots[slot] = link, table.link_count
    table.link_count += 1
