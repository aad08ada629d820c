# Neighbours in regular slides: those in the anchor's phase window whose cycle gives a wanted slide.
# Cycles are kept in 32 bits, so that eight are tested at once.


cdef struct Window:
    Size low, high  # in the fold
    int64_t base  # a neighbour's slide is its unwound cycle plus this
    Span[int32_t] cycles  # unwanted where a cut or the floor fails; not set if the fold is wide
    Wanted wanted


cdef int locate_windows(NeighbourFinder finder, Neighbours* near, Size anchor) except -1 nogil:
    """Find the windows of the next few anchors together, so that their waits for memory overlap."""
    if anchor >= near.serves_until:
        fold_stretch(finder, near, anchor)
    near.located_from, near.located_until = anchor, min(anchor + LOCATED_AT_ONCE, near.serves_until, finder.stop)
    cdef Span[int64_t] times = finder.times.part(anchor, near.located_until)
    cdef Span[Entry] folded = near.folded
    cdef KeyIndex index = near.index
    cdef Modulus step = near.step
    cdef int64_t lead = near.turn if near.turn else -near.furthest  # cycles that keep the times positive
    cdef int64_t origin = finder.origin + near.window + near.base - lead * step.value, width = 2 * near.window + 1
    cdef int64_t cycle, phase, lowest = 2 - near.turn if near.stride > 0 else 0
    cdef Size i
    for i in range(times.size):
        cycle = cycle_of(times[i] - origin, step)
        phase = times[i] - origin - cycle * step.value
        near.located[i] = Location(
            keys_before(folded, index, phase), keys_before(folded, index, phase + width),
            cycle - lead if near.stride > 0 else lead - cycle,
        )
    # Move each base by whole turns, until no cycle of the fold is a turn or more from the first one wanted.
    for i in range(times.size if near.turn else 0):
        near.located[i].base = finder.first - lowest - wrap(finder.first - lowest - near.located[i].base, near.turn)
    return 0


cdef inline int open_window(NeighbourFinder finder, Neighbours* near, Size anchor, Window* window) except -1 nogil:
    if anchor >= near.located_until:
        locate_windows(finder, near, anchor)
    cdef Location location = near.located[anchor - near.located_from]
    window.low, window.high, window.base = location.low, location.high, location.base
    window.wanted.first, window.wanted.last = narrow(finder.first - window.base), narrow(finder.last - window.base)
    window.wanted.skipped, window.wanted.turn = narrow(finder.skipped - window.base), near.turn
    window.cycles = near.cycles.part(window.low, window.high)
    if (finder.floored or finder.job.cuts.size()) and not near.wide:
        window.cycles = mask_failures(finder, near, anchor, window.low, window.high, window.wanted.last + 1)
    return spend(finder, 20 + window.high - window.low)


cdef int find_by_phase(NeighbourFinder finder, Neighbours* near, Size anchor, bint count_only) except -1 nogil:
    cdef Window window
    cdef int32_t unwanted = 0
    cdef Size i
    open_window(finder, near, anchor, &window)
    if near.wide:
        find_in_wide_fold(finder, near, anchor, window.low, window.high, window.base)
    elif count_only:
        for i in range(window.cycles.size):
            unwanted += window.wanted.lacks(window.wanted.unwound(window.cycles[i]))
        near.count = window.cycles.size - unwanted
    else:
        near.count = keep_slides(
            window.cycles, near.positions.part(window.low, window.high), window.wanted, window.base - finder.first,
            near.slides, near.found,
        )
    return 0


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
    cdef SortedTriggers* track = &finder.job.ordered[finder.detector]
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
