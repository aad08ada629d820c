# Adds the terms of a channel to a tally, by visiting the pairs within reach of regular slides, or slide by slide.

cdef enum:
    BIN_BITS = 13  # a step is cut into 2**13 bins
    BINS = 1 << BIN_BITS
    MARGIN = 2  # bins by which the difference of two rounded times can be off
    UNSURE = 255  # a bin that may hold the edge of a window
    STRIDE = 4
    WORK_BETWEEN_POLLS = 1 << 25

MOST_WINDOWS = UNSURE - 1
#: Times must stay below this many steps, for a float64 to place them in their bins.
MOST_STEPS = 2**48 // BINS


cdef inline Size skip_below(const int64_t* values, Size at, int64_t limit) noexcept nogil:
    """The first place from `at` on that holds at least `limit`. STRIDE values of INT64_MAX end the array."""
    cdef Size i, below = STRIDE
    while below == STRIDE:
        below = 0
        for i in range(STRIDE):
            below += values[at + i] < limit
        at += below
    return at


@cython.final
cdef class Tally:
    """The counts of one channel in `slides` slides. `poll` is called now and then, and may raise."""

    cdef const int64_t[::1] windows
    cdef int64_t widest
    # By level, slide and narrowest window. Level 0, a slide at each end and a last window take what doesn't count.
    cdef uint32_t[:, :, ::1] cells
    cdef vector[Term] terms
    cdef vector[int64_t] places  # of the primary triggers, in ticks or in bins, as skip_below wants them
    cdef uint8_t[BINS] window_of_bin
    cdef int64_t binned_step
    cdef Size work
    cdef object poll

    def __init__(self, const int64_t[::1] windows, Size levels, Size slides, poll):
        self.windows, self.widest, self.poll = windows, windows[windows.shape[0] - 1], poll
        self.cells = np.zeros((levels + 1, slides + 2, windows.shape[0] + 1), np.uint32)

    def take(self, const int64_t[::1] times, const int32_t[::1] levels):
        """Use these triggers of the channel from now on."""
        with nogil:
            self.terms.clear()
            self.terms.reserve(times.shape[0] * 5 // 4)
            add_terms(self.terms, times, levels, self.widest)

    def add_offsets(self, const int64_t[::1] primary, const int64_t[::1] offsets, const int64_t[::1] slides):
        """Count in each of `slides` with its offset added to the channel. Costs slides times triggers."""
        cdef Size s, j, i, start
        cdef Term term
        with nogil:
            self.places.assign(primary.shape[0] + STRIDE, INT64_MAX)
            for i in range(primary.shape[0]):
                self.places[i] = primary[i]
            for s in range(offsets.shape[0]):
                start = 0
                for j in range(<Size>self.terms.size()):
                    term = self.terms[j]
                    i = start = skip_below(self.places.data(), start, term.last + offsets[s] - self.widest)
                    while self.places[i] <= term.first + offsets[s] + self.widest:
                        self.add_exactly(term, primary[i] - offsets[s], slides[s])
                        i += 1
                    self.spend(1 + i - start)

    def add_steps(self, const int64_t[::1] primary, int64_t step, int64_t first, int64_t last, Size slide):
        """Count with k * step added to the channel, for k from `first` to `last`, in the slides from `slide` on.

        Costs one table look-up for each pair of triggers within reach of these shifts.
        """
        cdef double scale = BINS / <double>step
        cdef Size width = self.cells.shape[2], outside = width - 1, i, j, start = 0, stop = 0, window
        cdef int64_t reach = (last - first + 1) * BINS, centre = first * BINS - BINS // 2, late, early, near, far
        cdef const uint8_t* window_of_bin = self.window_of_bin
        cdef const int64_t* bins
        cdef uint32_t* added
        cdef uint32_t* removed
        cdef Term term
        with nogil:
            self.sort_bins_into_windows(step)
            self.places.assign(primary.shape[0] + STRIDE, INT64_MAX)
            for i in range(primary.shape[0]):
                self.places[i] = bin_of(primary[i], scale)
            bins = self.places.data()
            for j in range(<Size>self.terms.size()):
                term = self.terms[j]
                late = bin_of(term.last, scale) + centre
                start = skip_below(bins, start, late - MARGIN)
                stop = skip_below(bins, stop, late + reach + MARGIN)
                added = &self.cells[term.added, slide + 1, 0]
                if not term.removed:
                    for i in range(start, stop):
                        near = bins[i] - late
                        window = window_of_bin[near & (BINS - 1)]
                        if window != UNSURE:
                            added[(near >> BIN_BITS) * width + window] += 1
                        else:
                            self.add_in_nearest_slide(term, primary[i], step, first, last, slide)
                else:
                    early = bin_of(term.first, scale) + centre
                    removed = &self.cells[term.removed, slide + 1, 0]
                    for i in range(start, stop):
                        near, far = bins[i] - late, bins[i] - early
                        window = max(window_of_bin[near & (BINS - 1)], window_of_bin[far & (BINS - 1)])
                        if window != UNSURE:
                            window = max(window, outside * ((near ^ far) >> BIN_BITS != 0))  # in different slides
                            added[(near >> BIN_BITS) * width + window] += 1
                            removed[(near >> BIN_BITS) * width + window] -= 1
                        else:
                            self.add_in_nearest_slide(term, primary[i], step, first, last, slide)
                self.spend(1 + stop - start)

    def counts(self):
        """The number of primary triggers with a partner, by threshold, window and slide."""
        cdef Size levels = self.cells.shape[0] - 1, slides = self.cells.shape[1] - 2, level, slide, window
        result = np.zeros((levels + 1, self.windows.shape[0], slides))
        cdef double[:, :, ::1] out = result
        cdef uint32_t narrower
        with nogil:
            for level in range(levels, 0, -1):
                for slide in range(slides):
                    narrower = 0
                    for window in range(self.windows.shape[0]):
                        narrower += self.cells[level, slide + 1, window]
                        out[level - 1, window, slide] = out[level, window, slide] + <int32_t>narrower
        return result[:levels]

    cdef inline void add_exactly(self, Term term, int64_t time, Size slide) noexcept nogil:
        """Add a term for a primary trigger at `time`, which has the slide's offset taken off."""
        cdef int64_t distance = max(term.last - time, time - term.first)
        cdef Size window = 0, i
        for i in range(self.windows.shape[0]):
            window += distance > self.windows[i]
        self.cells[term.added, slide + 1, window] += 1
        self.cells[term.removed, slide + 1, window] -= 1

    cdef void add_in_nearest_slide(
        self, Term term, int64_t time, int64_t step, int64_t first, int64_t last, Size slide
    ) noexcept nogil:
        cdef int64_t lag = time - term.last - first * step + step // 2
        if 0 <= lag < (last - first + 1) * step:
            self.add_exactly(term, time - (first + lag // step) * step, slide + lag // step)

    cdef void sort_bins_into_windows(self, int64_t step) noexcept nogil:
        """Note for each bin of a step, with no lag in the middle, the narrowest window that surely holds it."""
        cdef Size window, edge, done = 0
        if step == self.binned_step:
            return
        self.binned_step = step
        for window in range(self.windows.shape[0]):
            edge = min(<Size>(self.windows[window] * (BINS / <double>step)), BINS // 2 - 1)
            self.mark_bins(done, edge - MARGIN + 1, window)
            self.mark_bins(max(done, edge - MARGIN + 1), edge + MARGIN + 1, UNSURE)
            done = edge + MARGIN + 1
        self.mark_bins(done, BINS, self.windows.shape[0])

    cdef inline void mark_bins(self, Size start, Size stop, uint8_t window) noexcept nogil:
        """Mark the bins that are from `start` up to `stop` away from the middle."""
        cdef Size i
        for i in range(start, min(stop, BINS // 2)):
            self.window_of_bin[BINS // 2 + i] = window
        for i in range(start, min(stop, BINS // 2 + 1)):
            self.window_of_bin[BINS // 2 - i] = window

    cdef inline int spend(self, Size work) except -1 nogil:
        self.work += work
        if self.work > WORK_BETWEEN_POLLS:
            self.work = 0
            with gil:
                self.poll()
        return 0


cdef inline int64_t bin_of(int64_t time, double scale) noexcept nogil:
    # The bias makes the cast round down for negative times too.
    return <int64_t>(time * scale + 281474976710656.0)
