# The slides and the triggers to run them on, cut into cells. A cell is the triggers of one group in one ring:
# no coincidence reaches outside it. Uses SlideTable.

cdef enum:
    WITHIN = 0
    RATIO = 1
    OVERLAP = 2  # reads two columns, low and high

CUT_KINDS = {"within": WITHIN, "ratio": RATIO, "overlap": OVERLAP}


cdef struct Cut:
    int kind
    Size column
    double limit


cdef cppclass SortedTriggers:
    Span[int64_t] times  # by group, then by time
    Span[int64_t] rows  # the input row at each position; empty if they are the same
    Span[int64_t] codes  # of each group, ascending
    Span[int64_t] starts  # of each group, and the end of the last
    Span[double] terms  # each trigger's term in the sum that ranks a coincidence
    vector[Span[double]] columns  # for the cuts


cdef inline double term_at(SortedTriggers* triggers, Size position) noexcept nogil:
    return triggers.terms[position] if triggers.terms.size else 0


cdef inline bint within(double a, double b, double limit) noexcept nogil:
    return fabs(a - b) <= limit


cdef inline bint in_ratio(double a, double b, double limit) noexcept nogil:
    return max(a, b) / min(a, b) <= limit


cdef inline bint overlap(double low_a, double high_a, double low_b, double high_b) noexcept nogil:
    return (low_a <= high_b) & (low_b <= high_a)


@cython.final
cdef class CellTable:
    """Shared by all threads, and never changed once made."""

    cdef SlideTable slides
    cdef vector[SortedTriggers] ordered
    cdef vector[Cut] cuts
    cdef bint ranked
    cdef object owners
    cdef Scratch[int32_t] bound_scratch
    cdef Span[int32_t] bounds  # for each cell: its ring, then a start and a stop for each detector
    cdef readonly Size cell_count

    def __init__(self, SlideTable slides, ordered, cuts, bint ranked):
        cdef Size d
        self.slides = slides
        self.ranked = ranked
        self.owners = tuple(ordered)
        self.ordered.resize(slides.detectors)
        for d, triggers in enumerate(self.owners):
            self.ordered[d].times = ints(triggers.times)
            self.ordered[d].codes = ints(triggers.codes)
            self.ordered[d].starts = ints(triggers.starts)
            if triggers.rows is not None:
                self.ordered[d].rows = ints(triggers.rows)
            if ranked:
                self.ordered[d].terms = floats(triggers.terms)
            for column in triggers.columns:
                self.ordered[d].columns.push_back(floats(column))
        for kind, column, limit in cuts:
            self.cuts.push_back(Cut(CUT_KINDS[kind], column, limit))
        with nogil:
            find_cells(self)

    def with_terms(self):
        """The same cells, for coincidences that are ranked."""
        cdef CellTable table = CellTable.__new__(CellTable)
        cdef Size d
        table.slides, table.ordered, table.cuts, table.ranked = self.slides, self.ordered, self.cuts, True
        table.bounds, table.cell_count, table.owners = self.bounds, self.cell_count, (self,)
        for d, triggers in enumerate(self.owners):
            table.ordered[d].terms = floats(triggers.terms)
        return table

    def cell_sizes(self):
        """Each cell's ring, and its number of triggers in each detector."""
        cdef Size cell, d
        rings = np.empty(self.cell_count, np.int64)
        sizes = np.empty((self.slides.detectors, self.cell_count), np.int64)
        cdef int64_t[::1] ring_view = rings
        cdef int64_t[:, ::1] size_view = sizes
        for cell in range(self.cell_count):
            ring_view[cell] = self.ring(cell)
            for d in range(self.slides.detectors):
                size_view[d, cell] = self.size(cell, d)
        return rings, sizes

    def may_meet_unshifted(self, Size detector, Size other):
        """For each trigger of `detector`: False if it has no trigger of `other` in its cell and window."""
        result = np.zeros(self.ordered[detector].times.size + 1, np.uint8)
        cdef uint8_t[::1] meets = result
        cdef Span[int64_t] times = self.ordered[detector].times, others = self.ordered[other].times
        cdef int64_t window = self.slides.windows[detector, other], origin, end
        cdef Size cell, i, j, stop, other_stop, behind
        with nogil:
            for cell in range(self.cell_count):
                i, stop = self.start(cell, detector), self.stop(cell, detector)
                j, other_stop = self.start(cell, other), self.stop(cell, other)
                while i < stop and j < other_stop:
                    behind = times[i] - others[j] > window
                    meets[i] = llabs(times[i] - others[j]) <= window
                    i, j = i + 1 - behind, j + behind
                origin = self.slides.starts[self.ring(cell)]
                end = origin + self.slides.lengths[self.ring(cell)]
                for i in range(self.start(cell, detector), stop if self.slides.circular else 0):
                    meets[i] |= (times[i] - origin < window) | (end - times[i] <= window)  # across the seam
        return result[:times.size].view(np.bool_)

    cdef inline Size ring(self, Size cell) noexcept nogil:
        return self.bounds[cell * (2 * self.slides.detectors + 1)]

    cdef inline Size start(self, Size cell, Size detector) noexcept nogil:
        return self.bounds[cell * (2 * self.slides.detectors + 1) + 2 * detector + 1]

    cdef inline Size stop(self, Size cell, Size detector) noexcept nogil:
        return self.bounds[cell * (2 * self.slides.detectors + 1) + 2 * detector + 2]

    cdef inline Size size(self, Size cell, Size detector) noexcept nogil:
        return self.stop(cell, detector) - self.start(cell, detector)

    cdef inline int64_t row(self, Size detector, int64_t position) noexcept nogil:
        if position < 0 or not self.ordered[detector].rows.size:
            return position
        return self.ordered[detector].rows[position]

    cdef inline bint passes_cuts(self, Size a, Size i, Size b, Size j) noexcept nogil:
        cdef Cut cut
        cdef double x, y
        for cut in self.cuts:
            x = self.ordered[a].columns[cut.column][i]
            y = self.ordered[b].columns[cut.column][j]
            if cut.kind == WITHIN:
                if not within(x, y, cut.limit):
                    return False
            elif cut.kind == RATIO:
                if not in_ratio(x, y, cut.limit):
                    return False
            elif not overlap(
                x, self.ordered[a].columns[cut.column + 1][i], y, self.ordered[b].columns[cut.column + 1][j]
            ):
                return False
        return True


