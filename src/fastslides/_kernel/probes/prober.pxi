# Lists the pairs of two detectors without sorting all their triggers, which is fastest where there are few for each.
# Uses Sieve, PlaceTable, PairBatch and select_positions.
#
# A pair that reaches a threshold has a trigger above about half of it. So a cell takes two rounds, and in each only one
# detector's *loud* triggers look for partners:
#
# 1. They are marked in a Sieve, which most of the other detector's triggers fail at one look.
# 2. Those that pass go into a PlaceTable.
# 3. Each loud trigger *probes* that table for those in its window that are loud enough for it.
# 4. What they find is tested exactly.

cdef enum:
    PAIRS_AT_ONCE = 1024  # that stay in the cache
    TERM_SAMPLE = 9
    FEWEST_TO_SPLIT = 32  # triggers of one detector; a smaller cell takes one round
    #: Loud triggers whose windows cover the circle more often than this are taken in bands of their terms. Or else the
    #: loudest few would let all through the sieve, for the quieter ones to probe in vain.
    MOST_COVERINGS = 4
    LOUD_WORTH_SIFTING = 3  # times as many as passed the sieve: then most have no partner


cdef struct Search:
    # A loud trigger meets another in the slide `base + sign * n` if their times differ by `lag` and n periods.
    int64_t lag, base, sign
    int64_t first, last  # the slides that are wanted


