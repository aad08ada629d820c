# Lists the pairs of two detectors without sorting, which is fastest where there are few for each trigger.
# Uses PhaseTable, PairBatch and select_positions.
#
# One detector's triggers are *held* in a PhaseTable, and each of the other's *probes* it. A pair that reaches a
# threshold has a trigger above about half of it. So a cell takes two rounds, each of which holds only one detector's
# loud triggers, and most triggers cost no more than a comparison of their term.

cdef enum:
    PAIRS_AT_ONCE = 1024  # that stay in the cache
    MEDIAN_SAMPLE = 9
    FEWEST_TO_SPLIT = 32  # triggers of one detector; a smaller cell takes one round
    PROBES_WORTH_SORTING = 8  # for each bin: chains that run from loud to quiet are left sooner


cdef struct Search:
    # A held trigger meets a probing one in the slide `base + sign * n` if their times differ by `lag` and n circles.
    int64_t lag, base, sign
    int64_t first, last  # the slides that are wanted


@cython.final
cdef class Prober:
    """For regular slides, and for explicit ones that do not wrap. Rings, steps and windows must be under 2**59."""

    cdef Worker worker
    cdef CellTable cells
    cdef SlideTable slides
    cdef PairBatch batch
    cdef double least_sum
    cdef int64_t window
    cdef PhaseTable table
    cdef Size ring, held_detector
    cdef Modulus circle
    cdef Scratch[int32_t] held_scratch, probing_scratch, hit_scratch, slot_scratch
    cdef Scratch[Link] link_scratch
    cdef Scratch[Pair] pair_scratch
    cdef Scratch[Entry] sorted_scratch

    def __init__(self, CellTable cells, double least_sum, Size batch, poll):
        self.worker, self.cells, self.slides, self.batch = Worker(poll), cells, cells.slides, PairBatch(cells, batch)
        self.least_sum = max(least_sum, -DBL_MAX)  # which the end of a chain does not reach
        self.window = cells.slides.windows[0, 1]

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
        cdef Size smaller = self.cells.size(cell, 1) < self.cells.size(cell, 0)
        cdef double split = self.split_of(cell, smaller)
        self.ring = self.cells.ring(cell)
        self.probe_round(cell, smaller, split, INFINITY)
        if split > -INFINITY:
            self.probe_round(cell, 1 - smaller, self.quietest_partner(split), split)
        return spend(self.worker, self.cells.size(cell, 0) + self.cells.size(cell, 1))

    cdef double split_of(self, Size cell, Size detector) noexcept nogil:
        """The term above which `detector`'s triggers are held. Any gives the same pairs; this keeps tables small."""
        if not self.cells.ranked or self.cells.size(cell, detector) < FEWEST_TO_SPLIT:
            return -INFINITY
        cdef double typical = self.typical_term(cell, detector)
        cdef double missing = self.least_sum - typical - self.typical_term(cell, 1 - detector)
        return typical + missing / 2 if missing > 0 else -INFINITY

    cdef double typical_term(self, Size cell, Size detector) noexcept nogil:
        cdef Entry[MEDIAN_SAMPLE] sample
        cdef Size i, position
        for i in range(MEDIAN_SAMPLE):
            position = self.cells.start(cell, detector) + self.cells.size(cell, detector) * i // MEDIAN_SAMPLE
            sample[i] = Entry(sortable(bits_of(self.cells.ordered[detector].terms[position])), 0, 0)
        insertion_sort(span_of[Entry](sample, MEDIAN_SAMPLE))
        return double_of(sortable(sample[MEDIAN_SAMPLE // 2].key))

    cdef inline double quietest_partner(self, double term) noexcept nogil:
        """A term that the partner of a trigger with this one must exceed."""
        if not self.cells.ranked:
            return -INFINITY
        return self.least_sum - term - ROUNDING * (fabs(self.least_sum) + fabs(term) + 1e-280)

    cdef int select(
        self, Size cell, Size detector, TermRange wanted, Scratch[int32_t]* scratch,
        Span[int32_t]* positions,  # OUT
    ) except -1 nogil:
        cdef Size start = self.cells.start(cell, detector), stop = self.cells.stop(cell, detector)
        cdef Span[int32_t] room = scratch.take(stop - start)
        positions[0] = room.part(0, select_positions(self.cells.ordered[detector].terms, wanted, start, stop, room))
        return 0

    cdef int probe_round(self, Size cell, Size detector, double held_above, double probing_up_to) except -1 nogil:
        """Find the pairs of `detector`'s triggers above one term with the other detector's up to another."""
        cdef Span[int32_t] held, probing
        cdef double loudest = -INFINITY
        cdef Size i
        self.held_detector = detector
        self.select(cell, detector, TermRange(held_above, INFINITY), &self.held_scratch, &held)
        if not held.size:
            return 0
        for i in range(held.size if self.cells.ranked else 0):
            loudest = max(loudest, self.cells.ordered[detector].terms[held[i]])
        cdef TermRange partners = TermRange(self.quietest_partner(loudest), probing_up_to)
        self.select(cell, 1 - detector, partners, &self.probing_scratch, &probing)
        if probing.size:
            self.hold(held, probing.size)
            self.search_slides(probing, held.size)
        return 0

    cdef int hold(self, Span[int32_t] held, Size probes) except -1 nogil:
        cdef int64_t circle = self.slides.lengths[self.ring] + 5 * self.window
        if self.slides.regular:
            circle = llabs(self.lag(1))
        self.circle = modulus_of(circle)
        self.table.slots = self.slot_scratch.take(lay_out_bins(&self.table, circle, self.window, held.size, probes))
        self.table.links = self.link_scratch.take(2 * held.size + 2)
        if self.cells.ranked and probes >> (64 - self.table.bin_shift) >= PROBES_WORTH_SORTING:
            self.sort_by_term(held)
        fill_table(&self.table, &self.cells.ordered[self.held_detector], held)
        return spend(self.worker, 8 * held.size)

    cdef int sort_by_term(self, Span[int32_t] held) except -1 nogil:
        cdef Span[Entry] entries = self.worker.entry_scratch.take(held.size)
        cdef Span[Entry] ordered = self.sorted_scratch.take(held.size)
        cdef Size i
        for i in range(held.size):
            entries[i] = Entry(sortable(bits_of(self.cells.ordered[self.held_detector].terms[held[i]])), held[i], 0)
        sort_entries(self.worker, entries, ordered)
        for i in range(held.size):
            held[i] = ordered[i].index
        return 0

    cdef inline int64_t lag(self, int64_t slide) noexcept nogil:
        """How much further the slide shifts the probing triggers than the held ones."""
        return self.slides.offset(slide, 1 - self.held_detector) - self.slides.offset(slide, self.held_detector)

    cdef int search_slides(self, Span[int32_t] probing, Size held) except -1 nogil:
        cdef int64_t first = self.slides.first[self.ring], last = self.slides.last[self.ring], slide, sign
        cdef int64_t length = self.slides.lengths[self.ring]
        if not self.slides.regular:
            for slide in range(first, last + 1):
                if llabs(self.lag(slide)) <= length + self.window:
                    self.search(probing, held, Search(self.lag(slide), slide, 1, slide, slide))
            return 0
        sign = 1 if self.lag(1) > 0 else -1
        self.search(probing, held, Search(0, 0, sign, first, last))
        if self.slides.circular:  # the pairs that meet across the seam
            self.search(probing, held, Search(-sign * length, 0, sign, first, last))
        return 0

    cdef int search(self, Span[int32_t] probing, Size held, Search search) except -1 nogil:
        cdef SortedTriggers* triggers = &self.cells.ordered[1 - self.held_detector]
        cdef Span[int32_t] hits = self.hit_scratch.take(probing.size)
        hits = hits.part(0, keep_hits(self.table, triggers, probing, search.lag, self.least_sum, hits))
        cdef Span[Pair] pairs = self.pair_scratch.take(PAIRS_AT_ONCE + held + 1)
        cdef Span[int64_t] times = triggers.times
        cdef PhaseTable table = self.table
        cdef Modulus circle = self.circle
        cdef double term, least_sum = self.least_sum
        # Whole circles that keep every difference of times positive.
        cdef int64_t extra = (2 * self.slides.lengths[self.ring] + self.window) // circle.value + 1
        cdef int64_t lead = extra * circle.value + self.window, width = 2 * self.window, time, gap, cycle, slide
        cdef Size i, found = 0, steps = 0
        cdef Link* link
        for i in range(hits.size):
            time, term = times[hits[i]] + search.lag, term_at(triggers, hits[i])
            link = first_link(&table, time)
            while link.loudest + term >= least_sum:
                gap = link.time - time + lead
                cycle = cycle_of(gap, circle)
                slide = search.base + search.sign * (cycle - extra)
                pairs[found] = Pair(slide, link.position, hits[i])
                found += (
                    (gap - cycle * circle.value <= width) & (link.term + term >= least_sum)
                    & (slide >= search.first) & (slide <= search.last) & (slide != 0)
                )
                link = &table.links[link.next]
                steps += 1
            if steps >= PAIRS_AT_ONCE:
                self.batch.add(self.ring, self.held_detector, pairs.part(0, found))
                spend(self.worker, 5 * steps)
                found = steps = 0
        self.batch.add(self.ring, self.held_detector, pairs.part(0, found))
        return spend(self.worker, 3 * probing.size)


cdef Size keep_hits(
    PhaseTable table, SortedTriggers* triggers, Span[int32_t] probing, int64_t lag, double least_sum,
    Span[int32_t] hits,  # OUT
) noexcept nogil:
    """List the probing triggers whose chain has one that is loud enough for them. Returns how many."""
    cdef Span[int64_t] times = triggers.times
    cdef Span[double] terms = triggers.terms
    cdef Size start, i, position, kept = 0
    cdef uint64_t chosen  # a bit for each of up to 64 triggers
    for start in range(0, probing.size, 64):
        chosen = 0
        for i in range(min(<Size>64, probing.size - start)):
            position = probing[start + i]
            chosen |= <uint64_t>(
                first_link(&table, times[position] + lag).loudest + (terms[position] if terms.size else 0) >= least_sum
            ) << i
        while chosen:
            hits[kept] = probing[start + trailing_zeros(chosen)]
            chosen &= chosen - 1
            kept += 1
    return kept
