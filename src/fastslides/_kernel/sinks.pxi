# What a scan can do with the coincidences it visits.


@cython.final
cdef class TallyScanner(Scanner):
    """Adds to a tally. Every detector must take its turn as the anchor's."""

    cdef Tally tally
    cdef Scratch[int64_t] double_room

    def __init__(self, Job job, Tally tally, poll):
        Scanner.__init__(self, job, tally.levels[0], poll)
        self.tally = tally
        self.leading_only = False
        self.counts_suffice = job.plan.regular and tally.levels.size == 1

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size levels = self.tally.levels.size, i, j, level
        cdef Span[int64_t] room = self.double_room.take(2 * levels + 2)
        cdef Span[int64_t] doubles = room.part(0, levels + 1), earlier = room.part(levels + 1, room.size)
        cdef Neighbours* near
        if not self.plan.regular:
            self.doubles_to_events(anchor)  # explicit offsets can bring the same two together again
        elif self.plan.min_detectors > 2 and not self.event_count:
            return 0
        room.fill(0)
        for i in range(self.others):
            near = &self.near[i]
            if levels == 1:
                doubles[1] += near.count
                earlier[1] += near.count if near.detector < self.detector else 0
                continue
            for j in range(near.count):
                level = self.tally.levels_reached(pair_rank(self, anchor, near, near.found[j]))
                doubles[level] += 1
                earlier[level] += near.detector < self.detector
        for level in range(levels - 1, 0, -1):
            doubles[level] += doubles[level + 1]
            earlier[level] += earlier[level + 1]
        return self.tally.add_trigger(
            self.ring, self.detector, self.job.row(self.detector, anchor), self.events,
            self.ranks.part(0, self.event_count), doubles.part(1, levels + 1), earlier.part(1, levels + 1),
        )


