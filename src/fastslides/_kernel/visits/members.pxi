# The triggers that meet the anchor in one slide, and whether two of them meet each other. Uses Neighbours.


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


cdef inline int add_members(
    Anchors anchors, Neighbours* near, int64_t slide,
    Members* members,  # IN/OUT
) except -1 nogil:
    """Append the triggers of one detector, however loud, that meet the anchor in this slide. Returns whether any do."""
    cdef Occupancy* occupancy = &near.occupancy
    cdef int64_t opens = anchors.time(anchors.number) - anchors.lag(near.detector, slide) - near.window, turn
    if anchors.slides.circular:
        opens = wrap(opens, anchors.length)
    occupancy.searches += 1
    if not occupancy.words.size and occupancy.searches * SEARCHES_WORTH_THE_BITS > near.times.size:
        mark_occupancy(occupancy, near.times, anchors.origin, anchors.length, near.window)
    cdef Size start = seek(near.times, anchors.origin, opens, search_hint(occupancy, opens))
    cdef Size stop = window_end(anchors, near, start, opens), before = members.size, i, at
    occupancy.cursor = start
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
