# Visits every coincidence of each anchor in turn, for any number of detectors, cuts and slides.
# Uses Anchors, Neighbours and CliqueFinder.


cdef class Visitor:
    """Subclasses say in `take` what becomes of an anchor's coincidences.

    Those of two triggers, the doubles, are what is left in `neighbours`. The others are in `cliques`.
    """

    cdef Anchors anchors
    cdef vector[Neighbours] neighbours  # by detector
    cdef CliqueFinder cliques
    cdef Neighbours* only_fold  # if the cell has one other detector, and that is folded
    cdef bint counts_suffice  # `take` does not look at the slides or the positions of doubles

    def __init__(self, CellTable cells, double least_sum, poll):
        self.anchors = Anchors(Worker(poll), cells, least_sum)
        self.cliques = CliqueFinder(self.anchors)
        self.neighbours.resize(cells.slides.detectors)
        self.cliques.neighbours = span_of[Neighbours](self.neighbours.data(), self.neighbours.size())
        for d in range(cells.slides.detectors):
            self.neighbours[d].cell = -1

    def visit(self, Size detector, const double[:, ::1] term_ranges, const int64_t[::1] cells, Size part, Size parts):
        """Take one of `parts` equal shares of `detector`'s anchors in each of `cells`.

        `term_ranges` holds (above, up to) for each detector: which triggers are anchors, and which are `wanted` in
        the others' Neighbours.
        """
        cdef Span[TermRange] wanted = span_of[TermRange](<TermRange*>&term_ranges[0, 0], term_ranges.shape[0])
        cdef Size i, number
        cdef Location* location
        self.cliques.event.assign(self.cliques.event.size(), <int64_t>-1)
        with nogil:
            for i in range(cells.shape[0]):
                self.anchors.open_cell(detector, wanted[detector], cells[i], part, parts)
                if self.anchors.positions.size:
                    self.open_neighbours(wanted)
                for number in range(self.anchors.positions.size):
                    self.anchors.number, self.anchors.position = number, self.anchors.positions[number]
                    location = location_of(self.anchors, self.only_fold) if self.only_fold else NULL
                    if not location or location.low < location.high:
                        self.visit_anchor()
            self.finish()

    cdef int take(self) except -1 nogil:
        return 0

    cdef void finish(self) noexcept nogil:
        pass

    @cython.final
    cdef int open_neighbours(self, Span[TermRange] wanted) except -1 nogil:
        cdef double quietest = self.anchors.quietest_partner(wanted[self.anchors.detector].up_to)
        cdef Size d
        self.only_fold = NULL
        for d in range(wanted.size):
            open_neighbours(
                self.anchors, &self.neighbours[d], d, TermRange(max(wanted[d].above, quietest), wanted[d].up_to)
            )
            if self.anchors.others == 1 and self.neighbours[d].searched and self.anchors.slides.regular:
                self.only_fold = &self.neighbours[d]
        return 0

    cdef int visit_anchor(self) except -1 nogil:
        cdef Size d
        cdef Neighbours* near
        self.cliques.open_anchor()
        for d in range(<Size>self.neighbours.size()):
            near = &self.neighbours[d]
            if not near.searched:
                continue
            if self.anchors.ranks_pairs and self.anchors.fixed:
                near.least_pair = self.anchors.least_sum - self.cliques.most_from_fixed()
            if self.anchors.slides.regular:
                find_by_phase(self.anchors, near, self.counts_suffice and self.anchors.others == 1)
            else:
                find_by_lags(self.anchors, near)
            if self.anchors.others > 1 and near.count:
                self.cliques.grow_pairs(near)
                if self.anchors.cells.ranked:
                    drop_quiet_doubles(self.anchors, near)
        return self.take()


cdef void drop_quiet_doubles(Anchors anchors, Neighbours* near) noexcept nogil:
    cdef Size i, kept = 0
    for i in range(near.count):
        if pair_rank(anchors, near, near.found[i]) >= anchors.least_sum:
            near.slides[kept], near.found[kept] = near.slides[i], near.found[i]
            kept += 1
    near.count = kept
