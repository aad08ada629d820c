# The neighbours of an anchor: the triggers of one other detector that it meets in any slide.
# Uses Anchors. The files beside this one fill in the count, the slides and the positions.

cdef enum:
    LOCATED_AT_ONCE = 128


cdef struct Location:
    int32_t low, high  # of a window in the fold
    int64_t base  # a neighbour's slide is its unwound cycle plus this


cdef struct Lag:
    int64_t slide
    int64_t opens_before  # the anchor
    Size cursor


cdef cppclass Fold:
    Modulus step
    int64_t furthest  # the steps by which a neighbour can be earlier than its anchor
    int64_t reach  # the time over which one anchor's neighbours lie
    int32_t steps_in_ring  # if the ring is folded whole; else 0
    Size stretch, serves_until  # anchors
    int64_t start  # the time from which phases and cycles count
    bint wide  # its cycles do not fit in 32 bits
    Occupancy anchor_phases
    KeyIndex phases
    Span[int32_t] cycles, positions, masked  # in the order of the phases
    Span[int64_t] wide_cycles
    Span[double] values  # the columns of the cuts, then the terms
    Location[LOCATED_AT_ONCE] located
    Size located_from, located_until  # anchors
    Scratch[Entry] entry_scratch
    Scratch[int32_t] scratch
    Scratch[int64_t] cycle_scratch
    Scratch[double] value_scratch


cdef cppclass Neighbours:
    Size detector, start
    SortedTriggers* triggers
    Span[int64_t] times  # of the cell; none if this is the anchors' detector
    int64_t window
    int64_t stride  # against the anchors; 0 under explicit offsets
    # Triggers with terms in this range are looked for. Quieter ones may join a pair; louder ones leave the
    # coincidence to another anchor.
    TermRange wanted
    bint searched  # whether any is looked for
    double least_pair  # the sum of terms below which a pair is of no use, if the anchors rank pairs
    # Found for the current anchor:
    Size count
    Span[uint32_t] slides  # counted from the ring's first, modulo 2**32: see slide_of
    Span[int32_t] found
    Scratch[uint32_t] slide_scratch
    Scratch[int32_t] found_scratch
    # The means to find them, which stay while the cell and the anchors' detector do:
    Size cell, anchor_detector
    vector[Lag] lags
    Fold fold
    Occupancy occupancy  # of the ring; empty until so many searches have been made that it is worth it
    Size searches
    Span[int32_t] hints  # how many triggers lie before each few of its bins
    Scratch[int32_t] hint_scratch


cdef int open_neighbours(Anchors anchors, Neighbours* near, Size detector, TermRange wanted) except -1 nogil:
    cdef bint same_cell = near.cell == anchors.cell and near.anchor_detector == anchors.detector
    cdef bint same_triggers = same_cell and near.wanted.above == wanted.above and near.wanted.up_to == wanted.up_to
    cdef Size size = 0 if detector == anchors.detector else anchors.cells.size(anchors.cell, detector)
    near.cell, near.anchor_detector, near.detector = anchors.cell, anchors.detector, detector
    near.triggers, near.start = &anchors.cells.ordered[detector], anchors.cells.start(anchors.cell, detector)
    near.times = near.triggers.times.part(near.start, near.start + size)
    near.window = anchors.slides.windows[anchors.detector, detector]
    if anchors.slides.circular:
        near.window = min(near.window, anchors.length // 2)
    near.stride = anchors.lag(detector, 1) if anchors.slides.regular else 0
    near.wanted, near.searched, near.count = wanted, size > 0 and wanted.above < wanted.up_to, 0
    near.least_pair = anchors.least_sum
    if not same_cell:
        near.occupancy.words.size = near.searches = 0
    if near.searched and not anchors.slides.regular:
        list_lags(anchors, near)
    elif near.searched:
        open_fold(anchors, near, same_triggers)
    return 0


cdef inline double pair_rank(Anchors anchors, Neighbours* near, Size position) noexcept nogil:
    return anchors.triggers.terms[anchors.position] + near.triggers.terms[position]


cdef inline bint passes(Anchors anchors, Neighbours* near, Size position) noexcept nogil:
    if anchors.ranks_pairs and pair_rank(anchors, near, position) < near.least_pair:
        return False
    return anchors.cells.passes_cuts(anchors.detector, anchors.position, near.detector, position)


cdef inline int64_t slide_of(Anchors anchors, Neighbours* near, Size i) noexcept nogil:
    """The slide of a neighbour. If the ring has too many for 32 bits, it follows from the times."""
    if anchors.last - anchors.first <= UINT32_MAX:
        return anchors.first + near.slides[i]
    cdef int64_t gap = anchors.triggers.times[anchors.position] - near.triggers.times[near.found[i]]
    gap = (gap if near.stride > 0 else -gap) + near.window
    return floor_divide(wrap(gap, anchors.length) if anchors.slides.circular else gap, near.fold.step.value)