@cython.final
cdef class SlideCounter(Scanner):
    """Counts by slide. The lowest byte of each count is kept apart, so that more of them stay in the cache."""

    cdef object owners
    cdef Span[uint8_t] low_bytes  # with a few more, where unwanted neighbours go
    cdef Span[int64_t] carried

    def __init__(self, Job job, double floor, Size slides, poll):
        Scanner.__init__(self, job, floor, poll)
        self.owners = (np.zeros(slides + SPARE_LANES, np.uint8), np.zeros(slides + SPARE_LANES, np.int64))
        cdef uint8_t[::1] low_bytes = self.owners[0]
        self.low_bytes = span_of[uint8_t](&low_bytes[0], low_bytes.shape[0])
        self.carried = ints(self.owners[1])

    def add_to(self, totals):
        for part in self.owners:
            totals += part[:len(totals)]

    cdef int visit(self, Size anchor) except -1 nogil:
        """With one other detector, count straight from the window, and pack nothing."""
        cdef Neighbours* near = &self.near[0]
        if self.others > 1 or not near.stride or self.low_bytes.size > MOST_CYCLES:
            return Scanner.visit(self, anchor)
        cdef Window window
        open_window(self, near, anchor, &window)
        if near.wide:
            return Scanner.visit(self, anchor)
        cdef Span[int32_t] places = near.found.part(0, window.cycles.size)
        cdef Span[uint8_t] low_bytes = self.low_bytes
        cdef Span[int64_t] carried = self.carried
        cdef int32_t base = window.base, unwanted = low_bytes.size - SPARE_LANES, slide, cycle
        cdef bint interleaved = self.plan.interleaved()
        cdef Size i, j, batched = places.size - places.size % BATCH
        cdef uint32_t[BATCH] batch
        for i in range(places.size):
            cycle = window.cycles[i]
            slide = cycle + base
            if interleaved:
                slide = max(2 * slide - 1, -2 * slide)
            places[i] = slide - 1 if is_wanted(window, cycle) else unwanted + (cycle & (SPARE_LANES - 1))
        for i in range(batched // BATCH):
            for j in range(BATCH):
                batch[j] = places[BATCH * i + j]
            for j in range(BATCH):
                count_one(low_bytes, carried, batch[j])
        for i in range(batched, places.size):
            count_one(low_bytes, carried, places[i])
        return 0

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size i, j
        for i in range(self.others):
            for j in range(self.wanted_doubles(&self.near[i])):
                self.count(slide_of(self, anchor, &self.near[i], j))
        for i in range(self.event_count):
            self.count(self.events[i * self.event.size() + 1])
        return 0

    cdef inline void count(self, int64_t slide) noexcept nogil:
        count_one(self.low_bytes, self.carried, (interleaved_number(slide) if self.plan.interleaved() else slide) - 1)


cdef inline void count_one(Span[uint8_t] low_bytes, Span[int64_t] carried, Size place) noexcept nogil:
    low_bytes[place] += 1
    if not low_bytes[place]:
        carried[place] += 256


@cython.final
cdef class Sizer(Scanner):
    """Counts what a Lister would write, or adds it up from what is `known` for each anchor's input row."""

    cdef public int64_t size
    cdef const int64_t[::1] known

    def __init__(self, Job job, double floor, known, poll):
        Scanner.__init__(self, job, floor, poll)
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
    """Writes the slides, and each detector's input rows, from place `at` on."""

    cdef Span[int64_t] slides
    cdef vector[Span[int32_t]] index
    cdef object owners
    cdef public Size at

    def __init__(self, Job job, double floor, slides, index, poll):
        Scanner.__init__(self, job, floor, poll)
        cdef int32_t[::1] rows
        self.owners = (slides, index)
        self.slides = ints(slides)
        for rows in index:
            self.index.push_back(span_of[int32_t](&rows[0] if rows.shape[0] else NULL, rows.shape[0]))

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size i, d, start = self.at, width = self.event.size()
        for i in range(self.others):
            self.write_doubles(anchor, &self.near[i], self.wanted_doubles(&self.near[i]))
        for i in range(self.event_count):
            self.slides[self.at] = self.events[i * width + 1]
            for d in range(self.plan.detectors):
                self.index[d][self.at] = self.job.row(d, self.events[i * width + 2 + d])
            self.at += 1
        cdef Span[int64_t] slides = self.slides.part(start, self.at)
        if self.plan.interleaved():
            for i in range(slides.size):
                slides[i] = interleaved_number(slides[i])
        return 0

    cdef void write_doubles(self, Size anchor, Neighbours* near, Size count) noexcept nogil:
        cdef Span[int32_t] target, found = near.found.part(0, count)
        cdef Span[int64_t] rows = self.job.tracks[near.detector].rows
        cdef Size d, j
        cdef Span[int64_t] slides = self.slides.part(self.at, self.at + count)
        cdef Span[uint32_t] steps = near.slides
        cdef int64_t first = self.first
        for j in range(count):
            slides[j] = first + steps[j]
        for j in range(count if self.last - first > UINT32_MAX else 0):
            slides[j] = slide_of(self, anchor, near, j)
        for d in range(self.plan.detectors):
            target = self.index[d].part(self.at, self.at + count)
            if d != near.detector:
                target.fill(self.job.row(d, anchor) if d == self.detector else -1)
            elif rows.size:
                for j in range(count):
                    target[j] = rows[found[j]]
            else:
                found.copy_to(target)
        self.at += count


@cython.final
cdef class Streamer(Scanner):
    """Hands batches of rows (ring, slide, input rows) to `receive`. An anchor's rows come together."""

    cdef object receive
    cdef Size batch, used
    cdef Span[int64_t] rows
    cdef Scratch[int64_t] row_room

    def __init__(self, Job job, double floor, Size batch, bint leading_only, bint every_clique, poll):
        Scanner.__init__(self, job, floor, poll)
        self.batch = batch
        self.leading_only = leading_only
        self.every_clique = every_clique

    def stream(self, receive, detector, cells, part, parts):
        self.receive = receive
        try:
            self.scan(detector, cells, part, parts)
            self.flush()
        finally:
            self.receive = None

    cdef int flush(self) except -1 with gil:
        if self.used:
            rows = np.empty(self.used, np.int64)
            self.rows.part(0, self.used).copy_to(ints(rows))
            self.used = 0
            self.receive(rows.reshape(-1, self.event.size()))
        return 0

    cdef int take(self, Size anchor) except -1 nogil:
        cdef Size width = self.event.size(), i, d
        cdef Span[int64_t] row
        self.doubles_to_events(anchor)
        self.rows = self.row_room.grow(self.used + self.event_count * width, self.used)
        for i in range(self.event_count):
            row = self.rows.part(self.used, self.used + width)
            row[0] = self.ring
            row[1] = self.events[i * width + 1]
            if self.plan.interleaved():
                row[1] = interleaved_number(row[1])
            for d in range(self.plan.detectors):
                row[2 + d] = self.job.row(d, self.events[i * width + 2 + d])
            self.used += width
        return self.flush() if self.used >= self.batch * width else 0
