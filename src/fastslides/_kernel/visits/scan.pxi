# Visits every coincidence of each anchor in turn, for any number of detectors, cuts and slides.


cdef class Scanner(CrowdFinder):
    """Subclasses say in `take` what becomes of each anchor's doubles and events."""

    cdef bint counts_suffice  # `take` does not look at the slides or the positions of doubles

    def __init__(self, CellTable job, double floor, bint leading_only, poll):
        Worker.__init__(self, poll)
        self.job = job
        self.plan = job.plan
        self.floor = floor
        self.leading_only = leading_only
        self.skipped = INT64_MIN // 2 if job.plan.signed_slides else 0
        self.near.resize(job.plan.detectors)
        for d in range(job.plan.detectors):
            self.near[d].turn = 0
        self.event.assign(<size_t>job.plan.detectors + 2, <int64_t>-1)

    def scan(self, Size detector, const int64_t[::1] cells, Size part, Size parts):
        """Take as anchors one of `parts` equal shares of `detector`'s triggers in each of `cells`."""
        cdef Size i, anchor, start, size
        self.detector = detector
        self.times = self.job.ordered[detector].times
        with nogil:
            for i in range(cells.shape[0]):
                start = self.job.start(cells[i], detector)
                size = self.job.stop(cells[i], detector) - start
                self.stop = start + size * (part + 1) // parts
                self.open_cell(cells[i])
                for anchor in range(start + size * part // parts, self.stop):
                    self.visit(anchor)
        self.event[2 + detector] = -1

    cdef int take(self, Size anchor) except -1 nogil:
        return 0

    @cython.final
    cdef int open_cell(self, Size cell) except -1 nogil:
        cdef Size d
        self.ring = self.event[0] = self.job.ring(cell)
        self.origin, self.length = self.plan.starts[self.ring], self.plan.lengths[self.ring]
        self.first, self.last = self.plan.first[self.ring], self.plan.last[self.ring]
        self.others = 0
        for d in range(self.plan.detectors):
            if d != self.detector and self.job.stop(cell, d) > self.job.start(cell, d):
                open_neighbours(self, &self.near[self.others], cell, d)
                self.others += 1
        # With a third detector, a quiet pair may be part of a loud triple.
        self.floored = self.job.ranked and self.others == 1
        return 0

    cdef int visit(self, Size anchor) except -1 nogil:
        cdef Size i, present = 0, needed = self.plan.min_detectors - 1
        cdef Neighbours* near
        for i in range(self.others):
            near = &self.near[i]
            if near.stride:
                find_by_phase(self, near, anchor, self.counts_suffice and self.others == 1)
            else:
                find_by_lags(self, near, anchor)
            present += near.count > 0
            if present + self.others - 1 - i < needed:
                return 0
        self.event_count = 0
        self.event[2 + self.detector] = anchor
        if present > 1:
            find_events(self, anchor)
        if self.job.ranked and not self.floored:
            self.drop_quiet_doubles(anchor)
        return self.take(anchor)

    @cython.final
    cdef void drop_quiet_doubles(self, Size anchor) noexcept nogil:
        cdef Size i, j, kept
        cdef Neighbours* near
        for i in range(self.others):
            near = &self.near[i]
            kept = 0
            for j in range(near.count):
                near.slides[kept], near.found[kept] = near.slides[j], near.found[j]
                kept += pair_rank(self, anchor, near, near.found[j]) >= self.floor
            near.count = kept

    @cython.final
    cdef inline Size wanted_doubles(self, Neighbours* near) noexcept nogil:
        return 0 if self.leading_only and near.detector < self.detector else near.count

    @cython.final
    cdef int doubles_to_events(self, Size anchor) except -1 nogil:
        cdef Size i, j
        cdef Neighbours* near
        for i in range(self.others):
            near = &self.near[i]
            for j in range(self.wanted_doubles(near)):
                self.event[1] = slide_of(self, anchor, near, j)
                self.event[2 + near.detector] = near.found[j]
                record_event(self)
            self.event[2 + near.detector] = -1
            near.count = 0
        return 0


@cython.final
cdef class PartnerMarker(Scanner):
    """Counts, for each anchor, the detectors that never move against it and have a neighbour for it."""

    cdef int64_t[::1] partners

    def __init__(self, CellTable job, partners, poll):
        Scanner.__init__(self, job, -INFINITY, True, poll)
        self.partners = partners

    cdef int visit(self, Size anchor) except -1 nogil:
        cdef Size i
        for i in range(self.others):
            if self.near[i].fixed:
                find_by_lags(self, &self.near[i], anchor)
                self.partners[anchor] += self.near[i].count > 0
        return 0