@cython.final
cdef class Prober:
    """For regular slides, and for explicit ones that do not wrap. Rings, steps and windows must be under 2**59.

    With a `screen`, which is as in _model/ranking.py, pairs that it rules out may be left out.
    """

    cdef Worker worker
    cdef CellTable cells
    cdef SlideTable slides
    cdef PairBatch batch
    cdef Sieve sieve, reverse_sieve
    cdef PlaceTable table
    cdef double least_sum
    cdef int64_t window
    cdef object screen
    cdef Span[float] shortfalls
    cdef vector[Span[int32_t]] keys  # by detector and input row
    cdef Size ring, loud_detector
    cdef Modulus period
    cdef Circle circle
    cdef Placed[2] sides
    cdef Scratch[uint32_t] place_scratch
    cdef Scratch[int32_t] loud_scratch, passed_scratch, hopeful_scratch, found_scratch
    cdef Scratch[Pair] pair_scratch

    def __init__(self, CellTable cells, double least_sum, screen, Size batch, poll):
        self.worker, self.cells, self.slides, self.batch = Worker(poll), cells, cells.slides, PairBatch(cells, batch)
        self.sieve, self.reverse_sieve, self.table = Sieve(), Sieve(), PlaceTable()
        self.least_sum = max(least_sum, -DBL_MAX)  # which an empty bin does not reach
        self.window, self.screen = cells.slides.windows[0, 1], screen
        cdef const float[::1] shortfalls
        if screen is not None:
            shortfalls = screen.shortfalls
            self.shortfalls = span_of[float](&shortfalls[0], shortfalls.shape[0])
            for column in screen.keys:
                self.keys.push_back(short_ints(column))

    def stream(self, receive, const int64_t[::1] cells):
        """Give `receive` the pairs of these cells, in batches."""
        cdef Size i
        self.batch.receive = receive
        try:
            with nogil:
                for i in range(cells.shape[0]):
                    self.probe_cell(cells[i])
            self.batch.flush()
        finally:
            self.batch.receive = None

    cdef int probe_cell(self, Size cell) except -1 nogil:
        self.enter(cell)
        cdef Size smaller = self.cells.size(cell, 1) < self.cells.size(cell, 0)
        cdef double split = self.split_of(smaller)
        self.probe_round(smaller, split, INFINITY)
        if split > -INFINITY:
            self.probe_round(1 - smaller, self.quietest_partner(split), split)
        return spend(self.worker, self.cells.size(cell, 0) + self.cells.size(cell, 1))

    cdef int enter(self, Size cell) except -1 nogil:
        """Find the places of the cell's triggers."""
        self.ring = self.cells.ring(cell)
        cdef int64_t period = llabs(self.lag(1)) if self.slides.regular else (
            self.slides.lengths[self.ring] + 5 * self.window
        )
        if period != self.period.value:
            self.period, self.circle = modulus_of(period), circle_of(period, self.window)
        cdef Span[uint32_t] room = self.place_scratch.take(self.cells.size(cell, 0) + self.cells.size(cell, 1))
        cdef Size d, start, stop
        cdef Placed* side
        for d in range(2):
            side, start, stop = &self.sides[d], self.cells.start(cell, d), self.cells.stop(cell, d)
            side.start, side.places = start, room.part(0, stop - start)
            room = room.part(stop - start, room.size)
            if self.cells.ranked:
                side.terms = self.cells.ordered[d].terms.part(start, stop)
            scale_times(
                self.cells.ordered[d].times.part(start, stop), self.slides.starts[self.ring], self.circle.low_scale,
                self.circle.high_scale, side.places,
            )
        return 0

    cdef double split_of(self, Size detector) noexcept nogil:
        """The term above which `detector`'s triggers are loud. Any gives the same pairs; this keeps the loud few."""
        if not self.cells.ranked or self.sides[detector].terms.size < FEWEST_TO_SPLIT:
            return -INFINITY
        cdef Span[int32_t] every
        cdef double typical = sampled_term(&self.sides[detector], every, TERM_SAMPLE // 2)
        cdef double typical_partner = sampled_term(&self.sides[1 - detector], every, TERM_SAMPLE // 2)
        cdef double missing = self.least_sum - typical - typical_partner
        return typical + missing / 2 if missing > 0 else -INFINITY

    cdef inline double quietest_partner(self, double term) noexcept nogil:
        """A term that the partner of a trigger with this one must exceed."""
        return self.least_sum - term - ROUNDING * (fabs(self.least_sum) + fabs(term) + 1e-280)

    cdef int probe_round(self, Size detector, double loud_above, double others_up_to) except -1 nogil:
        """Find the pairs of `detector`'s triggers above one term with the other detector's up to another."""
        cdef Placed* side = &self.sides[detector]
        cdef Span[int32_t] room = self.loud_scratch.take(2 * side.places.size)
        cdef Span[int32_t] loud = room.part(0, side.places.size), band = room.part(side.places.size, room.size)
        cdef Size i, position, quieter, louder, stop = side.start + side.places.size
        cdef double limit
        cdef bint is_quieter
        self.loud_detector = detector
        cdef Span[double] terms = self.cells.ordered[detector].terms
        loud = loud.part(0, select_positions(terms, TermRange(loud_above, INFINITY), side.start, stop, loud))
        while self.cells.ranked and <uint64_t>loud.size * self.circle.reach >> 31 > MOST_COVERINGS:
            limit, quieter, louder = sampled_term(side, loud, TERM_SAMPLE * 3 // 4), 0, 0
            for i in range(loud.size):
                position = loud[i]
                is_quieter = term_in(side, position) <= limit
                band[quieter], loud[louder] = position, position
                quieter, louder = quieter + is_quieter, louder + 1 - is_quieter
            self.probe_band(band.part(0, quieter), TermRange(loud_above, limit), others_up_to)
            loud, loud_above = loud.part(0, louder), limit
        return self.probe_band(loud, TermRange(loud_above, INFINITY), others_up_to) if loud.size else 0

    cdef int probe_band(self, Span[int32_t] loud, TermRange band, double others_up_to) except -1 nogil:
        """The `loud` triggers are all those whose terms are in the `band`."""
        cdef Placed* side = &self.sides[self.loud_detector]
        cdef int64_t first = self.slides.first[self.ring], last = self.slides.last[self.ring], slide, sign
        cdef int64_t length = self.slides.lengths[self.ring]
        cdef Placed* other = &self.sides[1 - self.loud_detector]
        cdef double loudest = -INFINITY
        cdef Size i
        for i in range(loud.size if self.cells.ranked else 1):
            loudest = max(loudest, term_in(side, loud[i]))
        cdef TermRange others = TermRange(self.quietest_partner(loudest), others_up_to)
        if 0 < other.terms.size <= 64 and not bits_between(other.terms, others.above, others.up_to):
            return 0  # as in most small cells
        self.sieve.mark(side[0], loud, self.circle.reach, other.places.size)
        if not self.slides.regular:
            for slide in range(first, last + 1):
                if llabs(self.lag(slide)) <= length + self.window:
                    self.search(loud, band, others, Search(self.lag(slide), slide, 1, slide, slide))
            return 0
        sign = 1 if self.lag(1) > 0 else -1
        self.search(loud, band, others, Search(0, 0, sign, first, last))
        if self.slides.circular:  # the pairs that meet across the seam
            self.search(loud, band, others, Search(-sign * length, 0, sign, first, last))
        return 0

    cdef inline int64_t lag(self, int64_t slide) noexcept nogil:
        """How much further the slide shifts the other triggers than the loud ones."""
        return self.slides.offset(slide, 1 - self.loud_detector) - self.slides.offset(slide, self.loud_detector)

    cdef int search(self, Span[int32_t] loud, TermRange band, TermRange others, Search search) except -1 nogil:
        cdef Placed side = self.sides[self.loud_detector], other = self.sides[1 - self.loud_detector]
        cdef uint32_t shift = shift_of(self.circle, search.lag)
        cdef Span[int32_t] passed = self.passed_scratch.take(other.places.size)
        cdef Size i
        passed = passed.part(0, self.sieve.sift(other, others, shift, self.least_sum, passed))
        spend(self.worker, 2 * other.places.size + 10 * passed.size)
        if not passed.size:
            return 0
        if loud.size > LOUD_WORTH_SIFTING * max(passed.size, side.places.size // 16):
            self.reverse_sieve.mark(other, passed, self.circle.reach, side.places.size)
            loud = self.hopeful_scratch.take(side.places.size)
            loud = loud.part(0, self.reverse_sieve.sift(side, band, 0 - shift, self.least_sum, loud))
        self.table.fill(other, passed, self.circle.reach)
        for i in range(passed.size if self.shortfalls.size else 0):
            self.table.candidates.keys[i] = self.key_at(1 - self.loud_detector, self.table.candidates.positions[i])
        return self.probe_table(loud, passed.size, shift, search)

    cdef inline uint32_t key_at(self, Size detector, Size position) noexcept nogil:
        """With the sign by which the loud trigger's less the other's is detector 0's less detector 1's."""
        cdef uint32_t key = self.keys[detector][self.cells.row(detector, position)]
        return 0 - key if self.loud_detector else key

    cdef int probe_table(self, Span[int32_t] loud, Size table_size, uint32_t shift, Search search) except -1 nogil:
        cdef Placed side = self.sides[self.loud_detector]
        cdef Size i, found = 0, room = PAIRS_AT_ONCE + table_size + LANES
        cdef Span[int32_t] both = self.found_scratch.take(2 * room)
        cdef Span[int32_t] louds = both.part(0, room), partners = both.part(room, 2 * room)
        cdef Demand demand
        demand.width, demand.shortfalls = 2 * self.circle.reach + 1, self.shortfalls
        shift += self.circle.reach
        for i in range(loud.size):
            demand.low = side.places[loud[i] - side.start] - shift
            demand.level = -level_of(-self.quietest_partner(term_in(&side, loud[i])))
            if demand.shortfalls.size:
                demand.key = self.key_at(self.loud_detector, loud[i])
            found += self.table.partners(demand, loud[i], louds.part(found, room), partners.part(found, room))
            if found >= PAIRS_AT_ONCE:
                self.keep_true_pairs(louds.part(0, found), partners, search)
                found = 0
        if found:
            self.keep_true_pairs(louds.part(0, found), partners, search)
        return spend(self.worker, loud.size * (10 + (<uint64_t>table_size * self.circle.reach >> 31)))

    cdef int keep_true_pairs(self, Span[int32_t] louds, Span[int32_t] partners, Search search) except -1 nogil:
        cdef SortedTriggers* ours = &self.cells.ordered[self.loud_detector]
        cdef SortedTriggers* theirs = &self.cells.ordered[1 - self.loud_detector]
        cdef Span[Pair] pairs = self.pair_scratch.take(louds.size)
        cdef Modulus period = self.period
        cdef double least_sum = self.least_sum
        # Whole periods that keep every difference of times positive.
        cdef int64_t extra = (2 * self.slides.lengths[self.ring] + self.window) // period.value + 1
        cdef int64_t lead = extra * period.value + self.window - search.lag, width = 2 * self.window, gap, cycle, slide
        cdef Size i, kept = 0
        for i in range(louds.size):
            gap = ours.times[louds[i]] - theirs.times[partners[i]] + lead
            cycle = cycle_of(gap, period)
            slide = search.base + search.sign * (cycle - extra)
            pairs[kept] = Pair(slide, louds[i], partners[i])
            kept += (
                (gap - cycle * period.value <= width)
                & (term_at(ours, louds[i]) + term_at(theirs, partners[i]) >= least_sum)
                & (slide >= search.first) & (slide <= search.last) & (slide != 0)
            )
        self.batch.add(self.ring, self.loud_detector, pairs.part(0, kept))
        return spend(self.worker, 5 * louds.size)


cdef double sampled_term(Placed* side, Span[int32_t] positions, Size place) noexcept nogil:
    """That at this `place`, from the quietest, in a sample of these triggers; or of all, if none are given."""
    cdef Entry[TERM_SAMPLE] sample
    cdef Size i, position
    for i in range(TERM_SAMPLE):
        if positions.size:
            position = positions[positions.size * i // TERM_SAMPLE]
        else:
            position = side.start + side.terms.size * i // TERM_SAMPLE
        sample[i] = Entry(sortable(bits_of(term_in(side, position))), 0, 0)
    insertion_sort(span_of[Entry](sample, TERM_SAMPLE))
    return double_of(sortable(sample[place].key))
