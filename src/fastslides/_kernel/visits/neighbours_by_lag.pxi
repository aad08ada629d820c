# Neighbours under explicit offsets: one search in time for each slide. Uses Anchors and Neighbours.


cdef int list_lags(Anchors anchors, Neighbours* near) except -1 nogil:
    cdef int64_t slide, lag
    near.lags.clear()
    for slide in range(anchors.first, anchors.last + 1):
        if anchors.slides.uses(anchors.ring, slide):
            lag = anchors.lag(near.detector, slide) + near.window
            near.lags.push_back(Lag(slide, wrap(lag, anchors.length) if anchors.slides.circular else lag, 0))
    return 0


cdef inline Size window_end(Anchors anchors, Neighbours* near, Size at, int64_t opens) noexcept nogil:
    """The end of the triggers in a window whose first is `at`. Past the seam of a ring, their numbers run on."""
    cdef Span[int64_t] times = near.times
    cdef int64_t closes = opens + 2 * near.window
    cdef Size stop = at
    while stop < times.size and times[stop] - anchors.origin <= closes:
        stop += 1
    if closes >= anchors.length and anchors.slides.circular:
        stop += min(at, seek(times, anchors.origin, closes - anchors.length + 1, 0))
    return stop


cdef int find_by_lags(Anchors anchors, Neighbours* near) except -1 nogil:
    cdef int64_t time = anchors.time(anchors.number), opens
    cdef Size i, at, position
    cdef Lag* lag
    near.count = 0
    for i in range(<Size>near.lags.size()):
        lag = &near.lags[i]
        opens = time - lag.opens_before
        if anchors.slides.circular and opens < 0:
            opens += anchors.length
        lag.cursor = seek(near.times, anchors.origin, opens, lag.cursor)
        for at in range(lag.cursor, window_end(anchors, near, lag.cursor, opens)):
            position = near.start + (at if at < near.times.size else at - near.times.size)
            if near.wanted.above < term_at(near.triggers, position) <= near.wanted.up_to and passes(
                anchors, near, position
            ):
                near.slides = near.slide_scratch.grow(near.count + 1, near.count)
                near.found = near.found_scratch.grow(near.count + 1, near.count)
                near.slides[near.count], near.found[near.count] = lag.slide - anchors.first, position
                near.count += 1
    return spend(anchors.worker, 10 * (near.lags.size() + near.count))
