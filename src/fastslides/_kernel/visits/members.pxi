# The triggers that meet the anchor in one slide, and whether two of them meet each other. Uses Neighbours.

cdef enum:
    BINS_PER_HINT_BITS = 7
    SEARCHES_WORTH_OCCUPANCY = 16  # one for this many triggers


cdef struct Member:
    int32_t detector
    int32_t position
    int64_t lead  # its shifted time less the anchor's


cdef cppclass Members:
    Span[Member] stack
    Size size
    Scratch[Member] scratch


cdef inline Member member_of(Anchors anchors, Neighbours* near, Size position, int64_t slide) noexcept nogil:
    cdef int64_t half = anchors.length >> 1, lead = (
        near.triggers.times[position] - anchors.triggers.times[anchors.position] + anchors.lag(near.detector, slide)
    )
    if anchors.slides.circular:
        lead = wrap(lead + half, anchors.length) - half
    return Member(near.detector, position, lead)


cdef inline bint agree(Anchors anchors, Member a, Member b) noexcept nogil:
    if a.detector == b.detector:
        return False
    cdef int64_t distance = llabs(a.lead - b.lead)
    if anchors.slides.circular:
        distance = min(distance, anchors.length - distance)
    return distance <= anchors.slides.windows[a.detector, b.detector] and anchors.cells.passes_cuts(
        a.detector, a.position, b.detector, b.position
    )


cdef int mark_occupancy(Anchors anchors, Neighbours* near) except -1 nogil:
    cdef Occupancy* occupancy = &near.occupancy
    clear_occupancy(occupancy, near.times.size, anchors.length, near.window)
    cdef Span[int32_t] hints = near.hint_scratch.take((occupancy.words.size << 5 >> BINS_PER_HINT_BITS) + 1)
    cdef int32_t passed = 0
    cdef Size i
    hints.fill(0)
    for i in range(near.times.size):
        occupy(occupancy, near.times[i] - anchors.origin)
        hints[hint_place(occupancy, near.times[i] - anchors.origin) + 1] = i + 1
    for i in range(hints.size):
        hints[i] = passed = max(passed, hints[i])
    near.hints = hints
    return 0


cdef inline Size hint_place(Occupancy* occupancy, int64_t time) noexcept nogil:
    return scaled(occupancy, time) >> occupancy.shift >> BINS_PER_HINT_BITS


cdef inline Size first_from(Anchors anchors, Neighbours* near, int64_t time) except -1 nogil:
    near.searches += 1
    if not near.occupancy.words.size:
        if near.searches * SEARCHES_WORTH_OCCUPANCY <= near.times.size:
            return count_before(near.times, anchors.origin, time)
        mark_occupancy(anchors, near)
    return seek(near.times, anchors.origin, time, near.hints[hint_place(&near.occupancy, time)])


cdef inline int add_members(
    Anchors anchors, Neighbours* near, int64_t slide,
    Members* members,  # IN/OUT
) except -1 nogil:
    """Append the triggers of one detector, however loud, that meet the anchor in this slide. Returns whether any do."""
    cdef int64_t opens = anchors.time(anchors.number) - anchors.lag(near.detector, slide) - near.window, turn
    if anchors.slides.circular:
        opens = wrap(opens, anchors.length)
    cdef Size start = first_from(anchors, near, opens)
    cdef Size stop = window_end(anchors, near, start, opens), before = members.size, i, at
    members.stack = members.scratch.grow(before + stop - start, before)
    for i in range(start, stop):
        at, turn = i, 0
        if i >= near.times.size:
            at, turn = i - near.times.size, anchors.length
        members.stack[members.size] = Member(
            near.detector, near.start + at, near.times[at] - anchors.origin + turn - opens - near.window
        )
        members.size += anchors.cells.passes_cuts(anchors.detector, anchors.position, near.detector, near.start + at)
    return members.size > before
