# The fold in which neighbours in regular slides are looked up. Uses Anchors, Neighbours and KeyIndex.
#
# The other detector is folded over just the time that a stretch of anchors can reach, so that most of a
# window is wanted. If that is most of a ring of whole steps, the ring is folded once, and slides are counted
# modulo its number of steps. If the anchors are few, only the triggers near their phases are folded.

cdef enum:
    SHORTEST_STRETCH = 48
    SORT_COST = 30  # of folding a trigger, in visits to a pair
    MOST_CYCLES = 1 << 30
    SPARSE = 3  # anchors are few if their windows fit in a step this many times over


cdef struct Reachable:
    Size[3] starts, stops  # in the ring's last turn, this one and the next
    Size size


cdef void open_fold(Anchors anchors, Neighbours* near, bint same_triggers) noexcept nogil:
    """What is decided here sets the order of a list, so it must not depend on how the cell is shared out."""
    cdef Fold* fold = &near.fold
    fold.located_until = 0
    if same_triggers and fold.steps_in_ring:  # the fold of a whole ring serves every part of the cell
        return
    fold.step = modulus_of(llabs(near.stride))
    fold.furthest = anchors.last if near.stride > 0 else -anchors.first
    fold.reach = (anchors.last - anchors.first) * fold.step.value + 2 * near.window
    fold.serves_until = fold.steps_in_ring = 0
    # Longer stretches fold each trigger fewer times, but put more unwanted slides in each window.
    cdef double reached = <double>fold.reach / anchors.length, size = anchors.in_cell
    fold.stretch = SHORTEST_STRETCH + <Size>min(
        size, sqrt(SORT_COST * size * reached * fold.step.value / (2.0 * near.window + 1))
    )
    cdef int64_t steps = cycle_of(anchors.length, fold.step)
    if anchors.slides.circular and steps * fold.step.value == anchors.length and steps <= MOST_CYCLES // 2:
        if reached >= 0.5 and reached + fold.stretch / size >= 0.9 and not are_few(anchors.in_cell, near):
            fold.steps_in_ring = steps


cdef inline bint are_few(Size anchors, Neighbours* near) noexcept nogil:
    return SPARSE * anchors * (2.0 * near.window + 1) < near.fold.step.value


cdef Reachable reachable(Anchors anchors, Neighbours* near, int64_t extent) noexcept nogil:
    """The triggers within `extent` after the start of the fold."""
    cdef Reachable found
    cdef Size turn
    cdef int64_t opens
    found.size = 0
    for turn in range(3):
        found.starts[turn] = found.stops[turn] = 0
        if turn == 1 or anchors.slides.circular:
            opens = near.fold.start - (turn - 1) * anchors.length
            found.starts[turn] = near.start + count_before(near.times, anchors.origin, opens)
            found.stops[turn] = near.start + count_before(near.times, anchors.origin, opens + extent + 1)
            found.size += found.stops[turn] - found.starts[turn]
    return found


cdef Reachable choose_stretch(Anchors anchors, Neighbours* near) noexcept nogil:
    """Decide which anchors the next fold serves, from the current one on. Returns the triggers that they reach."""
    cdef Fold* fold = &near.fold
    if fold.steps_in_ring:
        fold.start, fold.serves_until, fold.wide = 0, INT64_MAX, False
        return reachable(anchors, near, anchors.length - 1)
    cdef int64_t time = anchors.time(anchors.number)
    cdef Size until = anchors.number + fold.stretch
    fold.start = time - near.window - fold.furthest * fold.step.value
    fold.serves_until = anchors.positions.size
    cdef Reachable found = reachable(anchors, near, anchors.time(fold.serves_until - 1) - time + fold.reach), fewer
    if until + fold.stretch // 2 < fold.serves_until:
        fewer = reachable(anchors, near, anchors.time(until - 1) - time + fold.reach)
        if 9 * fewer.size < 8 * found.size:  # or else one fold may as well serve all the anchors that are left
            fold.serves_until, found = until, fewer
    fold.wide = cycle_of(anchors.time(fold.serves_until - 1) - time + fold.reach, fold.step) > MOST_CYCLES
    return found


