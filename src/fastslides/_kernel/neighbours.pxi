# The neighbours of one trigger, the anchor: the triggers of another detector that it meets in any slide.
#
# For regular slides, the other detector is folded over just the time that a stretch of anchors can reach,
# so that most of what lies in a phase window is wanted. Explicit offsets are tried one by one.

cdef enum:
    SHORTEST_STRETCH = 48
    SORT_COST = 24  # of folding a trigger, in visits to a pair


cdef struct Lag:
    int64_t slide
    int64_t lag  # the window opens this long before the anchor
    Size cursor


cdef cppclass Neighbours:
    Size detector, start
    Span[int64_t] times
    int64_t window, stride
    bint fixed  # moves with the anchor in every slide
    # What was found for the current anchor:
    Size count
    Span[int64_t] slides, found
    Scratch[int64_t] slide_room, found_room
    # The lags to try, unless folded:
    vector[Lag] lags
    # The fold:
    Modulus step
    Size stretch, serves_until, size
    int64_t base, furthest, reach
    int shift
    Span[int64_t] phases, cycles, positions
    Span[int32_t] buckets
    Span[double] values  # the columns of the cuts, then the terms, in the fold's order
    Scratch[int64_t] fold_room
    Scratch[int32_t] bucket_room
    Scratch[double] value_room


cdef class NeighbourFinder(Worker):
    cdef Job job
    cdef Plan plan
    cdef Size detector, ring, stop
    cdef int64_t origin, length, first, last, skipped
    cdef Span[int64_t] times
    cdef public double floor  # pairs ranked below it are left out, if `floored`
    cdef bint floored
    cdef Scratch[Entry] entry_room, sorted_room


cdef int open_neighbours(NeighbourFinder finder, Neighbours* near, Size cell, Size detector) except -1 nogil:
    cdef Size anchors = finder.job.stop(cell, finder.detector) - finder.job.start(cell, finder.detector)
    cdef int64_t slide
    near.detector = detector
    near.start = finder.job.start(cell, detector)
    near.times = finder.job.tracks[detector].times.part(near.start, finder.job.stop(cell, detector))
    near.window = finder.plan.windows[finder.detector, detector]
    near.lags.clear()
    near.stride = finder.plan.strides[detector] - finder.plan.strides[finder.detector] if finder.plan.regular else 0
    near.fixed = finder.plan.regular and near.stride == 0
    if near.fixed:
        add_lag(finder, near, 0)
    elif not finder.plan.regular:
        for slide in range(finder.first, finder.last + 1):
            if finder.plan.uses(finder.ring, slide):
                add_lag(finder, near, slide)
    else:
        near.step = modulus_of(llabs(near.stride))
        near.furthest = finder.last if near.stride > 0 else -finder.first
        near.reach = (finder.last - finder.first) * near.step.value + 2 * near.window
        near.serves_until = 0
        # Longer stretches fold each trigger fewer times, but put more unwanted slides in each window.
        near.stretch = SHORTEST_STRETCH + <Size>min(<double>anchors, sqrt(
            SORT_COST * anchors * (<double>near.reach / finder.length) * near.step.value / (2.0 * near.window + 1)
        ))
    return 0


cdef int add_lag(NeighbourFinder finder, Neighbours* near, int64_t slide) except -1 nogil:
    cdef int64_t lag = (
        finder.plan.offset(slide, near.detector) - finder.plan.offset(slide, finder.detector) + near.window
    )
    near.lags.push_back(Lag(slide, wrap(lag, finder.length) if finder.plan.circular else lag, 0))
    return 0


cdef int find_by_lags(NeighbourFinder finder, Neighbours* near, Size anchor) except -1 nogil:
    cdef int64_t opens, width = 2 * near.window
    cdef size_t i
    cdef Lag* lag
    if finder.plan.circular:
        width = min(width, finder.length - 1)
    near.count = 0
    for i in range(near.lags.size()):
        lag = &near.lags[i]
        opens = finder.times[anchor] - finder.origin - lag.lag
        if finder.plan.circular and opens < 0:
            opens += finder.length
        lag.cursor = seek(near.times, finder.origin, opens, lag.cursor)
        take_until(finder, near, anchor, lag.slide, lag.cursor, opens + width)
        if finder.plan.circular and opens + width >= finder.length:
            take_until(finder, near, anchor, lag.slide, 0, opens + width - finder.length)
    return spend(finder, 10 * (near.lags.size() + near.count))


cdef inline int take_until(
    NeighbourFinder finder, Neighbours* near, Size anchor, int64_t slide, Size at, int64_t closes
) except -1 nogil:
    while at < near.times.size and near.times[at] - finder.origin <= closes:
        if finder.job.passes_cuts(finder.detector, anchor, near.detector, near.start + at) and not (
            finder.floored and pair_rank(finder, anchor, near, near.start + at) < finder.floor
        ):
            near.slides = near.slide_room.grow(near.count + 1, near.count)
            near.found = near.found_room.grow(near.count + 1, near.count)
            near.slides[near.count] = slide
            near.found[near.count] = near.start + at
            near.count += 1
        at += 1
    return 0


