# Neighbours in regular slides: those in the anchor's phase window whose cycle gives a wanted slide.
#
# The other detector is folded over just the time that a stretch of anchors can reach, so that most of a
# window is wanted. Cycles are kept in 32 bits, so that eight are tested at once.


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


cdef int fold_stretch(NeighbourFinder finder, Neighbours* near, Size anchor) except -1 nogil:
    cdef Size[3] starts, stops
    cdef int64_t time = finder.times[anchor], origin
    near.base = time - finder.origin - near.window - near.furthest * near.step.value
    near.serves_until = finder.stop
    cdef Size size = reachable(finder, near, finder.times[finder.stop - 1] - time + near.reach, starts, stops)
    cdef Size until = anchor + near.stretch, turn, i, used = 0
    if until + near.stretch // 2 < finder.stop:
        # One fold can serve all the anchors that are left if it is hardly larger.
        i = reachable(finder, near, finder.times[until - 1] - time + near.reach, starts, stops)
        if 9 * i < 8 * size:
            near.serves_until, size = until, i
        else:
            reachable(finder, near, finder.times[finder.stop - 1] - time + near.reach, starts, stops)

    cdef Span[Entry] entries = finder.entry_room.take(size)
    cdef Modulus step = near.step
    cdef int64_t cycle
    cdef Size repeated = 0
    near.wide = cycle_of(finder.times[near.serves_until - 1] - time + near.reach, step) > MOST_CYCLES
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
    near.slides = near.slide_room.take(size + SPARE_LANES)
    near.found = near.found_room.take(size + SPARE_LANES)
    return 0


cdef int gather_values(NeighbourFinder finder, Neighbours* near) except -1 nogil:
    cdef Track* track = &finder.job.tracks[near.detector]
    cdef Size columns = track.columns.size(), column, i
    cdef Span[double] source
    near.values = near.value_room.take((columns + finder.floored) * near.size)
    for column in range(columns + finder.floored):
        source = track.columns[column] if column < columns else track.terms
        for i in range(near.size):
            near.values[column * near.size + i] = source[near.positions[i]]
    return 0


cdef struct Window:
    Size low, high  # in the fold
    int64_t base  # a neighbour's slide is its cycle plus this
    Span[int32_t] cycles  # out of range where a cut or the floor fails; not set if the fold is wide
    int32_t first, last, skipped  # as cycles


cdef inline int open_window(NeighbourFinder finder, Neighbours* near, Size anchor, Window* window) except -1 nogil:
    if anchor >= near.serves_until:
        fold_stretch(finder, near, anchor)
    cdef int64_t time = finder.times[anchor] - finder.origin - near.window - near.furthest * near.step.value - near.base
    cdef int64_t cycle = cycle_of(time, near.step), phase = time - cycle * near.step.value
    window.low = keys_before(near.folded, near.index, phase)
    window.high = keys_before(near.folded, near.index, phase + 2 * near.window + 1)
    window.base = near.furthest + cycle if near.stride > 0 else -near.furthest - cycle
    window.first, window.last = narrow(finder.first - window.base), narrow(finder.last - window.base)
    window.skipped = narrow(finder.skipped - window.base)
    window.cycles = near.cycles.part(window.low, window.high)
    if (finder.floored or finder.job.cuts.size()) and not near.wide:
        window.cycles = mask_failures(finder, near, anchor, window.low, window.high, window.last + 1)
    return spend(finder, 20 + window.high - window.low)


cdef int find_by_phase(NeighbourFinder finder, Neighbours* near, Size anchor, bint count_only) except -1 nogil:
    cdef Window window
    cdef int32_t count = 0
    cdef Size i
    open_window(finder, near, anchor, &window)
    if near.wide:
        find_in_wide_fold(finder, near, anchor, window.low, window.high, window.base)
    elif count_only:
        for i in range(window.cycles.size):
            count += is_wanted(window, window.cycles[i])
        near.count = count
    else:
        near.count = keep_slides(
            window.cycles, near.positions.part(window.low, window.high), window.first, window.last, window.skipped,
            <uint32_t>(window.base - finder.first), near.slides, near.found,
        )
    return 0


cdef inline bint is_wanted(Window window, int32_t cycle) noexcept nogil:
    return (cycle >= window.first) & (cycle <= window.last) & (cycle != window.skipped)


cdef inline int32_t narrow(int64_t cycle) noexcept nogil:
    """A bound that compares with every cycle of a fold as `cycle` does."""
    return <int32_t>min(max(cycle, -MOST_CYCLES - 2), MOST_CYCLES + 2)


cdef void find_in_wide_fold(
    NeighbourFinder finder, Neighbours* near, Size anchor, Size low, Size high, int64_t base
) noexcept nogil:
    """Cycles would not fit in 32 bits, so `extra` holds the turn of the ring, and they are worked out again."""
    cdef int64_t cycle, slide
    cdef Entry entry
    cdef Size i
    near.count = 0
    for i in range(low, high):
        entry = near.folded[i]
        cycle = cycle_of(
            near.times[entry.index - near.start] - finder.origin - near.base + entry.extra * finder.length, near.step
        ) - (entry.key >= near.step.value)
        slide = base - cycle if near.stride > 0 else base + cycle
        if not finder.first <= slide <= finder.last or slide == finder.skipped:
            continue
        if passes(finder, anchor, near, entry.index):
            near.slides[near.count], near.found[near.count] = slide - finder.first, entry.index
            near.count += 1


cdef Span[int32_t] mask_failures(
    NeighbourFinder finder, Neighbours* near, Size anchor, Size low, Size high, int32_t unwanted
) noexcept nogil:
    """The cycles of a window, with `unwanted` in place of each that fails a cut or the floor."""
    cdef Span[int32_t] source = near.cycles.part(low, high), masked = near.masked.part(0, high - low)
    cdef Track* track = &finder.job.tracks[finder.detector]
    cdef Span[double] values, highs
    cdef double value, value_high, floor = finder.floor
    cdef int32_t cycle
    cdef size_t c
    cdef Size i, at
    cdef Cut cut
    for c in range(finder.job.cuts.size()):
        cut = finder.job.cuts[c]
        at = cut.column * near.size
        values = near.values.part(at + low, at + high)
        value = track.columns[cut.column][anchor]
        if cut.kind == WITHIN:
            for i in range(values.size):
                cycle = source[i]
                masked[i] = cycle if within(value, values[i], cut.limit) else unwanted
        elif cut.kind == RATIO:
            for i in range(values.size):
                cycle = source[i]
                masked[i] = cycle if in_ratio(value, values[i], cut.limit) else unwanted
        else:
            highs = near.values.part(at + near.size + low, at + near.size + high)
            value_high = track.columns[cut.column + 1][anchor]
            for i in range(values.size):
                cycle = source[i]
                masked[i] = cycle if overlap(value, value_high, values[i], highs[i]) else unwanted
        source = masked
    if finder.floored:
        at = track.columns.size() * near.size
        values = near.values.part(at + low, at + high)
        value = track.terms[anchor]
        for i in range(values.size):
            cycle = source[i]
            masked[i] = cycle if value + values[i] >= floor else unwanted
    return masked
