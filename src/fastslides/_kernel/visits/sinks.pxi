# Scans that pass on what they visit: to a tally, or in batches to Python.


@cython.final
cdef class TallyScanner(Scanner):
    """Adds to a tally. Every detector must take its turn as the anchor's."""

    cdef Tally tally
    cdef Scratch[int64_t] double_room

    def __init__(self, CellTable job, Tally tally, poll):
        Scanner.__init__(self, job, tally.levels[0], False, poll)
        self.tally = tally
        self.counts_suffice = job.plan.regular and tally.levels.size == 1

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size levels = self.tally.levels.size, i, j, level
        cdef Span[int64_t] room = self.double_room.take(2 * levels + 2)
        cdef Span[int64_t] doubles = room.part(0, levels + 1), earlier = room.part(levels + 1, room.size)
        cdef Neighbours* near
        if not self.plan.regular:
            self.doubles_to_events(anchor)  # explicit offsets can bring the same two together again
        elif self.plan.min_detectors > 2 and not self.event_count:
            return 0
        room.fill(0)
        for i in range(self.others):
            near = &self.near[i]
            if levels == 1:
                doubles[1] += near.count
                earlier[1] += near.count if near.detector < self.detector else 0
                continue
            for j in range(near.count):
                level = self.tally.levels_reached(pair_rank(self, anchor, near, near.found[j]))
                doubles[level] += 1
                earlier[level] += near.detector < self.detector
        for level in range(levels - 1, 0, -1):
            doubles[level] += doubles[level + 1]
            earlier[level] += earlier[level + 1]
        return self.tally.add_trigger(
            self.ring, self.detector, self.job.row(self.detector, anchor), self.events,
            self.ranks.part(0, self.event_count), doubles.part(1, levels + 1), earlier.part(1, levels + 1),
        )


@cython.final
cdef class Streamer(Scanner):
    """Hands batches of rows (ring, slide, input rows) to `receive`. An anchor's rows come together."""

    cdef object receive
    cdef Size batch, used
    cdef Span[int64_t] rows
    cdef Scratch[int64_t] row_room

    def __init__(self, CellTable job, double floor, bint leading_only, Size batch, bint every_clique, poll):
        Scanner.__init__(self, job, floor, leading_only, poll)
        self.batch = batch
        self.every_clique = every_clique

    def stream(self, receive, detector, cells, part, parts):
        self.receive = receive
        try:
            self.scan(detector, cells, part, parts)
            self.flush()
        finally:
            self.receive = None

    cdef int flush(self) except -1 with gil:
        if self.used:
            rows = np.empty(self.used, np.int64)
            self.rows.part(0, self.used).copy_to(ints(rows))
            self.used = 0
            self.receive(rows.reshape(-1, self.event.size()))
        return 0

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size width = self.event.size(), i, d
        cdef Span[int64_t] row
        self.doubles_to_events(anchor)
        self.rows = self.row_room.grow(self.used + self.event_count * width, self.used)
        for i in range(self.event_count):
            row = self.rows.part(self.used, self.used + width)
            row[0] = self.ring
            row[1] = self.events[i * width + 1]
            if self.plan.interleaved():
                row[1] = interleaved_number(row[1])
            for d in range(self.plan.detectors):
                row[2 + d] = self.job.row(d, self.events[i * width + 2 + d])
            self.used += width
        return self.flush() if self.used >= self.batch * width else 0
