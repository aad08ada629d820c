# Visitors that pass on what they find: to a tally, or in batches to Python. Uses Visitor and Tally.


@cython.final
cdef class TallyVisitor(Visitor):
    """Adds to a tally. Every detector must take its turn as the anchors', with all other triggers free to join."""

    cdef Tally tally

    def __init__(self, CellTable cells, Tally tally, poll):
        Visitor.__init__(self, cells, tally.thresholds[0], poll)
        self.tally = tally
        self.counts_suffice = cells.slides.regular and tally.thresholds.size == 1
        # The tally must see the triggers of coincidences that share two across slides.
        if cells.slides.regular and len(set(cells.slides.strides)) == cells.slides.detectors:
            self.cliques.thresholds = tally.thresholds

    cdef int take(self) except -1 nogil:
        cdef Size detector = self.anchors.detector, d, i, reached
        cdef Neighbours* near
        cdef CountedCrowd crowd
        if not self.anchors.slides.regular:
            self.cliques.record_doubles()  # explicit offsets can bring the same two together again
        for d in range(<Size>self.neighbours.size()):
            near = &self.neighbours[d]
            if self.counts_suffice:
                self.tally.add_doubles(1, near.count, d < detector)
                continue
            for i in range(near.count):
                reached = thresholds_reached(self.tally.thresholds, pair_rank(self.anchors, near, near.found[i]))
                self.tally.add_doubles(reached, 1, d < detector)
        for crowd in self.cliques.counted:
            self.tally.add_unlisted(
                thresholds_reached(self.tally.thresholds, crowd.rank), crowd.count, crowd.count * crowd.leading,
                <Wide>crowd.count * crowd.count - crowd.unshared_pairs,
            )
        return self.tally.close_with_all(
            self.anchors.ring, detector, self.anchors.cells.row(detector, self.anchors.position),
            self.cliques.events, self.cliques.ranks.part(0, self.cliques.event_count),
        )


@cython.final
cdef class Streamer(Visitor):
    """Hands batches of rows (ring, slide number, input rows) to `receive`. An anchor's rows come together."""

    cdef object receive
    cdef Size batch
    cdef Span[int64_t] rows
    cdef Scratch[int64_t] row_scratch

    def __init__(self, CellTable cells, double least_sum, Size batch, bint every_clique, poll):
        Visitor.__init__(self, cells, least_sum, poll)
        self.batch = batch
        self.cliques.every_clique = every_clique

    def stream(self, receive, *task):
        self.receive = receive
        try:
            self.visit(*task)
            self.flush()
        finally:
            self.receive = None

    cdef int flush(self) except -1 with gil:
        if self.rows.size:
            rows = np.empty(self.rows.size, np.int64)
            self.rows.copy_to(ints(rows))
            self.rows.size = 0
            self.receive(rows.reshape(-1, self.cliques.event.size()))
        return 0

    cdef int take(self) except -1 nogil:
        self.cliques.record_doubles()
        cdef Size width = self.cliques.event.size(), used = self.rows.size, i, d
        cdef Span[int64_t] events = self.cliques.events.part(0, self.cliques.event_count * width)
        self.rows = self.row_scratch.grow(used + events.size, used)
        cdef Span[int64_t] rows = self.rows.part(used, self.rows.size)
        for i in range(self.cliques.event_count):
            rows[i * width] = self.anchors.ring
            rows[i * width + 1] = self.anchors.slides.number(events[i * width + 1])
            for d in range(2, width):
                rows[i * width + d] = self.anchors.cells.row(d - 2, events[i * width + d])
        return self.flush() if self.rows.size >= self.batch * width else 0
