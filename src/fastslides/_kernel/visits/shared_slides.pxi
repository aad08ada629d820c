# Turns the slides in which several detectors have a neighbour of the anchor into events.
#
# Most neighbours are alone in their slide, and make a plain double or nothing. A bit for each slide spots the
# others, and only they are sorted and searched for cliques. Slides may share a bit, which only costs time.

cdef enum:
    MOST_SLIDE_BITS = 18
    COMBINATIONS_PER_NEIGHBOUR = 6  # that are cheaper to try than to sort


cdef class CrowdFinder(CliqueFinder):
    cdef vector[Neighbours] near
    cdef Size others  # how many of `near` are in use
    cdef Span[Entry] crowds  # slide, position and detector
    cdef Scratch[uint32_t] bit_room, shared_room
    cdef Scratch[Entry] crowd_room, ordered_room


cdef int find_events(CrowdFinder finder, Size anchor) except -1 nogil:
    """Record the events, and leave only the doubles among the neighbours."""
    cdef Size i, moving = 0, fixed = 0, fixed_detectors = 0
    cdef double combinations = 1
    for i in range(finder.others):
        if finder.near[i].fixed:
            fixed += finder.near[i].count
            fixed_detectors += finder.near[i].count > 0
        else:
            moving += finder.near[i].count
            combinations *= finder.near[i].count
    if finder.others + 1 == finder.plan.min_detectors and combinations <= COMBINATIONS_PER_NEIGHBOUR * moving:
        finder.stack = finder.stack_room.take(finder.others)
        try_combinations(finder, anchor, 0, False)
    else:
        finder.crowds = finder.crowd_room.take(moving)
        if fixed and fixed_detectors + 2 >= finder.plan.min_detectors:
            take_all_moving(finder, anchor)
        else:
            take_shared_slides(finder, anchor, moving)
        search_crowds(finder, anchor, fixed)
    if finder.plan.min_detectors > 2:
        for i in range(finder.others):
            finder.near[i].count = 0
    return 0


cdef int try_combinations(CrowdFinder finder, Size anchor, Size depth, bint slide_is_set) except -1 nogil:
    """When every detector must take part, no clique is inside another: take one neighbour from each."""
    cdef Neighbours* near = &finder.near[depth]
    cdef Span[Member] chosen = finder.stack
    cdef Size i, j
    cdef int64_t slide = 0
    for i in range(near.count):
        if not near.fixed:
            slide = slide_of(finder, anchor, near, i)
            if slide_is_set and slide != finder.event[1]:
                continue
            finder.event[1] = slide
        chosen[depth] = member_of(finder, anchor, near.detector, near.found[i], slide)
        for j in range(depth):
            if not agree(finder, chosen[j], chosen[depth]):
                break
        else:
            finder.event[2 + near.detector] = near.found[i]
            if depth + 1 == finder.others:
                record_event(finder)
            else:
                try_combinations(finder, anchor, depth + 1, slide_is_set or not near.fixed)
    finder.event[2 + near.detector] = -1
    return spend(finder, 5 * near.count)


cdef void take_all_moving(CrowdFinder finder, Size anchor) noexcept nogil:
    cdef Size i, j, moved = 0
    cdef Neighbours* near
    for i in range(finder.others):
        near = &finder.near[i]
        for j in range(0 if near.fixed else near.count):
            finder.crowds[moved] = Entry(slide_of(finder, anchor, near, j), near.found[j], near.detector)
            moved += 1