cdef int find_cells(CellTable cells) except -1 nogil:
    """Walk through the groups of all detectors together."""
    cdef Size detectors = cells.slides.detectors, d, present
    cdef vector[Size] group = vector[Size](detectors), start = group, stop = group
    cdef int64_t code
    cdef SortedTriggers* triggers
    while True:
        code = INT64_MAX
        for d in range(detectors):
            if group[d] < cells.ordered[d].codes.size:
                code = min(code, cells.ordered[d].codes[group[d]])
        present = 0
        for d in range(detectors):
            triggers = &cells.ordered[d]
            start[d] = triggers.starts[group[d]]
            if group[d] < triggers.codes.size and triggers.codes[group[d]] == code:
                group[d] += 1
                present += 1
            stop[d] = triggers.starts[group[d]]
        if not present:
            return 0
        if present >= cells.slides.min_detectors:
            split_by_ring(cells, start, stop)


cdef int split_by_ring(CellTable cells, vector[Size]& start, vector[Size]& stop) except -1 nogil:
    cdef Size detectors = cells.slides.detectors, width = 2 * detectors + 1, ring = 0, d, present, used
    cdef Span[int64_t] times, ring_starts
    cdef Span[int32_t] cell
    cdef int64_t earliest, end
    if not cells.slides.starts.shape[0]:
        return 0
    ring_starts = span_of[int64_t](&cells.slides.starts[0], cells.slides.starts.shape[0])
    while ring < ring_starts.size:
        earliest = INT64_MAX
        for d in range(detectors):
            if start[d] < stop[d]:
                earliest = min(earliest, cells.ordered[d].times[start[d]])
        if earliest == INT64_MAX:
            break
        ring = max(ring, seek(ring_starts, 0, earliest + 1, ring) - 1)
        end = ring_starts[ring] + cells.slides.lengths[ring]
        used = cells.cell_count * width
        cells.bounds = cells.bound_scratch.grow(used + width, used)
        cell = cells.bounds.part(used, used + width)
        cell[0] = ring
        present = 0
        for d in range(detectors):
            times = cells.ordered[d].times.part(start[d], stop[d])
            cell[2 * d + 1] = start[d] + (seek(times, 0, ring_starts[ring], 0) if earliest < ring_starts[ring] else 0)
            start[d] += seek(times, 0, end, 0) if times.size and times[times.size - 1] >= end else times.size
            cell[2 * d + 2] = start[d]
            present += cell[2 * d + 2] > cell[2 * d + 1]
        if cells.slides.first[ring] <= cells.slides.last[ring]:
            cells.cell_count += present >= cells.slides.min_detectors
        ring += 1
    return 0
