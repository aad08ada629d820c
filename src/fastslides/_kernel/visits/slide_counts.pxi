# A scan that counts the coincidences of each slide.

cdef enum:
    SPARE_LANES = 8


@cython.final
cdef class SlideCounter(Scanner):
    """Counts by slide. The lowest byte of each count is kept apart, so that more of them stay in the cache."""

    cdef object owners
    cdef Span[uint8_t] low_bytes  # with a few more, where unwanted neighbours go
    cdef Span[int64_t] carried

    def __init__(self, CellTable job, double floor, bint leading_only, Size slides, poll):
        Scanner.__init__(self, job, floor, leading_only, poll)
        self.owners = (np.zeros(slides + SPARE_LANES, np.uint8), np.zeros(slides + SPARE_LANES, np.int64))
        cdef uint8_t[::1] low_bytes = self.owners[0]
        self.low_bytes = span_of[uint8_t](&low_bytes[0], low_bytes.shape[0])
        self.carried = ints(self.owners[1])

    def add_to(self, totals):
        for part in self.owners:
            totals += part[:len(totals)]

    cdef int visit(self, Size anchor) except -1 nogil:
        """With one other detector, count straight from the window, and pack nothing."""
        cdef Neighbours* near = &self.near[0]
        if self.others > 1 or not near.stride or self.low_bytes.size > MOST_CYCLES:
            return Scanner.visit(self, anchor)
        cdef Window window
        open_window(self, near, anchor, &window)
        if near.wide:
            return Scanner.visit(self, anchor)
        cdef Span[int32_t] places = near.found.part(0, window.cycles.size)
        cdef Span[uint8_t] low_bytes = self.low_bytes
        cdef Span[int64_t] carried = self.carried
        cdef int32_t base = window.base, unwanted = low_bytes.size - SPARE_LANES, slide, cycle, forward, backward
        cdef Wanted wanted = window.wanted
        cdef bint interleaved = self.plan.interleaved()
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

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size i, j
        for i in range(self.others):
            for j in range(self.wanted_doubles(&self.near[i])):
                self.count(slide_of(self, anchor, &self.near[i], j))
        for i in range(self.event_count):
            self.count(self.events[i * self.event.size() + 1])
        return 0

    cdef inline void count(self, int64_t slide) noexcept nogil:
        count_one(self.low_bytes, self.carried, (interleaved_number(slide) if self.plan.interleaved() else slide) - 1)


cdef inline void count_one(Span[uint8_t] low_bytes, Span[int64_t] carried, Size place) noexcept nogil:
    low_bytes[place] += 1
    if not low_bytes[place]:
        carried[place] += 256
