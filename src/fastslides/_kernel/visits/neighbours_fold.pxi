# The fold in which neighbours in regular slides are looked up.
#
# The other detector is folded over just the time that a stretch of anchors can reach, so that most of a
# window is wanted. If that is most of a ring of whole steps, the ring is folded once, and slides are counted
# modulo its number of steps.


cdef Size reachable(
    NeighbourFinder finder, Neighbours* near, int64_t extent, Size* starts, Size* stops
) noexcept nogil:
    """The triggers within `extent` of the base: in the ring's last turn, this one and the next."""
    cdef Size total = 0, turn
    cdef int64_t opens
    for turn in range(3):
        starts[turn] = stops[turn] = 0
        if turn == 1 or finder.plan.circular:
            opens = near.base - (turn - 1) * finder.length
            starts[turn] = count_before(near.times, finder.origin, opens)
            stops[turn] = count_before(near.times, finder.origin, opens + extent + 1)
            total += stops[turn] - starts[turn]
    return total


cdef Size choose_stretch(
    NeighbourFinder finder, Neighbours* near, Size anchor, Size* starts, Size* stops
) noexcept nogil:
    """Decide which anchors the next fold serves, and which triggers it holds. Returns how many it holds."""
    if near.turn:
        near.base, near.serves_until, near.wide = 0, finder.times.size, False
        return reachable(finder, near, finder.length - 1, starts, stops)
    cdef int64_t time = finder.times[anchor], whole_extent = finder.times[finder.stop - 1] - time + near.reach
    near.base = time - finder.origin - near.window - near.furthest * near.step.value
    near.serves_until = finder.stop
    cdef Size size = reachable(finder, near, whole_extent, starts, stops), until = anchor + near.stretch, smaller
    if until + near.stretch // 2 < finder.stop:
        # One fold can serve all the anchors that are left if it is hardly larger.
        smaller = reachable(finder, near, finder.times[until - 1] - time + near.reach, starts, stops)
        if 9 * smaller < 8 * size:
            near.serves_until, size = until, smaller
        else:
            reachable(finder, near, whole_extent, starts, stops)
    near.wide = cycle_of(finder.times[near.serves_until - 1] - time + near.reach, near.step) > MOST_CYCLES
    return size


cdef int fold_stretch(NeighbourFinder finder, Neighbours* near, Size anchor) except -1 nogil:
    cdef Size[3] starts, stops
    cdef Size size = choose_stretch(finder, near, anchor, starts, stops), turn, i, used = 0
    cdef Span[Entry] entries = finder.entry_room.take(size)
    cdef Modulus step = near.step
    cdef int64_t cycle, origin
    cdef Size repeated = 0
    for turn in range(3):
        origin = finder.origin + near.base - (turn - 1) * finder.length
        for i in range(starts[turn], stops[turn]):
            cycle = cycle_of(near.times[i] - origin, step)
            entries[used] = Entry(
                near.times[i] - origin - cycle * step.value, near.start + i, turn - 1 if near.wide else cycle
            )
            repeated += entries[used].key < 2 * near.window
            used += 1
    cdef Span[Entry] folded = near.folded_room.take(size + repeated + SENTINELS)
    sort_between(finder, entries, folded, 0, step.value - 1, 0)
    # The lowest phases stand again after the highest, a cycle earlier, so that no window wraps.
    for i in range(repeated):
        folded[size + i] = Entry(folded[i].key + step.value, folded[i].index, folded[i].extra - (not near.wide))
    near.size = size + repeated
    near.folded = with_sentinels(end_with_sentinels(folded, near.size))
    index_keys(&near.index, folded.part(0, near.size), step.value + 2 * near.window, near.bucket_room)
    lay_out_fold(near)
    return gather_values(finder, near)


cdef int lay_out_fold(Neighbours* near) except -1 nogil:
    """Copy the fold into plain arrays. Cycles take the sign that makes them rise with the slide."""
    cdef Size size = near.size, i
    cdef Span[int32_t] room = near.fold_room.take(3 * size)
    cdef Span[int32_t] cycles = room.part(0, size), positions = room.part(size, 2 * size)
    cdef Span[Entry] folded = near.folded
    cdef int32_t sign = -1 if near.stride > 0 else 1
    for i in range(size):
        cycles[i] = sign * folded[i].extra
        positions[i] = folded[i].index
    near.cycles, near.positions, near.masked = cycles, positions, room.part(2 * size, 3 * size)
    near.slides = near.slide_room.take(size)
    near.found = near.found_room.take(size)
    return 0


cdef int gather_values(NeighbourFinder finder, Neighbours* near) except -1 nogil:
    cdef SortedTriggers* track = &finder.job.ordered[near.detector]
    cdef Size columns = track.columns.size(), column, i
    cdef Span[double] source
    near.values = near.value_room.take((columns + finder.floored) * near.size)
    for column in range(columns + finder.floored):
        source = track.columns[column] if column < columns else track.terms
        for i in range(near.size):
            near.values[column * near.size + i] = source[near.positions[i]]
    return 0
