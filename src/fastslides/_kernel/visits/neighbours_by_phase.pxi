# Neighbours in regular slides: those in the anchor's phase window whose cycle gives a wanted slide.
# Cycles are kept in 32 bits, so that eight are tested at once. Uses the fold, and packing.h.


cdef struct PhaseWindow:
    Location location
    Span[int32_t] cycles, positions  # a cycle is unwanted where a cut or the threshold fails
    WantedCycles wanted


cdef int locate_windows(Anchors anchors, Neighbours* near) except -1 nogil:
    """Find the windows of the next few anchors together, so that their waits for memory overlap."""
    cdef Fold* fold = &near.fold
    if anchors.number >= fold.serves_until:
        fold_stretch(anchors, near)
    fold.located_from = anchors.number
    fold.located_until = min(anchors.number + LOCATED_AT_ONCE, fold.serves_until, anchors.positions.size)
    cdef Span[int32_t] positions = anchors.positions.part(fold.located_from, fold.located_until)
    cdef Span[int64_t] times = anchors.triggers.times
    cdef Modulus step = fold.step
    cdef int64_t turn = fold.steps_in_ring, lead = turn if turn else -fold.furthest  # cycles that keep times positive
    cdef int64_t origin = anchors.origin + near.window + fold.start - lead * step.value, width = 2 * near.window + 1
    cdef int64_t cycle, phase, highest = anchors.first - (2 - turn if near.stride > 0 else 0)
    cdef Size i
    for i in range(positions.size):
        cycle = cycle_of(times[positions[i]] - origin, step)
        phase = times[positions[i]] - origin - cycle * step.value
        fold.located[i] = Location(
            keys_before(&fold.phases, phase), keys_before(&fold.phases, phase + width),
            cycle - lead if near.stride > 0 else lead - cycle,
        )
    # Move each base by whole turns, until no cycle of the fold is a turn or more from the first one wanted.
    for i in range(positions.size if turn else 0):
        fold.located[i].base = highest - wrap(highest - fold.located[i].base, turn)
    return 0


cdef inline Location* location_of(Anchors anchors, Neighbours* near) except NULL nogil:
    if anchors.number >= near.fold.located_until:
        locate_windows(anchors, near)
    return &near.fold.located[anchors.number - near.fold.located_from]


cdef inline int open_window(
    Anchors anchors, Neighbours* near,
    PhaseWindow* window,  # OUT
) except -1 nogil:
    cdef Fold* fold = &near.fold
    cdef Location at = location_of(anchors, near)[0]
    window.location = at
    window.wanted.first, window.wanted.last = narrow(anchors.first - at.base), narrow(anchors.last - at.base)
    window.wanted.skipped, window.wanted.turn = narrow(-at.base), fold.steps_in_ring
    window.cycles, window.positions = fold.cycles.part(at.low, at.high), fold.positions.part(at.low, at.high)
    if fold.values.size and not fold.wide:
        mask_failures(anchors, near, at.low, at.low + whole_vectors(at.high - at.low), window.wanted.last + 1)
        window.cycles = fold.masked.part(0, at.high - at.low)
    return spend(anchors.worker, 20 + at.high - at.low)


cdef int find_by_phase(Anchors anchors, Neighbours* near, bint count_only) except -1 nogil:
    cdef PhaseWindow window
    cdef int32_t unwanted = 0
    cdef Size i
    open_window(anchors, near, &window)
    if near.fold.wide:
        find_in_wide_fold(anchors, near, window.location)
    elif count_only:
        for i in range(window.cycles.size):
            unwanted += window.wanted.lacks(window.wanted.unwound(window.cycles[i]))
        near.count = window.cycles.size - unwanted
    else:
        near.count = keep_slides(
            window.cycles, window.positions, window.wanted, window.location.base - anchors.first,
            near.slides, near.found,
        )
    return 0


cdef inline Size whole_vectors(Size size) noexcept nogil:
    return (size + LANES - 1) & -LANES


cdef inline int32_t narrow(int64_t cycle) noexcept nogil:
    """A bound that compares with every cycle of a fold as `cycle` does."""
    return <int32_t>min(max(cycle, -MOST_CYCLES - 2), MOST_CYCLES + 2)


cdef void find_in_wide_fold(Anchors anchors, Neighbours* near, Location location) noexcept nogil:
    cdef int64_t slide
    cdef Size i, position
    near.count = 0
    for i in range(location.low, location.high):
        slide, position = location.base + near.fold.wide_cycles[i], near.fold.positions[i]
        if anchors.first <= slide <= anchors.last and slide != 0 and passes(anchors, near, position):
            near.slides[near.count], near.found[near.count] = slide - anchors.first, position
            near.count += 1


cdef void mask_failures(Anchors anchors, Neighbours* near, Size low, Size high, int32_t unwanted) noexcept nogil:
    """Copy a window's cycles to `masked`, with `unwanted` in place of each that fails a cut or the threshold."""
    cdef Fold* fold = &near.fold
    cdef Span[int32_t] source = fold.cycles.part(low, high), masked = fold.masked.part(0, high - low)
    cdef Span[double] values, highs
    cdef double value, value_high, least_pair = near.least_pair
    cdef int32_t cycle
    cdef Size i, at, size = fold.cycles.size
    cdef Cut cut
    for cut in anchors.cells.cuts:
        at = cut.column * size
        values = fold.values.part(at + low, at + high)
        value = anchors.triggers.columns[cut.column][anchors.position]
        if cut.kind == WITHIN:
            for i in range(values.size):
                cycle = source[i]
                masked[i] = cycle if within(value, values[i], cut.limit) else unwanted
        elif cut.kind == RATIO:
            for i in range(values.size):
                cycle = source[i]
                masked[i] = cycle if in_ratio(value, values[i], cut.limit) else unwanted
        else:
            highs = fold.values.part(at + size + low, at + size + high)
            value_high = anchors.triggers.columns[cut.column + 1][anchors.position]
            for i in range(values.size):
                cycle = source[i]
                masked[i] = cycle if overlap(value, value_high, values[i], highs[i]) else unwanted
        source = masked
    if anchors.ranks_pairs:
        at = anchors.triggers.columns.size() * size
        values = fold.values.part(at + low, at + high)
        value = anchors.triggers.terms[anchors.position]
        for i in range(values.size):
            cycle = source[i]
            masked[i] = cycle if value + values[i] >= least_pair else unwanted
