# The tally of three detectors or more, from counts of their pairs and a list of only the larger coincidences.
# Uses Tally and CellTable.
#
# In regular slides two triggers meet at most once. Such a pair is a coincidence unless it is part of a listed one.


@cython.final
cdef class Corrector:
    """`index` holds each detector's input rows, or -1, in the list; `terms` are by input row, if there are any."""

    cdef Tally tally
    cdef CellTable cells
    cdef object owners
    cdef vector[Span[int32_t]] index
    cdef vector[Span[double]] terms
    cdef Span[int64_t] events  # of the current trigger, as Tally takes them
    cdef Span[double] ranks
    cdef Scratch[int64_t] event_scratch
    cdef Scratch[double] rank_scratch
    cdef Scratch[Entry] keyed_scratch, sorted_scratch

    def __init__(self, CellTable cells, Tally tally, index, terms):
        self.tally, self.cells, self.owners = tally, cells, (tuple(index), tuple(terms))
        for rows in index:
            self.index.push_back(short_ints(rows))
        for own in terms:
            self.terms.push_back(floats(own))

    def add_detector(self, Size detector, const int64_t[:, ::1] with_earlier, const int64_t[:, ::1] with_later):
        """Tally each trigger. Its pairs with the detectors before and after are counted by threshold and input row.

        Where pairs are no coincidences, they have no thresholds.
        """
        cdef Span[int32_t] rows = self.index[detector]
        cdef int32_t[::1] latest = np.full(with_later.shape[1], -1, np.int32)  # each trigger's events are linked
        cdef int32_t[::1] previous = np.empty(rows.size, np.int32)
        cdef Size event, cell, ring, position, row, place, size
        with nogil:
            for event in range(rows.size):
                if rows[event] >= 0:
                    previous[event], latest[rows[event]] = latest[rows[event]], event
            for cell in range(self.cells.cell_count):
                ring = self.cells.ring(cell)
                for position in range(self.cells.start(cell, detector), self.cells.stop(cell, detector)):
                    row, size = self.cells.row(detector, position), 0
                    event = latest[row]
                    while event >= 0:
                        self.copy_event(event, size)
                        event, size = previous[event], size + 1
                    for place in range(with_later.shape[0]):
                        self.tally.add_doubles(place + 1, with_earlier[place, row], True)
                        self.tally.add_doubles(place, -with_earlier[place, row], True)
                        self.tally.add_doubles(place + 1, with_later[place, row], False)
                        self.tally.add_doubles(place, -with_later[place, row], False)
                    if size and with_later.shape[0]:
                        self.remove_listed_pairs(detector, row)
                    self.tally.close_trigger(ring, detector, row, self.events, self.ranks.part(0, size))

    cdef inline int copy_event(self, Size event, Size place) except -1 nogil:
        cdef Size width = self.index.size() + 2, d, row
        self.events = self.event_scratch.grow((place + 1) * width, place * width)
        self.ranks = self.rank_scratch.grow(place + 1, place)
        self.ranks[place] = 0
        for d in range(width - 2):
            self.events[place * width + 2 + d] = row = self.index[d][event]
            if self.terms.size() and row >= 0:
                self.ranks[place] += self.terms[d][row]
        return 0

    cdef int remove_listed_pairs(self, Size detector, Size row) except -1 nogil:
        cdef Span[Entry] keyed = self.keyed_scratch.take(self.ranks.size), rows = self.sorted_scratch.take(keyed.size)
        cdef Size width = self.index.size() + 2, d, i
        cdef double rank = 0
        for d in range(width - 2):
            if d == detector:
                continue
            for i in range(keyed.size):
                keyed[i] = Entry(self.events[i * width + 2 + d], i, 0)
            sort_entries(self.tally.worker, keyed, rows)
            for i in range(rows.size):
                if rows[i].key > (rows[i - 1].key if i else -1):
                    if self.terms.size():
                        rank = self.terms[detector][row] + self.terms[d][rows[i].key]
                    self.tally.add_doubles(thresholds_reached(self.tally.thresholds, rank), -1, d < detector)
        return 0
