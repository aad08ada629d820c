# The tally of cells that hold two detectors, for regular slides with no cut but grouping.
#
# If the slides are all there are, and fit the ring a whole number of times, one pass does it. Otherwise there
# are two: pairs that wrap around the ring and pairs that don't, or forward and backward linear slides.
# Uses CellTable, Tally, and the files beside this one.

cdef enum:
    FEW_PAIRS = 200  # cheaper to try one by one than to fold


@cython.final
cdef class PairCounter:
    cdef PhaseSlice fold
    cdef Side *a  # the fold's
    cdef Side *b
    cdef CellTable cells
    cdef Tally tally
    cdef Size ring
    cdef int64_t first, last, length
    cdef bint one_pass, needs_counts
    cdef Scratch[int32_t] count_scratch

    def __init__(self, CellTable cells, Tally tally, poll):
        self.cells, self.tally, self.fold = cells, tally, PhaseSlice()
        self.fold.worker, self.a, self.b = Worker(poll), &self.fold.a, &self.fold.b

    def count_cells(self, const int64_t[::1] cells):
        """Tally whole cells."""
        cdef Size i, size
        cdef Span[int32_t] counts
        with nogil:
            for i in range(cells.shape[0]):
                self.open_cell(cells[i])
                if self.needs_counts:
                    size = self.a.times.size + self.b.times.size
                    counts = self.count_scratch.take(size * self.tally.thresholds.size)
                    counts.fill(0)
                    self.use_counts(counts)
                self.run_pass(0, 0, 1)
                self.run_pass(1, 0, 1)
                self.tally_counts(0, 1)

    def stages(self, Size cell):
        """The stages that a large cell goes through: one pass or two, then perhaps a tally of the counts."""
        self.open_cell(cell)
        return [0] + [1] * (not self.one_pass) + [2] * self.needs_counts

    def count_part(self, Size cell, int stage, Size part, Size parts, int32_t[::1] counts):
        """One thread's part of a stage. All threads and stages share `counts`, which starts at zero."""
        with nogil:
            self.open_cell(cell)
            self.use_counts(span_of[int32_t](&counts[0], counts.shape[0]))
            if stage < 2:
                self.run_pass(stage, part, parts)
            else:
                self.tally_counts(part, parts)

    cdef void open_cell(self, Size cell) noexcept nogil:
        cdef Size d, a = -1, b = -1
        for d in range(self.cells.slides.detectors):
            if self.cells.size(cell, d):
                a, b = b, d
        if self.cells.slides.strides[a] > self.cells.slides.strides[b]:
            a, b = b, a
        self.open_side(self.a, cell, a)
        self.open_side(self.b, cell, b)
        cdef int64_t step = self.cells.slides.strides[b] - self.cells.slides.strides[a], furthest
        if step != self.fold.step.value:
            self.fold.step = modulus_of(step)
        self.fold.window = self.cells.slides.windows[a, b]
        self.ring = self.cells.ring(cell)
        self.length = self.cells.slides.lengths[self.ring]
        self.first, self.last = self.cells.slides.first[self.ring], self.cells.slides.last[self.ring]
        if self.cells.slides.circular:
            self.one_pass = self.first == 1 and (self.last + 1) * step == self.length
        else:
            furthest = cycle_of(self.length - 1 + self.fold.window, self.fold.step)
            self.first, self.last = max(self.first, -furthest), min(self.last, furthest)
            self.one_pass = self.first == -furthest and self.last == furthest
        self.one_pass &= self.a.times.size * self.b.times.size > FEW_PAIRS
        self.needs_counts = not self.one_pass or self.cells.ranked or self.tally.per_trigger.size()

    cdef void open_side(self, Side* side, Size cell, Size detector) noexcept nogil:
        side.detector = detector
        side.start = self.cells.start(cell, detector)
        side.times = self.cells.ordered[detector].times.part(side.start, self.cells.stop(cell, detector))
        if self.cells.ranked:
            side.terms = self.cells.ordered[detector].terms.part(side.start, side.start + side.times.size)

    cdef void use_counts(self, Span[int32_t] counts) noexcept nogil:
        self.a.counts = counts.part(0, self.a.times.size * self.tally.thresholds.size)
        self.b.counts = counts.part(self.a.counts.size, counts.size)

    cdef int run_pass(self, int number, Size part, Size parts) except -1 nogil:
        cdef int64_t first = self.first, last = self.last, offset = 0, step = self.fold.step.value
        if self.one_pass:
            first, last = 0, -number
        elif self.cells.slides.circular:
            offset = -number * self.length
        elif number == 0:
            first = max(first, 1)
        else:
            last = min(last, -1)
        if first > last:
            return 0
        # From here on, the wanted pairs have a - b between -window and the span of the slides plus window.
        self.a.after = self.b.before = self.fold.window
        self.a.before = self.b.after = (last - first) * step + self.fold.window
        self.a.origin = self.cells.slides.starts[self.ring] - self.a.before
        self.b.origin = self.a.origin - offset - first * step
        if self.a.times.size * self.b.times.size <= FEW_PAIRS:
            return self.try_each_pair() if part == 0 else 0

        cdef int64_t slice_start = <int64_t>(<Wide>step * part // parts)
        cdef int64_t turn = wrap(self.fold.window - slice_start, step)
        self.fold.width = <int64_t>(<Wide>step * (part + 1) // parts) - slice_start
        self.a.origin -= turn
        self.b.origin -= turn
        if self.fold.width and self.choose_side(self.a, self.b) and self.choose_side(self.b, self.a):
            self.count_chosen()
        return 0

    cdef int choose_side(self, Side* side, Side* other) except -1 nogil:
        """Returns whether any trigger was chosen."""
        cdef Size start = 0, stop = side.times.size, i
        cdef double loudest = -INFINITY
        if not self.one_pass:
            start = count_before(side.times, side.origin, other.times[0] - other.origin - side.after)
            stop = count_before(
                side.times, side.origin, other.times[other.times.size - 1] - other.origin + side.before + 1
            )
        for i in range(other.terms.size):
            loudest = max(loudest, other.terms[i])
        choose(self.fold, side, start, stop, loudest, self.tally.thresholds[0])
        return side.chosen.size > 0

    cdef int count_chosen(self) except -1 nogil:
        cdef int64_t circumference = self.length if self.cells.slides.circular else 0
        cdef Span[double] thresholds = self.tally.thresholds
        if self.cells.ranked and self.one_pass:
            count_thresholds_in_all_slides(self.fold, circumference, thresholds)
        elif self.cells.ranked:
            count_thresholds_in_some_slides(self.fold, self.a, self.a.chosen, self.b, self.b.chosen, thresholds)
            count_thresholds_in_some_slides(self.fold, self.b, self.b.chosen, self.a, self.a.chosen, thresholds)
        elif self.one_pass:
            count_all_slides(self.fold, circumference)
            self.take_widths(self.a, self.b)
            self.take_widths(self.b, self.a)
        else:
            count_some_slides(self.fold)
        return 0

    cdef int try_each_pair(self) except -1 nogil:
        cdef Size i, j
        cdef int64_t gap, reach = self.a.before + self.fold.window
        cdef double rank = 0
        for i in range(self.a.times.size):
            for j in range(self.b.times.size):
                gap = (self.a.times[i] - self.a.origin) - (self.b.times[j] - self.b.origin) + self.fold.window
                if (<uint64_t>gap <= <uint64_t>reach) & (phase_of(gap, self.fold.step) <= 2 * self.fold.window):
                    if self.cells.ranked:
                        rank = self.a.terms[i] + self.b.terms[j]
                    add_pair(self.a, i, rank, self.tally.thresholds, 1)
                    add_pair(self.b, j, rank, self.tally.thresholds, 1)
        return spend(self.fold.worker, FEW_PAIRS)

    cdef void take_widths(self, Side* side, Side* other) noexcept nogil:
        cdef Span[Entry] entries = side.folded
        cdef int64_t count, total = 0, largest = 0, core_start = self.fold.window
        cdef uint64_t width = self.fold.width
        cdef uint64_t low_squares = 0, high_squares = 0  # the halves of each, which cannot overflow
        cdef Size i
        if self.needs_counts:
            for i in range(entries.size):
                if <uint64_t>(entries[i].key - core_start) < width:
                    side.counts[entries[i].index] = entries[i].partners
            return
        for i in range(entries.size):
            count = entries[i].partners * <int64_t>(<uint64_t>(entries[i].key - core_start) < width)
            total += count
            low_squares += <uint64_t><uint32_t>count * <uint32_t>count & UINT32_MAX
            high_squares += <uint64_t><uint32_t>count * <uint32_t>count >> 32
            largest = max(largest, count)
        self.tally_side(side, other, 0, total, (<Wide>high_squares << 32) + low_squares, largest)

    cdef inline void tally_side(
        self, Side* side, Side* other, Size place, int64_t total, Wide squares, int64_t largest
    ) noexcept nogil:
        if side.detector < other.detector:
            self.tally.add(self.ring, place, total, squares, largest)
        else:
            self.tally.add(self.ring, place, 0, squares - total, largest)

    cdef void tally_counts(self, Size part, Size parts) noexcept nogil:
        if self.needs_counts:
            self.tally_side_counts(self.a, self.b, part, parts)
            self.tally_side_counts(self.b, self.a, part, parts)

    cdef void tally_side_counts(self, Side* side, Side* other, Size part, Size parts) noexcept nogil:
        cdef Size each = self.tally.thresholds.size, place, i, block, row
        cdef Size start = side.times.size * part // parts, stop = side.times.size * (part + 1) // parts
        cdef Span[int32_t] counts = side.counts
        cdef int64_t count, total, largest
        cdef Wide squares
        for block in range(start, stop, 256):  # a block of rows stays in cache through all the thresholds
            for place in range(each):
                total = largest = 0
                squares = 0
                for i in range(block, min(block + 256, stop)):
                    count = counts[i * each + place]
                    total += count
                    squares += <uint64_t>(count * count)
                    largest = max(largest, count)
                self.tally_side(side, other, place, total, squares, largest)
        if self.tally.per_trigger.size():
            for place in range(each):
                for i in range(start, stop):
                    row = self.cells.row(side.detector, side.start + i)
                    self.tally.add_per_trigger(side.detector, row, place, counts[i * each + place])
