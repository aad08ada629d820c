# A plan and the triggers to run it on, cut into cells. A cell is the triggers of one group in one ring:
# no coincidence reaches outside it.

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


cdef inline bint within(double a, double b, double limit) noexcept nogil:
    return fabs(a - b) <= limit


cdef inline bint in_ratio(double a, double b, double limit) noexcept nogil:
    return max(a, b) / min(a, b) <= limit


cdef inline bint overlap(double low_a, double high_a, double low_b, double high_b) noexcept nogil:
    return (low_a <= high_b) & (low_b <= high_a)


@cython.final
cdef class CellTable:
    """Shared by all threads, and never changed once made."""

    cdef SlideTable plan
    cdef vector[SortedTriggers] ordered
    cdef vector[Cut] cuts
    cdef bint ranked
    cdef object owners
    cdef Scratch[int32_t] cell_room
    cdef Span[int32_t] cells  # for each: its ring, then a start and a stop for each detector
    cdef readonly Size cell_count

    def __init__(self, SlideTable plan, ordered, cuts, bint ranked):
        cdef Size d
        self.plan = plan
        self.ranked = ranked
        self.owners = tuple(ordered)
        self.ordered.resize(plan.detectors)
        for d, track in enumerate(self.owners):
            self.ordered[d].times = ints(track.times)
            self.ordered[d].codes = ints(track.codes)
            self.ordered[d].starts = ints(track.starts)
            if track.rows is not None:
                self.ordered[d].rows = ints(track.rows)
            if ranked:
                self.ordered[d].terms = floats(track.terms)
            for column in track.columns:
                self.ordered[d].columns.push_back(floats(column))
        for kind, column, limit in cuts:
            self.cuts.push_back(Cut(CUT_KINDS[kind], column, limit))
        with nogil:
            find_cells(self)

    def cell_sizes(self):
        """Each cell's ring, and its number of triggers in each detector."""
        cdef Size cell, d
        rings = np.empty(self.cell_count, np.int64)
        sizes = np.empty((self.plan.detectors, self.cell_count), np.int64)
        cdef int64_t[::1] ring_view = rings
        cdef int64_t[:, ::1] size_view = sizes
        for cell in range(self.cell_count):
            ring_view[cell] = self.ring(cell)
            for d in range(self.plan.detectors):
                size_view[d, cell] = self.stop(cell, d) - self.start(cell, d)
        return rings, sizes

    cdef inline Size ring(self, Size cell) noexcept nogil:
        return self.cells[cell * (2 * self.plan.detectors + 1)]

    cdef inline Size start(self, Size cell, Size detector) noexcept nogil:
        return self.cells[cell * (2 * self.plan.detectors + 1) + 2 * detector + 1]

    cdef inline Size stop(self, Size cell, Size detector) noexcept nogil:
        return self.cells[cell * (2 * self.plan.detectors + 1) + 2 * detector + 2]

    cdef inline int64_t row(self, Size detector, int64_t position) noexcept nogil:
        if position < 0 or not self.ordered[detector].rows.size:
            return position
        return self.ordered[detector].rows[position]

    cdef inline bint passes_cuts(self, Size a, Size i, Size b, Size j) noexcept nogil:
        cdef size_t c
        cdef Cut cut
        cdef double x, y
        for c in range(self.cuts.size()):
            cut = self.cuts[c]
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


cdef int find_cells(CellTable job) except -1 nogil:
    """Walk through the groups of all detectors together."""
    cdef Size detectors = job.plan.detectors, d, present
    cdef vector[Size] group = vector[Size](detectors), start = group, stop = group
    cdef int64_t code
    cdef SortedTriggers* track
    while True:
        code = INT64_MAX
        for d in range(detectors):
            if group[d] < job.ordered[d].codes.size:
                code = min(code, job.ordered[d].codes[group[d]])
        present = 0
        for d in range(detectors):
            track = &job.ordered[d]
            start[d] = track.starts[group[d]]
            if group[d] < track.codes.size and track.codes[group[d]] == code:
                group[d] += 1
                present += 1
            stop[d] = track.starts[group[d]]
        if not present:
            return 0
        if present >= job.plan.min_detectors:
            split_by_ring(job, start, stop)


cdef int split_by_ring(CellTable job, vector[Size]& start, vector[Size]& stop) except -1 nogil:
    cdef Size detectors = job.plan.detectors, width = 2 * detectors + 1, ring = 0, d, present, used
    cdef Span[int64_t] times, ring_starts
    cdef Span[int32_t] cell
    cdef int64_t earliest, end
    if not job.plan.starts.shape[0]:
        return 0
    ring_starts = span_of[int64_t](&job.plan.starts[0], job.plan.starts.shape[0])
    while ring < ring_starts.size:
        earliest = INT64_MAX
        for d in range(detectors):
            if start[d] < stop[d]:
                earliest = min(earliest, job.ordered[d].times[start[d]])
        if earliest == INT64_MAX:
            break
        ring = max(ring, seek(ring_starts, 0, earliest + 1, ring) - 1)
        end = ring_starts[ring] + job.plan.lengths[ring]
        used = job.cell_count * width
        job.cells = job.cell_room.grow(used + width, used)
        cell = job.cells.part(used, used + width)
        cell[0] = ring
        present = 0
        for d in range(detectors):
            times = job.ordered[d].times.part(start[d], stop[d])
            cell[2 * d + 1] = start[d] + seek(times, 0, ring_starts[ring], 0)
            start[d] += seek(times, 0, end, 0) if times.size and times[times.size - 1] >= end else times.size
            cell[2 * d + 2] = start[d]
            present += cell[2 * d + 2] > cell[2 * d + 1]
        job.cell_count += present >= job.plan.min_detectors and job.plan.first[ring] <= job.plan.last[ring]
        ring += 1
    return 0
