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
    cdef Size i, j, kept = 0
    cdef uint64_t chosen  # a bit for each of up to 64 triggers
    if takes_all(wanted):
        for i in range(stop - start):
            positions[i] = start + i
        return stop - start
    for i in range(start, stop, 64):
        chosen = 0
        for j in range(min(<Size>64, stop - i)):
            chosen |= <uint64_t>((terms[i + j] > wanted.above) & (terms[i + j] <= wanted.up_to)) << j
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
    cdef Size others  # how many other detectors have triggers in the cell
    cdef SortedTriggers* triggers
    cdef int64_t origin, length  # of the ring
    cdef int64_t first, last, skipped  # slides
    cdef Size in_cell  # how many anchors the cell has, in all its parts
    cdef double loudest  # the largest of their terms, if they were selected by term
    cdef Span[int32_t] positions  # of those in this part
    cdef Scratch[int32_t] position_scratch
    cdef Size number, position  # of the current anchor: among `positions`, and among `triggers`

    def __init__(self, Worker worker, CellTable cells, double least_sum):
        self.worker, self.cells, self.slides, self.least_sum = worker, cells, cells.slides, least_sum
        self.skipped = INT64_MIN // 2 if self.slides.signed_slides else 0

    cdef int open_cell(self, Size detector, TermRange wanted, Size cell, Size part, Size parts) except -1 nogil:
        cdef Size start = self.cells.start(cell, detector), size = self.cells.size(cell, detector), i
        self.detector, self.cell, self.ring = detector, cell, self.cells.ring(cell)
        self.triggers = &self.cells.ordered[detector]
        self.origin, self.length = self.slides.starts[self.ring], self.slides.lengths[self.ring]
        self.first, self.last = self.slides.first[self.ring], self.slides.last[self.ring]
        self.others = -1
        for i in range(self.slides.detectors):
            self.others += self.cells.size(cell, i) > 0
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

    cdef inline bint ranks_pairs(self) noexcept nogil:
        """Whether quiet pairs can be dropped at once. With a third detector, one may be part of a loud triple."""
        return self.cells.ranked and self.others == 1

    cdef double quietest_partner(self, Size moving, Size fixed, double loudest_fixed) noexcept nogil:
        """A term that the loudest of the `moving` detectors' triggers must exceed, in any wanted coincidence."""
        cdef double from_fixed = fixed * max(loudest_fixed, 0) if fixed else 0
        cdef double missing = self.least_sum - self.loudest - from_fixed
        if not fabs(missing) < INFINITY:
            return -INFINITY
        cdef Size sharers = moving if missing > 0 else max(self.slides.min_detectors - 1 - fixed, 1)
        return missing / sharers - ROUNDING * (fabs(self.least_sum) + fabs(self.loudest) + from_fixed + 1e-280)