cdef inline void mark_slides(Span[uint32_t] bits, Span[uint32_t] slides) noexcept nogil:
    cdef uint32_t mask = bits.size - 1
    cdef uint32_t[BATCH] batch
    cdef Size i, j, batched = slides.size - slides.size % BATCH
    for i in range(batched // BATCH):
        for j in range(BATCH):
            batch[j] = slides[BATCH * i + j]
        for j in range(BATCH):
            bits[(batch[j] >> 5) & mask] |= <uint32_t>1 << (batch[j] & 31)
    for i in range(batched, slides.size):
        bits[(slides[i] >> 5) & mask] |= <uint32_t>1 << (slides[i] & 31)


cdef Span[uint32_t] cleared_bits(CrowdFinder finder, Span[uint32_t] room, Size marks, int spare) noexcept nogil:
    """About 2**spare bits for each mark, but no more than one for each slide."""
    cdef int width = min(bit_length(marks) + spare, bit_length(finder.last - finder.first), MOST_SLIDE_BITS)
    room = room.part(0, 1 << max(width - 5, 0))
    room.fill(0)
    return room


cdef int take_shared_slides(CrowdFinder finder, Size anchor, Size moving) except -1 nogil:
    """Move to the crowds the neighbours whose slide another detector may have too."""
    cdef Span[uint32_t] room = finder.bit_room.take(1 << (MOST_SLIDE_BITS - 5))
    cdef Span[uint32_t] bits = cleared_bits(finder, room, moving, 7), shared = finder.shared_room.take(moving), slides
    cdef Size i, j, found = 0, moved, last = finder.others - 1, seen = 0
    while finder.near[last].fixed or not finder.near[last].count:
        last -= 1
    for i in range(last):
        slides = finder.near[i].slides.part(0, 0 if finder.near[i].fixed else finder.near[i].count)
        j = last_marked(slides, slides.size if seen else 0, bits)
        while j >= 0:
            shared[found] = slides[j]
            found += 1
            j = last_marked(slides, j, bits)
        mark_slides(bits, slides)
        seen += slides.size
    moved = take_matches(finder, anchor, &finder.near[last], bits, False, 0)
    for j in range(moved):
        shared[found + j] = finder.crowds[j].key - finder.first
    shared = shared.part(0, found + moved)
    cdef bint few = shared.size <= FEW_SLIDES
    if not few:
        bits = cleared_bits(finder, room, shared.size, 11)
        mark_slides(bits, shared)
    for i in range(last if shared.size else 0):
        if not finder.near[i].fixed:
            moved = take_matches(finder, anchor, &finder.near[i], shared if few else bits, few, moved)
    finder.crowds = finder.crowds.part(0, moved)
    return 0


cdef Size take_matches(
    CrowdFinder finder, Size anchor, Neighbours* near, Span[uint32_t] wanted, bint listed, Size moved
) noexcept nogil:
    """Move to the crowds the neighbours in the `wanted` slides, which are `listed` or else marked by bits."""
    cdef Size i = near.count
    while True:
        i = last_among(near.slides, i, wanted) if listed else last_marked(near.slides, i, wanted)
        if i < 0:
            return moved
        finder.crowds[moved] = Entry(slide_of(finder, anchor, near, i), near.found[i], near.detector)
        moved += 1
        near.count -= 1
        near.slides[i], near.found[i] = near.slides[near.count], near.found[near.count]


cdef int search_crowds(CrowdFinder finder, Size anchor, Size fixed) except -1 nogil:
    cdef Span[Entry] ordered = finder.ordered_room.take(finder.crowds.size)
    cdef Size i, j, start = 0, stop, members
    cdef int64_t slide
    cdef Neighbours* near
    sort_entries(finder, finder.crowds, ordered)
    for stop in range(1, ordered.size + 1):
        slide = ordered[start].key
        if stop < ordered.size and ordered[stop].key == slide:
            continue
        members = stop - start
        if members + fixed >= finder.plan.min_detectors - 1:
            finder.stack = finder.stack_room.take((members + fixed) * finder.plan.detectors)
            for i in range(members):
                finder.stack[i] = member_of(finder, anchor, ordered[start + i].extra, ordered[start + i].index, slide)
            for i in range(finder.others if fixed else 0):
                near = &finder.near[i]
                for j in range(near.count if near.fixed else 0):
                    finder.stack[members] = member_of(finder, anchor, near.detector, near.found[j], 0)
                    members += 1
            find_cliques(finder, members, slide)
        start = stop
    return 0
