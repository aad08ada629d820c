# The neighbours of one trigger, the anchor: the triggers of another detector that it meets in any slide.

cdef enum:
    SHORTEST_STRETCH = 48
    SORT_COST = 30  # of folding a trigger, in visits to a pair
    MOST_CYCLES = 1 << 30
    LOCATED_AT_ONCE = 128


cdef struct Location:
    int32_t low, high  # of a window in the fold
    int64_t base


cdef struct Lag:
    int64_t slide
    int64_t lag  # the window opens this long before the anchor
    Size cursor


cdef cppclass Neighbours:
    Size cell, anchor_detector, detector, start
    Span[int64_t] times
    int64_t window, stride
    bint fixed  # moves with the anchor in every slide
    # What was found for the current anchor:
    Size count
    Span[uint32_t] slides  # counted from the ring's first, modulo 2**32: see slide_of
    Span[int32_t] found
    Scratch[uint32_t] slide_room
    Scratch[int32_t] found_room
    # The lags to try, unless folded:
    vector[Lag] lags
    # The fold:
    Modulus step
    Size stretch, serves_until, size
    int64_t base, furthest, reach
    int32_t turn  # the steps in the ring, if it is folded whole; else 0
    bint wide  # its cycles do not fit in 32 bits
    Span[Entry] folded  # phase, position and cycle
    KeyIndex index
    Location[LOCATED_AT_ONCE] located
    Size located_from, located_until  # anchors
    Span[int32_t] cycles, positions, masked
    Span[double] values  # the columns of the cuts, then the terms, in the fold's order
    Scratch[Entry] folded_room
    Scratch[int32_t] fold_room, bucket_room
    Scratch[double] value_room


cdef class NeighbourFinder(Worker):
    cdef CellTable job
    cdef SlideTable plan
    cdef Size detector, ring, stop
    cdef int64_t origin, length, first, last, skipped
    cdef Span[int64_t] times
    cdef double floor  # pairs ranked below it are left out, if `floored`
    cdef bint floored
    cdef Scratch[Entry] entry_room


cdef int open_neighbours(NeighbourFinder finder, Neighbours* near, Size cell, Size detector) except -1 nogil:
    cdef Size anchors = finder.job.stop(cell, finder.detector) - finder.job.start(cell, finder.detector)
    cdef int64_t slide
    cdef bint reopened = near.turn and (near.cell == cell) & (near.anchor_detector == finder.detector)
    near.cell, near.anchor_detector, near.detector = cell, finder.detector, detector
    near.located_until = 0
    if reopened:  # the fold of a whole ring serves every share of the cell
        return 0
    near.turn = 0
    near.start = finder.job.start(cell, detector)
    near.times = finder.job.ordered[detector].times.part(near.start, finder.job.stop(cell, detector))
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
        near.turn = whole_turn(finder, near, anchors)
    return 0


cdef int32_t whole_turn(NeighbourFinder finder, Neighbours* near, Size anchors) noexcept nogil:
    """The steps in the ring, if they are whole and a stretch would reach most of it anyway; else 0.

    It must not depend on how the cell is shared out, since it sets the order of a list.
    """
    cdef double reached = <double>near.reach / finder.length
    if not finder.plan.circular or reached < 0.5 or reached + <double>near.stretch / anchors < 0.9:
        return 0
    cdef int64_t steps = cycle_of(finder.length, near.step)
    return steps if steps * near.step.value == finder.length and steps <= MOST_CYCLES // 2 else 0


cdef inline double pair_rank(NeighbourFinder finder, Size anchor, Neighbours* near, Size position) noexcept nogil:
    return finder.job.ordered[finder.detector].terms[anchor] + finder.job.ordered[near.detector].terms[position]


cdef inline bint passes(NeighbourFinder finder, Size anchor, Neighbours* near, Size position) noexcept nogil:
    if finder.floored and pair_rank(finder, anchor, near, position) < finder.floor:
        return False
    return finder.job.passes_cuts(finder.detector, anchor, near.detector, position)


cdef inline int64_t slide_of(NeighbourFinder finder, Size anchor, Neighbours* near, Size i) noexcept nogil:
    """The slide of a moving neighbour. If the ring has too many for 32 bits, it follows from the times."""
    if finder.last - finder.first <= UINT32_MAX:
        return finder.first + near.slides[i]
    cdef int64_t gap = finder.times[anchor] - near.times[near.found[i] - near.start]
    gap = (gap if near.stride > 0 else -gap) + near.window
    return floor_divide(wrap(gap, finder.length) if finder.plan.circular else gap, near.step.value)