cdef inline double pair_rank(NeighbourFinder finder, Size anchor, Neighbours* near, Size position) noexcept nogil:
    return finder.job.tracks[finder.detector].terms[anchor] + finder.job.tracks[near.detector].terms[position]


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

    cdef Span[Entry] entries = finder.entry_room.take(size), folded = finder.sorted_room.take(size)
    cdef Modulus step = near.step
    for turn in range(3):
        origin = finder.origin + near.base - (turn - 1) * finder.length
        for i in range(starts[turn], stops[turn]):
            entries[used] = Entry(phase_of(near.times[i] - origin, step), i, turn - 1)
            used += 1
    sort_between(finder, entries, folded, 0, step.value - 1, 0)
    lay_out_fold(finder, near, folded)
    index_phases(near)
    return gather_values(finder, near)


cdef int lay_out_fold(NeighbourFinder finder, Neighbours* near, Span[Entry] folded) except -1 nogil:
    """The lowest phases stand again after the highest, a cycle earlier, so that no window wraps."""
    cdef Size size = folded.size + entries_before(folded, 2 * near.window), i
    cdef Span[int64_t] room = near.fold_room.take(3 * size + SENTINELS), times = near.times
    cdef Span[int64_t] cycles = room.part(0, size), positions = room.part(size, 2 * size)
    cdef Span[int64_t] phases = room.part(2 * size, room.size)
    cdef int64_t sign = -1 if near.stride > 0 else 1, origin = finder.origin + near.base, length = finder.length
    cdef Modulus step = near.step
    cdef Size start = near.start
    for i in range(folded.size):
        phases[i] = folded[i].key
        cycles[i] = sign * cycle_of(times[folded[i].index] - origin + folded[i].extra * length, step)
        positions[i] = start + folded[i].index
    for i in range(folded.size, size):
        phases[i] = phases[i - folded.size] + step.value
        cycles[i] = cycles[i - folded.size] - sign
        positions[i] = positions[i - folded.size]
    phases.part(size, phases.size).fill(INT64_MAX)
    near.size, near.phases, near.cycles, near.positions = size, phases, cycles, positions
    near.slides = near.slide_room.take(size + 4)
    near.found = near.found_room.take(size + 4)
    return 0


cdef int index_phases(Neighbours* near) except -1 nogil:
    cdef int64_t highest = near.step.value + 2 * near.window
    cdef int shift = max(bit_length(highest) - bit_length(near.size), 0)
    cdef Span[int32_t] buckets = near.bucket_room.take((highest >> shift) + 2)
    cdef Size i
    cdef int32_t total = 0
    buckets.fill(0)
    for i in range(near.size):
        buckets[(near.phases[i] >> shift) + 1] += 1
    for i in range(buckets.size):
        total += buckets[i]
        buckets[i] = total
    near.shift, near.buckets = shift, buckets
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


cdef inline Size phases_before(Neighbours* near, int64_t phase) noexcept nogil:
    cdef Size bucket = phase >> near.shift, at = near.buckets[bucket]
    cdef Span[int64_t] phases = near.phases
    if phases[at + 3] < phase:
        return at + count_before(phases.part(at, near.buckets[bucket + 1]), 0, phase)
    return at + <Size>(phases[at] < phase) + <Size>(phases[at + 1] < phase) + <Size>(phases[at + 2] < phase)


cdef int find_by_phase(NeighbourFinder finder, Neighbours* near, Size anchor, bint count_only) except -1 nogil:
    if anchor >= near.serves_until:
        fold_stretch(finder, near, anchor)
    cdef int64_t time = (
        finder.times[anchor] - finder.origin - near.window - near.furthest * near.step.value - near.base
    )
    cdef int64_t cycle = cycle_of(time, near.step), phase = time - cycle * near.step.value
    cdef int64_t base = near.furthest + cycle if near.stride > 0 else -near.furthest - cycle
    cdef Size low = phases_before(near, phase), high = phases_before(near, phase + 2 * near.window + 1), i
    cdef Span[int64_t] cycles = near.cycles.part(low, high)
    if finder.floored or finder.job.cuts.size():
        cycles = mask_failures(finder, near, anchor, low, high, finder.last + 1 - base)
    cdef int64_t first = finder.first - base, last = finder.last - base, skipped = finder.skipped - base
    cdef int64_t count = 0
    if count_only:
        for i in range(cycles.size):
            count += (cycles[i] >= first) & (cycles[i] <= last) & (cycles[i] != skipped)
        near.count = count
    else:
        near.count = keep_slides(
            cycles, near.positions.part(low, high), base, finder.first, finder.last, finder.skipped,
            near.slides, near.found,
        )
    return spend(finder, 20 + high - low)


cdef Span[int64_t] mask_failures(
    NeighbourFinder finder, Neighbours* near, Size anchor, Size low, Size high, int64_t unwanted
) noexcept nogil:
    """The cycles of a window, with `unwanted` in place of each that fails a cut or the floor."""
    cdef Span[int64_t] source = near.cycles.part(low, high), masked = near.slides.part(0, high - low)
    cdef Track* track = &finder.job.tracks[finder.detector]
    cdef Span[double] values, highs
    cdef double value, value_high, floor = finder.floor
    cdef int64_t cycle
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
