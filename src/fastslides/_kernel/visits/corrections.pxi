# The tally of three detectors or more, from counts of their pairs and a list of only the larger coincidences.
# Uses Tally and CellTable.
#
# In regular slides two triggers meet at most once. Such a pair is a coincidence unless it is part of a listed one.


@cython.final
cdef class Corrector:
    """`events` and `ranks` are the list, as Tally takes it. `terms` are by detector and input row, if there are any."""

    cdef Tally tally
    cdef CellTable cells
    cdef object owners
    cdef Span[int64_t] events
    cdef Span[double] ranks
    cdef vector[Span[double]] terms
    cdef Scratch[Entry] member_scratch, sorted_scratch

    def __init__(self, CellTable cells, Tally tally, events, ranks, terms):
        self.tally, self.cells, self.owners = tally, cells, (events, ranks, tuple(terms))
        self.events, self.ranks = ints(events.reshape(-1)), floats(ranks)
        for column in terms:
            self.terms.push_back(floats(column))

    def add_detector(self, Size detector, const int64_t[:, ::1] pairs, const int64_t[:, ::1] with_earlier):
        """Tally each trigger, given its `pairs`, and those of them `with_earlier` detectors, by threshold and row.

        Where pairs are no coincidences, the arrays have no thresholds.
        """
        cdef int32_t[::1] latest = np.full(pairs.shape[1], -1, np.int32)  # each trigger's events are linked
        cdef int32_t[::1] previous = np.empty(self.ranks.size, np.int32)
        cdef Span[Entry] members = self.member_scratch.take(self.ranks.size)
        cdef Size event, cell, position, row, size
        with nogil:
            for event in range(self.ranks.size):
                row = self.tally.trigger_of(self.events, event, detector)
                if row >= 0:
                    previous[event], latest[row] = latest[row], event
            for cell in range(self.cells.cell_count):
                for position in range(self.cells.start(cell, detector), self.cells.stop(cell, detector)):
                    row, size = self.cells.row(detector, position), 0
                    event = latest[row]
                    while event >= 0:
                        members[size].index = event
                        event, size = previous[event], size + 1
                    if pairs.shape[0]:
                        self.add_pairs(&pairs[0, row], &with_earlier[0, row], pairs.shape[1])
                        self.remove_listed_pairs(detector, row, members.part(0, size))
                    self.tally.close_trigger(
                        self.cells.ring(cell), detector, row, self.events, self.ranks, members.part(0, size)
                    )

    cdef inline void add_pairs(self, const int64_t* pairs, const int64_t* with_earlier, Size rows) noexcept nogil:
        cdef int64_t count, earlier, louder = 0, louder_earlier = 0
        cdef Size place
        for place in range(self.tally.thresholds.size - 1, -1, -1):
            count, earlier = pairs[place * rows] - louder, with_earlier[place * rows] - louder_earlier
            self.tally.add_unlisted(place + 1, count, count - earlier, earlier)
            louder, louder_earlier = louder + count, louder_earlier + earlier

    cdef inline int remove_listed_pairs(self, Size detector, Size row, Span[Entry] members) except -1 nogil:
        cdef Span[Entry] rows = self.sorted_scratch.take(members.size)
        cdef Size d, i
        cdef double rank = 0
        for d in range(self.tally.detectors if members.size else 0):
            if d == detector:
                continue
            for i in range(members.size):
                members[i].key = self.tally.trigger_of(self.events, members[i].index, d)
            if members.size > 2:  # or else equal rows are side by side anyway
                sort_entries(self.tally.worker, members, rows)
                rows.copy_to(members)
            for i in range(members.size):
                if members[i].key >= 0 and (not i or members[i].key != members[i - 1].key):
                    if self.terms.size():
                        rank = self.terms[detector][row] + self.terms[d][members[i].key]
                    self.tally.add_doubles(thresholds_reached(self.tally.thresholds, rank), -1, d < detector)
        return 0
