"""Lists the pairs of two arrays of times, at a cost that suits ten times as well as ten million.

The shorter array is sorted by its phase within the slide step. Repeated once a step, that makes an endless
sorted sequence, in which the partners of each time of the longer array are one run.
"""

cimport cython
from libc.math cimport INFINITY, floor, llrint, log10, pow
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:
    BLOCK = 64  # times whose memory is fetched together

cdef struct Folded:
    int64_t phase  # ticks
    int64_t turn  # whole periods
    int32_t row

cdef struct Run:
    int64_t turn  # the repeat of the sorted array in which it starts
    int64_t length
    int32_t start
    int32_t row


@cython.final
cdef class Pairs:
    """Finds the runs when it is made; `write` then lists them."""

    cdef readonly double count  # a float, so that a list that is far too long cannot overflow it
    cdef readonly double tick
    cdef readonly bint finite, resolved
    cdef bint swapped
    cdef double origin, per_second, per_period
    cdef int64_t period
    cdef int bucket_shift
    cdef vector[Folded] ordered
    cdef vector[int32_t] bucket_starts
    cdef vector[Run] runs

    def __init__(self, const double[::1] first, const double[::1] second, double window, double step):
        cdef double low = INFINITY, high = -INFINITY
        self.finite = widen(first, &low, &high) and widen(second, &low, &high)
        self.resolved = True
        if not (self.finite and first.shape[0] and second.shape[0] and window):
            return
        self.origin = floor(low)
        cdef double span = high - self.origin + 4 * window + step + 1
        self.per_second = ticks_per_second(span, window, step)
        self.tick = 1 / self.per_second
        cdef int64_t reach = self.ticks(window)
        self.period = self.ticks(step or span)
        self.resolved = reach and self.period
        if not self.resolved:
            return
        self.per_period = 1.0 / self.period
        self.swapped = first.shape[0] < second.shape[0]
        with nogil:
            self.arrange(first if self.swapped else second)
            # The window is open at one end, which is the other one if the arrays change places.
            self.find_runs(second if self.swapped else first, self.swapped - reach, 2 * reach)

    def write(self, int32_t[::1] idx1, int32_t[::1] idx2, int64_t[::1] slide, size_t part, size_t parts):
        """Fill in one of `parts` stretches of the three arrays."""
        cdef int32_t[::1] of_longer = idx2 if self.swapped else idx1, of_shorter = idx1 if self.swapped else idx2
        cdef int64_t sign = -1 if self.swapped else 1, at = 0, start, left, turn, some, k
        cdef size_t first = self.runs.size() * part // parts, last = self.runs.size() * (part + 1) // parts, r
        cdef int32_t row
        cdef Run ahead
        cdef const Folded* ordered = self.ordered.data()
        with nogil:
            for r in range(first):
                at += self.runs[r].length
            for r in range(first, last):
                ahead = self.runs[min(r + 4, last - 1)]
                for k in range(min(ahead.length, BLOCK) // 2 + 1):
                    prefetch(ordered + ahead.start + 2 * k)
                row, start, left, turn = self.runs[r].row, self.runs[r].start, self.runs[r].length, self.runs[r].turn
                while left:
                    some = min(left, <int64_t>self.ordered.size() - start)
                    for k in range(some):
                        of_longer[at + k] = row
                        of_shorter[at + k] = ordered[start + k].row
                        slide[at + k] = sign * (turn - ordered[start + k].turn)
                    at, left, start, turn = at + some, left - some, 0, turn + 1

    cdef inline int64_t ticks(self, double seconds) noexcept nogil:
        """Of a time that is not negative. Whole seconds are kept apart, as a float cannot count the ticks."""
        if self.per_second < 1:
            return llrint(seconds * self.per_second)
        cdef int64_t whole = <int64_t>seconds
        return whole * <int64_t>self.per_second + <int64_t>((seconds - whole) * self.per_second + 0.5)

    cdef inline Folded fold(self, int64_t time, int32_t row) noexcept nogil:
        if 0 <= time < self.period:
            return Folded(time, 0, row)
        cdef int64_t turn = <int64_t>(time * self.per_period)  # a near guess, and quicker than a division
        time -= turn * self.period
        while time < 0:
            time, turn = time + self.period, turn - 1
        while time >= self.period:
            time, turn = time - self.period, turn + 1
        return Folded(time, turn, row)

    cdef inline int32_t* bucket(self, int64_t phase) noexcept nogil:
        return self.bucket_starts.data() + (phase >> self.bucket_shift)

    cdef inline int fold_block(self, const double[::1] times, int64_t first, int64_t lead, Folded* out) noexcept nogil:
        """Fold the next times, and start to fetch what they will meet. Returns how many there are."""
        cdef int size = min(<int64_t>BLOCK, times.shape[0] - first), k
        for k in range(size):
            out[k] = self.fold(self.ticks(times[first + k] - self.origin) + lead, first + k)
            prefetch(self.bucket(out[k].phase))
        for k in range(size):
            prefetch(self.ordered.data() + self.bucket(out[k].phase)[0])
        return size

    cdef int arrange(self, const double[::1] times) except -1 nogil:
        """Sort by phase: into about as many buckets as times, then within each."""
        cdef Folded[BLOCK] block
        cdef int64_t number, k
        cdef int32_t* starts
        while (self.period >> self.bucket_shift) > times.shape[0]:
            self.bucket_shift += 1
        self.bucket_starts.resize((self.period >> self.bucket_shift) + 2)
        self.ordered.resize(times.shape[0])
        for number in range(times.shape[0] // BLOCK + 1):
            for k in range(self.fold_block(times, number * BLOCK, 0, block)):
                self.bucket(block[k].phase)[0] += 1
        starts = self.bucket_starts.data()
        for k in range(1, <int64_t>self.bucket_starts.size()):
            starts[k] += starts[k - 1]  # the buckets' ends, which filling moves back to their starts
        for number in range(times.shape[0] // BLOCK + 1):
            for k in range(self.fold_block(times, number * BLOCK, 0, block)):
                self.bucket(block[k].phase)[0] -= 1
                self.ordered[self.bucket(block[k].phase)[0]] = block[k]
        for k in range(<int64_t>self.bucket_starts.size() - 1):
            if starts[k + 1] - starts[k] > 1:
                sort(self.ordered.data() + starts[k], self.ordered.data() + starts[k + 1], has_less_phase)
        return 0

    cdef inline int32_t below(self, int64_t phase) noexcept nogil:
        """How many phases are less than this one."""
        cdef int32_t low = self.bucket(phase)[0], high = self.bucket(phase)[1], middle
        while low < high:
            middle = low + (high - low) // 2
            if self.ordered[middle].phase < phase:
                low = middle + 1
            else:
                high = middle
        return low

    cdef int find_runs(self, const double[::1] times, int64_t lead, int64_t width) except -1 nogil:
        """The partners of a time lie from `lead` ticks after it, over `width` ticks."""
        cdef Folded[BLOCK] block
        cdef Folded end
        cdef int64_t size = self.ordered.size(), number, some, k, length
        cdef int64_t last = self.ordered.back().phase, gap = self.ordered[0].phase + self.period - width - last
        cdef int32_t start
        self.runs.reserve(times.shape[0])
        for number in range(times.shape[0] // BLOCK + 1):
            some = self.fold_block(times, number * BLOCK, lead, block)
            for k in range(some if size > BLOCK else 0):
                prefetch(self.ordered.data() + self.bucket(min(block[k].phase + width, self.period - 1))[0])
            for k in range(some):
                # With few times in the shorter array, most windows lie between its last phase and its first.
                if block[k].phase + self.period * (block[k].phase <= last) - last <= gap:
                    continue
                start, end = self.below(block[k].phase), self.fold(block[k].phase + width, 0)
                length = self.below(end.phase) - start
                if end.turn or length:
                    self.count += <double>end.turn * size + length
                    self.runs.push_back(Run(block[k].turn, end.turn * size + length, start, block[k].row))
        return 0


cdef inline bint has_less_phase(const Folded& a, const Folded& b) noexcept nogil:
    return a.phase < b.phase


cdef bint widen(const double[::1] times, double* low, double* high) noexcept:
    """Take the times into the range from `low` to `high`. False if one is not finite."""
    cdef double least = low[0], most = high[0]
    cdef bint finite = True
    cdef Py_ssize_t i
    for i in range(times.shape[0]):
        finite &= times[i] - times[i] == 0
        least, most = min(least, times[i]), max(most, times[i])
    low[0], high[0] = least, most
    return finite


cdef double ticks_per_second(double span, double window, double step) noexcept:
    """Nanoseconds if they hold the window and the step; else the finest power of ten that the span allows."""
    cdef double digits = min(15.0, floor(log10(2.0**57 / span)))
    if digits >= 9 and llrint(window * 1e9) / 1e9 == window and llrint(step * 1e9) / 1e9 == step:
        return 1e9
    return pow(10, digits)
