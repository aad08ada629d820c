# The coincidences that hold the anchor in one slide: the maximal cliques among its neighbours there,
# found by the Bron-Kerbosch recursion. Whatever could extend one is a neighbour too, so the search is local.


cdef struct Member:
    int32_t detector
    int32_t position
    int64_t lead  # its shifted time less the anchor's


cdef class CliqueFinder(NeighbourFinder):
    cdef bint leading_only  # leave out coincidences with a trigger of an earlier detector than the anchor's
    cdef bint every_clique  # maximal or not, for cuts that are applied afterwards
    cdef Span[Member] stack
    cdef Scratch[Member] stack_room
    cdef vector[int64_t] event  # being built: ring, slide, and a position or -1 for each detector
    cdef Size event_count
    cdef Span[int64_t] events
    cdef Span[double] ranks
    cdef Scratch[int64_t] event_room
    cdef Scratch[double] rank_room


cdef inline Member member_of(
    CliqueFinder finder, Size anchor, Size detector, Size position, int64_t slide
) noexcept nogil:
    cdef int64_t length = finder.length, lead = (
        finder.job.ordered[detector].times[position] - finder.times[anchor]
        + finder.plan.offset(slide, detector) - finder.plan.offset(slide, finder.detector)
    )
    if finder.plan.circular:
        if not -length <= lead <= length:
            lead %= length
        lead += length * (<int64_t>(2 * lead < -length) - <int64_t>(2 * lead > length))
    return Member(detector, position, lead)


cdef inline bint agree(CliqueFinder finder, Member a, Member b) noexcept nogil:
    if a.detector == b.detector:
        return False
    cdef int64_t distance = llabs(a.lead - b.lead)
    if finder.plan.circular:
        distance = min(distance, finder.length - distance)
    return distance <= finder.plan.windows[a.detector, b.detector] and finder.job.passes_cuts(
        a.detector, a.position, b.detector, b.position
    )


cdef int record_event(CliqueFinder finder) except -1 nogil:
    cdef Size width = finder.event.size(), used = finder.event_count * width, i
    cdef double rank = 0
    if finder.job.ranked:
        for i in range(2, width):
            if finder.event[i] >= 0:
                rank += finder.job.ordered[i - 2].terms[finder.event[i]]
        if rank < finder.floor:
            return 0
    finder.events = finder.event_room.grow(used + width, used)
    finder.ranks = finder.rank_room.grow(finder.event_count + 1, finder.event_count)
    for i in range(width):
        finder.events[used + i] = finder.event[i]
    finder.ranks[finder.event_count] = rank
    finder.event_count += 1
    return 0


cdef int find_cliques(CliqueFinder finder, Size members, int64_t slide) except -1 nogil:
    """Record the coincidences among the anchor and the first `members` on the stack."""
    cdef Span[Member] stack = finder.stack
    cdef Size i, barred = 0
    finder.event[1] = slide
    if finder.leading_only:
        for i in range(members):
            if stack[i].detector < finder.detector:
                stack[i], stack[barred] = stack[barred], stack[i]
                barred += 1
    return extend(finder, stack, barred, members, 1)


cdef int extend(CliqueFinder finder, Span[Member] stack, Size barred, Size members, Size size) except -1 nogil:
    """Grow a clique of `size` that all `members` agree with. The first `barred` may not join it."""
    if size >= finder.plan.min_detectors and (members == 0 or finder.every_clique):
        record_event(finder)
    if members == barred or size + members - barred < finder.plan.min_detectors:
        return 0
    cdef Member pivot = stack[0], joiner
    cdef Span[Member] deeper = stack.part(members, stack.size)
    cdef Size i, j, next_barred, next_members
    for i in range(barred, members):
        joiner = stack[i]
        if not finder.every_clique and agree(finder, pivot, joiner):
            continue  # any maximal clique with it also has the pivot, or something that the pivot rules out
        stack[i] = stack[barred]
        stack[barred] = joiner
        next_barred = next_members = 0
        for j in range(members):
            if agree(finder, joiner, stack[j]):
                deeper[next_members] = stack[j]
                next_members += 1
                next_barred += j < barred
        finder.event[2 + joiner.detector] = joiner.position
        extend(finder, deeper, next_barred, next_members, size + 1)
        finder.event[2 + joiner.detector] = -1
        barred += 1
        spend(finder, 20 + 4 * members)
    return 0
