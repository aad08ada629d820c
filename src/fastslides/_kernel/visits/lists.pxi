# Scans that make a list: one sizes the share of each task, and one fills it.


@cython.final
cdef class Sizer(Scanner):
    """Counts what a Lister would write, or adds it up from what is `known` for each anchor's input row."""

    cdef public int64_t size
    cdef const int64_t[::1] known

    def __init__(self, CellTable job, double floor, bint leading_only, known, poll):
        Scanner.__init__(self, job, floor, leading_only, poll)
        self.counts_suffice = True
        self.known = known

    cdef int visit(self, Size anchor) except -1 nogil:
        if not self.known.shape[0]:
            return Scanner.visit(self, anchor)
        self.size += self.known[self.job.row(self.detector, anchor)]
        return 0

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size i
        self.size += self.event_count
        for i in range(self.others):
            self.size += self.wanted_doubles(&self.near[i])
        return 0


@cython.final
cdef class Lister(Scanner):
    """Writes the slides, and each detector's input rows, from place `at` to place `end`."""

    cdef Span[int64_t] slides
    cdef vector[Span[int32_t]] index
    cdef object owners
    cdef public Size at, end

    def __init__(self, CellTable job, double floor, bint leading_only, slides, index, poll):
        Scanner.__init__(self, job, floor, leading_only, poll)
        cdef int32_t[::1] rows
        self.owners = (slides, index)
        self.slides = ints(slides)
        for rows in index:
            self.index.push_back(span_of[int32_t](&rows[0] if rows.shape[0] else NULL, rows.shape[0]))

    cdef int visit(self, Size anchor) except -1 nogil:
        """With one other detector, pack straight into the list while there is room for the whole window."""
        cdef Neighbours* near = &self.near[0]
        if self.others > 1 or not near.stride or (self.leading_only and near.detector < self.detector):
            return Scanner.visit(self, anchor)
        cdef Window window
        open_window(self, near, anchor, &window)
        if near.wide or window.cycles.size > self.end - self.at:
            return Scanner.visit(self, anchor)
        cdef Size start = self.at
        self.finish_doubles(anchor, near.detector, keep_slides(
            window.cycles, near.positions.part(window.low, window.high), window.wanted, window.base,
            self.slides.part(start, self.end), self.index[near.detector].part(start, self.end),
        ))
        self.number_slides(start)
        return 0

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size i, d, start = self.at, width = self.event.size()
        for i in range(self.others):
            self.write_doubles(anchor, &self.near[i], self.wanted_doubles(&self.near[i]))
        for i in range(self.event_count):
            self.slides[self.at] = self.events[i * width + 1]
            for d in range(self.plan.detectors):
                self.index[d][self.at] = self.job.row(d, self.events[i * width + 2 + d])
            self.at += 1
        self.number_slides(start)
        return 0

    cdef void write_doubles(self, Size anchor, Neighbours* near, Size count) noexcept nogil:
        cdef Span[int64_t] slides = self.slides.part(self.at, self.at + count)
        cdef Span[uint32_t] steps = near.slides
        cdef int64_t first = self.first
        cdef Size j
        for j in range(count):
            slides[j] = first + steps[j]
        for j in range(count if self.last - first > UINT32_MAX else 0):
            slides[j] = slide_of(self, anchor, near, j)
        near.found.part(0, count).copy_to(self.index[near.detector].part(self.at, self.end))
        self.finish_doubles(anchor, near.detector, count)

    cdef void finish_doubles(self, Size anchor, Size other, Size count) noexcept nogil:
        """Complete `count` rows that have their slides, and their positions in the `other` detector."""
        cdef Span[int32_t] target
        cdef Span[int64_t] rows = self.job.ordered[other].rows
        cdef Size d, j
        for d in range(self.plan.detectors):
            target = self.index[d].part(self.at, self.at + count)
            if d != other:
                target.fill(self.job.row(d, anchor) if d == self.detector else -1)
            elif rows.size:
                for j in range(count):
                    target[j] = rows[target[j]]
        self.at += count

    cdef void number_slides(self, Size start) noexcept nogil:
        cdef Span[int64_t] slides = self.slides.part(start, self.at)
        cdef Size i
        for i in range(slides.size if self.plan.interleaved() else 0):
            slides[i] = interleaved_number(slides[i])
