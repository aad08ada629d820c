# The time for which enough shifted detectors are live.
#
# Against a continuous shift it is piecewise linear, and bends only where an edge of one detector passes an
# edge of another. So two slides are measured, and the second differences of the rest follow from those
# crossings. Uses SlideTable and overlap_of_all_slides.


cdef cppclass Edges:
    Size detector
    Span[int64_t] times  # starts and ends in turn, from the start of the ring
    Span[int64_t] shifted
    Size cursor
    bint always_live
    Scratch[int64_t] scratch, shifted_scratch


@cython.final
cdef class Livetime:
    """`live` holds each detector's live segments as one flat array of edges."""

    cdef Worker worker
    cdef SlideTable table
    cdef object owners
    cdef vector[Span[int64_t]] live
    cdef vector[Edges] edges
    cdef Size present  # how many of `edges` are in use
    cdef int64_t length, first, last
    cdef Wide total
    cdef Span[int64_t] bends  # second differences by slide, when each slide's livetime is wanted
    cdef Scratch[int64_t] bend_scratch
    cdef Span[int64_t] by_slide

    def __init__(self, SlideTable table, live, poll):
        self.worker = Worker(poll)
        self.table = table
        self.owners = live
        self.edges.resize(table.detectors)
        for edges in live:
            self.live.push_back(ints(edges))

    def measure(self, int64_t[::1] by_slide=None):
        """For each ring, the livetime of all its slides and of zero lag. Adds to `by_slide` if given."""
        cdef Size ring
        cdef int64_t unshifted
        self.by_slide = span_of[int64_t](NULL, 0) if by_slide is None else ints(by_slide)
        totals, zero_lag = [], []
        for ring in range(self.table.starts.shape[0]):
            with nogil:
                self.open_ring(ring)
                unshifted = self.of_slide(0)
                self.add_ring(ring, unshifted)
            totals.append(wide_to_int(self.total))
            zero_lag.append(unshifted)
        return totals, zero_lag

    cdef int open_ring(self, Size ring) except -1 nogil:
        cdef int64_t origin = self.table.starts[ring]
        cdef Size d, i, start, stop
        cdef Edges* edges
        self.length = self.table.lengths[ring]
        self.first, self.last = self.table.first[ring], self.table.last[ring]
        self.present = 0
        for d in range(self.table.detectors):
            start = count_before(self.live[d], origin, 1) & ~1
            stop = (count_before(self.live[d], origin, self.length) + 1) & ~1
            if start < stop:
                edges = &self.edges[self.present]
                self.present += 1
                edges.detector = d
                edges.times = edges.scratch.take(stop - start)
                for i in range(start, stop):
                    edges.times[i - start] = min(max(self.live[d][i] - origin, 0), self.length)
                edges.always_live = self.table.circular and edges.times[1] - edges.times[0] == self.length
        return 0

    cdef int add_ring(self, Size ring, int64_t unshifted) except -1 nogil:
        cdef int64_t slide
        self.total = 0
        if self.first > self.last or self.present < self.table.min_detectors:
            return 0
        if not self.table.regular:
            for slide in range(self.first, self.last + 1):
                if self.table.uses(ring, slide):
                    self.add(slide, self.of_slide(slide))
            return 0
        if self.present == 2 and not self.by_slide.size:
            self.total = overlap_of_all_slides(
                self.worker, self.edges[0].times, self.edges[1].times,
                self.stride(&self.edges[1]) - self.stride(&self.edges[0]),
                self.length if self.table.circular else 0, self.first, self.last,
            )
        elif self.last - self.first < 2 or self.edges_are_dense():
            for slide in range(self.first, self.last + 1):
                self.add(slide, self.of_slide(slide))
        else:
            self.add_by_crossings()
        if self.first <= 0 <= self.last:
            self.total -= unshifted
        return 0

    cdef inline int64_t stride(self, Edges* edges) noexcept nogil:
        return self.table.strides[edges.detector]

    cdef inline void add(self, int64_t slide, int64_t livetime) noexcept nogil:
        self.total += livetime
        if self.by_slide.size and slide:
            self.by_slide[self.table.number(slide) - 1] += livetime

    cdef bint edges_are_dense(self) noexcept nogil:
        """Whether one slide's step makes more crossings than there are edges."""
        cdef double crossings = 0, edges = 0
        cdef Size a, b
        for a in range(self.present):
            edges += self.edges[a].times.size
            for b in range(a):
                crossings += (
                    <double>self.edges[a].times.size * self.edges[b].times.size
                    * llabs(self.stride(&self.edges[a]) - self.stride(&self.edges[b])) / self.length
                )
        return crossings > edges

    cdef int64_t of_slide(self, int64_t slide) except -1 nogil:
        """Shift the edges, and walk through them."""
        cdef Size i, live = 0
        cdef int64_t livetime = 0, previous = 0, time
        cdef Edges* edges
        cdef Edges* next_edges
        for i in range(self.present):
            edges = &self.edges[i]
            self.shift(edges, self.table.offset(slide, edges.detector) if slide else 0)
        while True:
            time = INT64_MAX
            next_edges = NULL
            for i in range(self.present):
                edges = &self.edges[i]
                if edges.cursor < edges.shifted.size and edges.shifted[edges.cursor] < time:
                    time, next_edges = edges.shifted[edges.cursor], edges
            if next_edges == NULL:
                return livetime
            if live >= self.table.min_detectors:
                livetime += time - previous
            live += -1 if next_edges.cursor & 1 else 1
            next_edges.cursor += 1
            previous = time

    cdef int shift(self, Edges* edges, int64_t offset) except -1 nogil:
        cdef Span[int64_t] times = edges.times, shifted = edges.shifted_scratch.take(times.size + 2)
        cdef Size i, used = 0, staying = times.size
        if self.table.circular:
            offset = wrap(offset, self.length)
            staying = count_before(times, 0, self.length - offset)
        if staying & 1:  # a segment lies across the seam
            shifted[0] = 0
            shifted[times.size + 1] = self.length
            used = 1
        for i in range(staying, times.size):
            shifted[used + i - staying] = times[i] + offset - self.length
        for i in range(staying):
            shifted[used + times.size - staying + i] = times[i] + offset
        edges.shifted = shifted.part(0, times.size + 2 * used)
        edges.cursor = 0
        return spend(self.worker, 10 * times.size)

    cdef int add_by_crossings(self) except -1 nogil:
        cdef int64_t slides = self.last - self.first + 1, livetime = self.of_slide(self.first), i
        cdef int64_t slope = self.of_slide(self.first + 1) - livetime
        cdef Size a, b
        self.bends = self.bend_scratch.take(slides if self.by_slide.size else 0)
        self.bends.fill(0)
        for a in range(self.present):
            for b in range(self.present):
                if self.stride(&self.edges[a]) < self.stride(&self.edges[b]):
                    self.cross(&self.edges[a], &self.edges[b])
        if not self.by_slide.size:
            self.total += <Wide>slides * livetime + <Wide>slides * (slides - 1) // 2 * slope
        for i in range(self.bends.size):
            self.add(self.first + i, livetime)
            slope += self.bends[i]
            livetime += slope
        return 0

    cdef int cross(self, Edges* a, Edges* b) except -1 nogil:
        """Bend the livetime wherever an edge of `b`, which moves faster, passes one of `a`."""
        cdef Modulus step = modulus_of(self.stride(b) - self.stride(a))
        cdef int64_t least = self.first * step.value, most = self.last * step.value, time, gap, slide, beyond
        cdef Size i, j, start, stop
        cdef int turn, weight
        if a.always_live or b.always_live:
            return 0
        for turn in range(2 if self.table.circular else 1):
            start = stop = 0
            for i in range(a.times.size):
                time = a.times[i] + turn * self.length
                start = seek(b.times, 0, time - most + 1, start)
                stop = seek(b.times, 0, time - least, stop)
                for j in range(start, stop):
                    gap = time - b.times[j]
                    weight = self.joint_effect(a, b, a.times[i], gap) * (1 if (i ^ j) & 1 else -1)
                    if weight:
                        slide = cycle_of(gap - least, step)
                        beyond = gap - least - slide * step.value
                        self.bend(slide, weight * (step.value - beyond))
                        self.bend(slide + 1, weight * beyond)
                spend(self.worker, 10 + 10 * self.present * (stop - start))
        return 0

    cdef inline void bend(self, int64_t slide, int64_t amount) noexcept nogil:
        """`slide` counts from the first, whose own bend is in the measured slope."""
        cdef int64_t later = self.last - self.first - slide
        if slide and self.bends.size:
            self.bends[slide] += amount
        elif slide:
            self.total += (<Wide>later * (later + 1) >> 1) * amount

    cdef int joint_effect(self, Edges* a, Edges* b, int64_t edge, int64_t gap) noexcept nogil:
        """At a crossing: 1 if both of `a` and `b` must be live, -1 if either will do, else 0."""
        cdef int64_t speed = self.stride(b) - self.stride(a), time
        cdef Size i, live = 0
        cdef Wide travel
        cdef Edges* c
        for i in range(self.present):
            c = &self.edges[i]
            if c == a or c == b:
                continue
            if c.always_live:
                live += 1
                continue
            travel = <Wide>gap * (self.stride(a) - self.stride(c))
            time = <int64_t>(travel // speed)
            travel -= <Wide>time * speed
            time += edge - (travel < 0 or (travel == 0 and self.falls_just_before(a, b, c)))
            live += count_before(c.times, 0, (wrap(time, self.length) if self.table.circular else time) + 1) & 1
        return (live == self.table.min_detectors - 2) - (live == self.table.min_detectors - 1)

    cdef bint falls_just_before(self, Edges* a, Edges* b, Edges* c) noexcept nogil:
        """Breaks the tie when three edges cross at once.

        Livetime is continuous, so each detector may be thought a vanishing amount late, and each far
        less so than the one before. This is the sign of what that does to the crossing, as `c` sees it.
        """
        cdef int64_t by_a = self.stride(b) - self.stride(c), by_b = self.stride(c) - self.stride(a)
        cdef Size leader = c.detector
        cdef bint before = True
        if by_a and a.detector < leader:
            leader, before = a.detector, by_a < 0
        if by_b and b.detector < leader:
            before = by_b < 0
        return before