cdef int fold_stretch(Anchors anchors, Neighbours* near) except -1 nogil:
    cdef Fold* fold = &near.fold
    cdef Reachable found = choose_stretch(anchors, near)
    cdef Span[int32_t] positions = near.found_scratch.take(found.size)
    cdef Span[int64_t] cycles = fold.cycle_scratch.take(found.size), times = near.triggers.times
    cdef Span[Entry] entries = anchors.worker.entry_scratch.take(found.size)
    cdef Modulus step = fold.step
    cdef int64_t origin, cycle, phase, width = 2 * near.window
    cdef Size turn, i, start, size = 0, repeated = 0
    cdef bint sparse = not fold.steps_in_ring and are_few(fold.serves_until - anchors.number, near)
    if sparse:
        clear_occupancy(&fold.anchor_phases, fold.serves_until - anchors.number, step.value, near.window)
        for i in range(anchors.number, fold.serves_until):
            occupy(&fold.anchor_phases, anchors.time(i) - fold.start)
    for turn in range(3):
        origin, start = anchors.origin + fold.start - (turn - 1) * anchors.length, size
        size += select_positions(
            near.triggers.terms, near.wanted, found.starts[turn], found.stops[turn], positions.part(start, found.size)
        )
        if sparse:
            size = start + keep_occupied(&fold.anchor_phases, times, origin, positions.part(start, size))
        for i in range(start, size):
            cycle = cycle_of(times[positions[i]] - origin, step)
            phase = times[positions[i]] - origin - cycle * step.value
            cycles[i], entries[i] = cycle, Entry(phase, i, 0)
            repeated += phase < width
    cdef Span[Entry] folded = fold.entry_scratch.take(size + repeated)
    sort_between(anchors.worker, entries.part(0, size), folded, 0, step.value - 1, 0)
    repeat_lowest(folded, size, step.value)
    index_keys(&fold.phases, folded, step.value + width)
    lay_out_fold(near, folded, positions, cycles.part(0, size))
    gather_values(anchors, near)
    return spend(anchors.worker, found.size)


cdef Size keep_occupied(
    Occupancy* occupancy, Span[int64_t] times, int64_t origin,
    Span[int32_t] positions,  # IN/OUT
) noexcept nogil:
    cdef Size start, i, kept = 0
    cdef uint64_t chosen  # a bit for each of up to 64 triggers
    for start in range(0, positions.size, 64):
        chosen = 0
        for i in range(min(<Size>64, positions.size - start)):
            chosen |= <uint64_t>is_occupied(occupancy, times[positions[start + i]] - origin) << i
        while chosen:
            positions[kept] = positions[start + trailing_zeros(chosen)]
            chosen &= chosen - 1
            kept += 1
    return kept


cdef int lay_out_fold(
    Neighbours* near, Span[Entry] folded, Span[int32_t] positions, Span[int64_t] cycles
) except -1 nogil:
    """Put positions and cycles in the fold's order. Cycles take the sign that makes them rise with the slide."""
    cdef Fold* fold = &near.fold
    cdef Size size = folded.size, padded = size + LANES, i
    cdef Span[int32_t] arrays = fold.scratch.take(3 * padded)
    cdef Span[int32_t] fold_cycles = arrays.part(0, padded), fold_positions = arrays.part(padded, 2 * padded)
    cdef int32_t sign = -1 if near.stride > 0 else 1
    for i in range(size):
        fold_cycles[i] = sign * (cycles[folded[i].index] - (i >= cycles.size))
        fold_positions[i] = positions[folded[i].index]
    fold.cycles, fold.positions, fold.masked = fold_cycles, fold_positions, arrays.part(2 * padded, 3 * padded)
    if fold.wide:  # the entries are free to hold them in full
        for i in range(size):
            folded[i].key = sign * (cycles[folded[i].index] - (i >= cycles.size))
        fold.wide_cycles = fold.cycle_scratch.take(size)
        for i in range(size):
            fold.wide_cycles[i] = folded[i].key
    near.slides, near.found = near.slide_scratch.take(padded), near.found_scratch.take(padded)
    return 0


cdef int gather_values(Anchors anchors, Neighbours* near) except -1 nogil:
    cdef Span[int32_t] positions = near.fold.positions
    cdef Size columns = near.triggers.columns.size(), padded = positions.size, column, i
    cdef Span[double] values = near.fold.value_scratch.take((columns + anchors.ranks_pairs) * padded), source
    for column in range(columns + anchors.ranks_pairs):
        source = near.triggers.columns[column] if column < columns else near.triggers.terms
        for i in range(padded - LANES):
            values[column * padded + i] = source[positions[i]]
    near.fold.values = values
    return 0
