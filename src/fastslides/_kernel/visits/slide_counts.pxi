# A visitor that counts the coincidences of each slide. Uses Visitor.


@cython.final
cdef class SlideCounter(Visitor):
    """Counts by slide. The lowest byte of each count is kept apart, so that more of them stay in the cache."""

    cdef object owners
    cdef Span[uint8_t] low_bytes  # with a few more, where unwanted neighbours go
    cdef Span[int64_t] carried

    def __init__(self, CellTable cells, double least_sum, Size slides, poll):
        Visitor.__init__(self, cells, least_sum, poll)
        self.cliques.thresholds = span_of[double](&self.anchors.least_sum, 1)
        self.owners = (np.zeros(slides + LANES, np.uint8), np.zeros(slides + LANES, np.int64))
        cdef uint8_t[::1] low_bytes = self.owners[0]
        self.low_bytes = span_of[uint8_t](&low_bytes[0], low_bytes.shape[0])
        self.carried = ints(self.owners[1])

    def add_to(self, totals):
        for part in self.owners:
            totals += part[:len(totals)]

    cdef int visit_anchor(self) except -1 nogil:
        """With one other detector, count straight from the window, and pack nothing."""
        cdef Neighbours* near = self.only_fold
        if not near or self.low_bytes.size > MOST_CYCLES:
            return Visitor.visit_anchor(self)
        cdef PhaseWindow window
        open_window(self.anchors, near, &window)
        if near.fold.wide:
            return Visitor.visit_anchor(self)
        cdef Span[int32_t] places = near.found, cycles = span_of[int32_t](window.cycles.data, places.size)
        cdef Span[uint8_t] low_bytes = self.low_bytes
        cdef Span[int64_t] carried = self.carried
        cdef int32_t base = window.location.base, unwanted = low_bytes.size - LANES
        cdef int32_t slide, cycle, forward, backward
        cdef WantedCycles wanted = window.wanted
        cdef bint interleaved = self.anchors.slides.interleaved()
        cdef Size i, j, size = window.cycles.size
        cdef uint32_t[BATCH] batch
        for i in range(whole_vectors(size)):
            cycle = wanted.unwound(cycles[i])
            slide = cycle + base
            forward, backward = slide + slide - 1, -slide - slide  # held in 32 bits, or the loop runs in 64
            if interleaved:
                slide = max(forward, backward)
            places[i] = unwanted + (cycle & <int32_t>(LANES - 1)) if wanted.lacks(cycle) else slide - 1
        for j in range(LANES):
            places[size + j] = unwanted + j
        for i in range(whole_vectors(size) // BATCH):
            for j in range(BATCH):
                batch[j] = places[BATCH * i + j]
            for j in range(BATCH):
                count_one(low_bytes, carried, batch[j])
        return 0

    cdef int take(self) except -1 nogil:
        cdef Size d, i
        cdef CountedCrowd crowd
        for d in range(<Size>self.neighbours.size()):
            for i in range(self.neighbours[d].count):
                self.count(slide_of(self.anchors, &self.neighbours[d], i))
        for i in range(self.cliques.event_count):
            self.count(self.cliques.events[i * self.cliques.event.size() + 1])
        for crowd in self.cliques.counted:
            self.carried[self.anchors.slides.number(crowd.slide) - 1] += crowd.count
        return 0

    cdef inline void count(self, int64_t slide) noexcept nogil:
        count_one(self.low_bytes, self.carried, self.anchors.slides.number(slide) - 1)


cdef inline void count_one(Span[uint8_t] low_bytes, Span[int64_t] carried, Size place) noexcept nogil:
    low_bytes[place] += 1
    if not low_bytes[place]:
        carried[place] += 256
