# A crowd is a slide in which the anchor meets many triggers of several detectors. Its coincidences number up to
# the product of theirs, so it is sized up first: then it is passed over, counted whole, listed or refused.
# Uses Members.

cdef enum:
    FEWEST_IN_A_CROWD = 8
    MOST_LISTED_IN_A_CROWD = 10_000_000

cdef double MOST_COUNTED_IN_A_CROWD = 1e12  # keeps the sums within their widths


class CrowdError(Exception):
    """The arguments are the anchor's detector, its time, the size of its crowd, and the limit."""


cdef struct Extent:  # of one detector's triggers in a crowd
    Size size, joinable
    int64_t earliest, latest
    double quietest, loudest  # of the joinable


cdef struct CountedCrowd:
    int64_t slide
    int64_t count  # of the anchor's coincidences
    bint leading  # whether they lack triggers of the detectors before the anchor's
    Wide unshared_pairs  # the ordered pairs of them that have no such trigger in common
    double rank  # of the quietest


cdef cppclass Crowd:
    vector[Extent] extents  # by detector, the anchor's too
    Size detectors  # that take part
    double size  # the product of all the triggers, with those beside the anchor
    double least_sum, greatest_sum  # of one joinable trigger of each detector
    double bound  # on the sum of any of its coincidences


cdef int measure_crowd(
    Anchors anchors, Span[Neighbours] neighbours, Span[Member] members, int64_t window,
    Crowd* crowd,  # OUT
) except -1 nogil:
    cdef double term = term_at(anchors.triggers, anchors.position)
    cdef Extent* extent
    cdef Size i, start = anchors.cells.start(anchors.cell, anchors.detector)
    crowd.extents.assign(neighbours.size, Extent(0, 0, INT64_MAX, INT64_MIN, INFINITY, -INFINITY))
    crowd.extents[anchors.detector] = Extent(1, 1, 0, 0, term, term)
    for i in range(members.size):
        extent = &crowd.extents[members[i].detector]
        extent.size += 1
        extent.earliest, extent.latest = min(extent.earliest, members[i].lead), max(extent.latest, members[i].lead)
        term = term_at(neighbours[members[i].detector].triggers, members[i].position)
        if term <= neighbours[members[i].detector].wanted.up_to:
            extent.joinable += 1
            extent.quietest, extent.loudest = min(extent.quietest, term), max(extent.loudest, term)
    cdef Span[int64_t] times = anchors.triggers.times.part(start, anchors.cells.stop(anchors.cell, anchors.detector))
    cdef int64_t time = anchors.triggers.times[anchors.position]
    crowd.size = count_before(times, time, window + 1) - count_before(times, time, -window)
    crowd.detectors = 0
    crowd.least_sum = crowd.greatest_sum = crowd.bound = 0
    for i in range(neighbours.size):
        extent = &crowd.extents[i]
        if extent.size:
            crowd.detectors += 1
            crowd.size *= extent.size
        if extent.joinable:
            crowd.least_sum += extent.quietest
            crowd.greatest_sum += extent.loudest
            crowd.bound += extent.loudest if i == anchors.detector else max(extent.loudest, 0)
    return spend(anchors.worker, 10 * members.size)


cdef bint is_one_product(Anchors anchors, Crowd* crowd, Span[double] thresholds) noexcept nogil:
    """Whether each choice of one trigger from each detector is a coincidence, and all reach the same thresholds."""
    cdef Size a, b
    if anchors.cells.cuts.size() or crowd.detectors < anchors.slides.min_detectors:
        return False
    for a in range(anchors.slides.detectors):
        for b in range(anchors.slides.detectors):
            if a != b and crowd.extents[a].size and crowd.extents[b].size:
                if crowd.extents[a].latest - crowd.extents[b].earliest > anchors.slides.windows[a, b]:
                    return False
    return thresholds_reached(thresholds, crowd.least_sum) == thresholds_reached(thresholds, crowd.greatest_sum)


cdef CountedCrowd count_product(Anchors anchors, Crowd* crowd, int64_t slide) noexcept nogil:
    cdef CountedCrowd counted = CountedCrowd(slide, 1, True, 1, crowd.least_sum)
    cdef Size d, choices
    for d in range(anchors.slides.detectors):
        if crowd.extents[d].size:
            choices = crowd.extents[d].joinable
            counted.count *= choices
            counted.leading &= d >= anchors.detector
            counted.unshared_pairs *= choices * (choices - (d < anchors.detector))
    return counted


cdef int refuse_crowd(Anchors anchors, Crowd* crowd) except -1 with gil:
    raise CrowdError(anchors.detector, anchors.triggers.times[anchors.position], crowd.size, MOST_LISTED_IN_A_CROWD)
