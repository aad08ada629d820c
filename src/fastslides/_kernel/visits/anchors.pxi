# The anchors: the triggers of one detector and cell whose coincidences are visited, one anchor after the other.
# Uses CellTable.

cdef double ROUNDING = 1e-11  # more than any sum of terms is off by, as a share of their sizes


cdef struct TermRange:
    double above, up_to


cdef inline bint takes_all(TermRange wanted) noexcept nogil:
    return wanted.above == -INFINITY and wanted.up_to == INFINITY


cdef Size select_positions(
    Span[double] terms, TermRange wanted, Size start, Size stop,
    Span[int32_t] positions,  # OUT
) noexcept nogil:
    """List the positions from `start` to `stop` whose terms are wanted. Returns how many."""
    cdef Size i, kept = 0
    cdef uint64_t chosen  # a bit for each of up to 64 triggers
    if takes_all(wanted):
        for i in range(stop - start):
            positions[i] = start + i
        return stop - start
    for i in range(start, stop, 64):
        chosen = bits_between(terms.part(i, min(i + 64, stop)), wanted.above, wanted.up_to)
        while chosen:
            positions[kept] = i + trailing_zeros(chosen)
            chosen &= chosen - 1
            kept += 1
    return kept


@cython.final
cdef class Anchors:
    cdef Worker worker
    cdef CellTable cells
    cdef SlideTable slides
    cdef double least_sum  # of the terms of a coincidence that is wanted
    cdef Size detector, cell, ring
    cdef Size others, fixed  # how many other detectors have triggers in the cell; and of those, move with the anchors
    cdef bint ranks_pairs  # whether it can be told that a pair is too quiet, whatever joins it
    cdef SortedTriggers* triggers
    cdef int64_t origin, length  # of the ring
    cdef int64_t first, last  # slides
    cdef Size in_cell  # how many anchors the cell has, in all its parts
    cdef double loudest  # the largest of their terms, if they were selected by term
    cdef Span[int32_t] positions  # of those in this part
    cdef Scratch[int32_t] position_scratch
    cdef Size number, position  # of the current anchor: among `positions`, and among `triggers`

    def __init__(self, Worker worker, CellTable cells, double least_sum):
        self.worker, self.cells, self.slides, self.least_sum = worker, cells, cells.slides, least_sum

    cdef int open_cell(self, Size detector, TermRange wanted, Size cell, Size part, Size parts) except -1 nogil:
        cdef Size start = self.cells.start(cell, detector), size = self.cells.size(cell, detector), i
        self.detector, self.cell, self.ring = detector, cell, self.cells.ring(cell)
        self.triggers = &self.cells.ordered[detector]
        self.origin, self.length = self.slides.starts[self.ring], self.slides.lengths[self.ring]
        self.first, self.last = self.slides.first[self.ring], self.slides.last[self.ring]
        self.others = self.fixed = 0
        for i in range(self.slides.detectors):
            if i != detector and self.cells.size(cell, i):
                self.others += 1
                self.fixed += self.slides.regular and not self.lag(i, 1)
        self.ranks_pairs = self.cells.ranked and self.others - self.fixed == 1
        if takes_all(wanted):
            self.in_cell, self.loudest = size, INFINITY
            return self.select(wanted, start + size * part // parts, start + size * (part + 1) // parts)
        self.select(wanted, start, start + size)
        self.in_cell, self.loudest = self.positions.size, -INFINITY
        for i in range(self.in_cell):
            self.loudest = max(self.loudest, self.triggers.terms[self.positions[i]])
        self.positions = self.positions.part(self.in_cell * part // parts, self.in_cell * (part + 1) // parts)
        return spend(self.worker, size)

    cdef inline int select(self, TermRange wanted, Size start, Size stop) except -1 nogil:
        cdef Span[int32_t] positions = self.position_scratch.take(stop - start)
        self.positions = positions.part(0, select_positions(self.triggers.terms, wanted, start, stop, positions))
        return 0

    cdef inline int64_t time(self, Size number) noexcept nogil:
        """From the start of the ring."""
        return self.triggers.times[self.positions[number]] - self.origin

    cdef inline int64_t lag(self, Size detector, int64_t slide) noexcept nogil:
        """How much further the slide shifts `detector` than the anchors."""
        return self.slides.offset(slide, detector) - self.slides.offset(slide, self.detector)

    cdef double quietest_partner(self, double loudest_joining) noexcept nogil:
        """A term that the loudest trigger which moves against the anchor must exceed, in any wanted coincidence."""
        cdef double from_fixed = self.fixed * max(loudest_joining, 0) if self.fixed else 0
        cdef double missing = self.least_sum - self.loudest - from_fixed
        if not fabs(missing) < INFINITY:
            return -INFINITY
        cdef Size sharers = max((self.others if missing > 0 else self.slides.min_detectors - 1) - self.fixed, 1)
        return missing / sharers - ROUNDING * (fabs(self.least_sum) + fabs(self.loudest) + from_fixed + 1e-280)
