# The tally of cells that hold two detectors, for regular slides with no cut but grouping.
#
# If the slides are all there are, and fit the ring a whole number of times, one pass does it. Otherwise there
# are two: pairs that wrap around the ring and pairs that don't, or forward and backward linear slides.

cdef enum:
    FEW_PAIRS = 200  # cheaper to try one by one than to fold


@cython.final
cdef class PairCounter(PairFold):
    cdef CellTable job
    cdef Tally tally
    cdef Size ring
    cdef int64_t first, last, length
    cdef bint one_pass, needs_counts
    cdef Scratch[int32_t] count_room

    def __init__(self, CellTable job, Tally tally, poll):
        Worker.__init__(self, poll)
        self.job = job
        self.tally = tally

    def count_cells(self, const int64_t[::1] cells):
        """Tally whole cells."""
        cdef Size i
        cdef Span[int32_t] counts
        with nogil:
            for i in range(cells.shape[0]):
                self.open_cell(cells[i])
                if self.needs_counts:
                    counts = self.count_room.take((self.a.times.size + self.b.times.size) * self.tally.levels.size)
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
        for d in range(self.job.plan.detectors):
            if self.job.stop(cell, d) > self.job.start(cell, d):
                a, b = b, d
        if self.job.plan.strides[a] > self.job.plan.strides[b]:
            a, b = b, a
        self.open_side(&self.a, cell, a)
        self.open_side(&self.b, cell, b)
        cdef int64_t step = self.job.plan.strides[b] - self.job.plan.strides[a], furthest
        if step != self.step.value:
            self.step = modulus_of(step)
        self.window = self.job.plan.windows[a, b]
        self.ring = self.job.ring(cell)
        self.length = self.job.plan.lengths[self.ring]
        self.first, self.last = self.job.plan.first[self.ring], self.job.plan.last[self.ring]
        if self.job.plan.circular:
            self.one_pass = self.first == 1 and (self.last + 1) * step == self.length
        else:
            furthest = cycle_of(self.length - 1 + self.window, self.step)
            self.first, self.last = max(self.first, -furthest), min(self.last, furthest)
            self.one_pass = self.first == -furthest and self.last == furthest
        self.one_pass &= self.a.times.size * self.b.times.size > FEW_PAIRS
        self.needs_counts = not self.one_pass or self.job.ranked or self.tally.per_trigger.size()

    cdef void open_side(self, Side* side, Size cell, Size detector) noexcept nogil:
        side.detector = detector
        side.start = self.job.start(cell, detector)
        side.times = self.job.ordered[detector].times.part(side.start, self.job.stop(cell, detector))
        if self.job.ranked:
            side.terms = self.job.ordered[detector].terms.part(side.start, side.start + side.times.size)

    cdef void use_counts(self, Span[int32_t] counts) noexcept nogil:
        self.a.counts = counts.part(0, self.a.times.size * self.tally.levels.size)
        self.b.counts = counts.part(self.a.counts.size, counts.size)

    cdef int run_pass(self, int number, Size part, Size parts) except -1 nogil:
        cdef int64_t first = self.first, last = self.last, offset = 0, step = self.step.value
        if self.one_pass:
            first, last = 0, -number
        elif self.job.plan.circular:
            offset = -number * self.length
        elif number == 0:
            first = max(first, 1)
        else:
            last = min(last, -1)
        if first > last:
            return 0
        # From here on, the wanted pairs have a - b between -window and the span of the slides plus window.
        self.a.after = self.b.before = self.window
        self.a.before = self.b.after = (last - first) * step + self.window
        self.a.origin = self.job.plan.starts[self.ring] - self.a.before
        self.b.origin = self.a.origin - offset - first * step
        if self.a.times.size * self.b.times.size <= FEW_PAIRS:
            return self.try_each_pair() if part == 0 else 0

        cdef int64_t slice_start = <int64_t>(<Wide>step * part // parts)
        cdef int64_t turn = wrap(self.window - slice_start, step)
        self.width = <int64_t>(<Wide>step * (part + 1) // parts) - slice_start
        self.a.origin -= turn
        self.b.origin -= turn
        if self.width and self.choose_side(&self.a, &self.b) and self.choose_side(&self.b, &self.a):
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
        choose(self, side, start, stop, loudest, self.tally.levels[0])
        return side.chosen.size > 0

    cdef int count_chosen(self) except -1 nogil:
        cdef int64_t circumference = self.length if self.job.plan.circular else 0
        cdef Span[double] levels = self.tally.levels
        if self.job.ranked and self.one_pass:
            count_levels_in_all_slides(self, circumference, levels)
        elif self.job.ranked:
            count_levels_in_some_slides(self, &self.a, self.a.chosen, &self.b, self.b.chosen, levels)
            count_levels_in_some_slides(self, &self.b, self.b.chosen, &self.a, self.a.chosen, levels)
        elif self.one_pass:
            count_all_slides(self, circumference)
            self.take_widths(&self.a, &self.b)
            self.take_widths(&self.b, &self.a)
        else:
            count_some_slides(self)
        return 0

    cdef int try_each_pair(self) except -1 nogil:
        cdef Size i, j
        cdef int64_t gap, reach = self.a.before + self.window
        cdef double rank = 0
        for i in range(self.a.times.size):
            for j in range(self.b.times.size):
                gap = (self.a.times[i] - self.a.origin) - (self.b.times[j] - self.b.origin) + self.window
                if (<uint64_t>gap <= <uint64_t>reach) & (phase_of(gap, self.step) <= 2 * self.window):
                    if self.job.ranked:
                        rank = self.a.terms[i] + self.b.terms[j]
                    add_pair(&self.a, i, rank, self.tally.levels, 1)
                    add_pair(&self.b, j, rank, self.tally.levels, 1)
        return spend(self, FEW_PAIRS)

    cdef void take_widths(self, Side* side, Side* other) noexcept nogil:
        cdef Span[Entry] entries = side.folded
        cdef int64_t count, total = 0, largest = 0, core_start = self.window
        cdef uint64_t width = self.width
        cdef Wide squares = 0
        cdef Size i
        if self.needs_counts:
            for i in range(entries.size):
                if <uint64_t>(entries[i].key - core_start) < width:
                    side.counts[entries[i].index] = entries[i].extra
            return
        for i in range(entries.size):
            count = entries[i].extra * <int64_t>(<uint64_t>(entries[i].key - core_start) < width)
            total += count
            squares += <uint64_t>(count * count)
            largest = max(largest, count)
        self.tally_side(side, other, 0, total, squares, largest)

    cdef inline void tally_side(
        self, Side* side, Side* other, Size level, int64_t total, Wide squares, int64_t largest
    ) noexcept nogil:
        if side.detector < other.detector:
            self.tally.add(self.ring, level, total, squares, largest)
        else:
            self.tally.add(self.ring, level, 0, squares - total, largest)

    cdef void tally_counts(self, Size part, Size parts) noexcept nogil:
        if self.needs_counts:
            self.tally_side_counts(&self.a, &self.b, part, parts)
            self.tally_side_counts(&self.b, &self.a, part, parts)

    cdef void tally_side_counts(self, Side* side, Side* other, Size part, Size parts) noexcept nogil:
        cdef Size each = self.tally.levels.size, level, i, block
        cdef Size start = side.times.size * part // parts, stop = side.times.size * (part + 1) // parts
        cdef Span[int32_t] counts = side.counts
        cdef int64_t count, total, largest
        cdef Wide squares
        for block in range(start, stop, 256):  # a block of rows stays in cache through all the levels
            for level in range(each):
                total = largest = 0
                squares = 0
                for i in range(block, min(block + 256, stop)):
                    count = counts[i * each + level]
                    total += count
                    squares += <uint64_t>(count * count)
                    largest = max(largest, count)
                self.tally_side(side, other, level, total, squares, largest)
        if self.tally.per_trigger.size():
            for level in range(each):
                for i in range(start, stop):
                    count = counts[i * each + level]
                    self.tally.note_trigger(side.detector, self.job.row(side.detector, side.start + i), level, count)
