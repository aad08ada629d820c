# A visitor that counts the coincidences of each slide. Uses Visitor.

cdef enum:
    SPARE_LANES = 8


@cython.final
cdef class SlideCounter(Visitor):
    """Counts by slide. The lowest byte of each count is kept apart, so that more of them stay in the cache."""

    cdef object owners
    cdef Span[uint8_t] low_bytes  # with a few more, where unwanted neighbours go
    cdef Span[int64_t] carried

    def __init__(self, CellTable cells, double least_sum, Size slides, poll):
        Visitor.__init__(self, cells, least_sum, poll)
        self.cliques.thresholds = span_of[double](&self.anchors.least_sum, 1)
        self.owners = (np.zeros(slides + SPARE_LANES, np.uint8), np.zeros(slides + SPARE_LANES, np.int64))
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
        cdef Span[int32_t] places = near.found.part(0, window.cycles.size)
        cdef Span[uint8_t] low_bytes = self.low_bytes
        cdef Span[int64_t] carried = self.carried
        cdef int32_t base = window.location.base, unwanted = low_bytes.size - SPARE_LANES
        cdef int32_t slide, cycle, forward, backward
        cdef WantedCycles wanted = window.wanted
        cdef bint interleaved = self.anchors.slides.interleaved()
        cdef Size i, j, batched = places.size - places.size % BATCH
        cdef uint32_t[BATCH] batch
        for i in range(places.size):
            cycle = wanted.unwound(window.cycles[i])
            slide = cycle + base
            forward, backward = slide + slide - 1, -slide - slide  # held in 32 bits, or the loop runs in 64
            if interleaved:
                slide = max(forward, backward)
            places[i] = unwanted + (cycle & (SPARE_LANES - 1)) if wanted.lacks(cycle) else slide - 1
        for i in range(batched // BATCH):
            for j in range(BATCH):
                batch[j] = places[BATCH * i + j]
            for j in range(BATCH):
                count_one(low_bytes, carried, batch[j])
        for i in range(batched, places.size):
            count_one(low_bytes, carried, places[i])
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
