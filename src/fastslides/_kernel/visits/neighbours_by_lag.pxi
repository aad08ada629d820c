# Neighbours under explicit offsets, and in detectors that move with the anchor: one search for each slide.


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
        if passes(finder, anchor, near, near.start + at):
            near.slides = near.slide_room.grow(near.count + 1, near.count)
            near.found = near.found_room.grow(near.count + 1, near.count)
            near.slides[near.count] = slide - finder.first
            near.found[near.count] = near.start + at
            near.count += 1
        at += 1
    return 0
