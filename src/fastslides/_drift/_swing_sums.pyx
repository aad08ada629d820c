"""The loops of swings.py, which explains the test. In NumPy they would cost as much as a small run.

A stretch is a row of (start, end) in ticks. Its bins are 2**shift ticks long, but for the last, which ends with it.
`first_bins` has the place of each stretch's first bin among all, and then the number of bins.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

import numpy as np

ctypedef Py_ssize_t Size

cdef enum:
    FEWEST_BINS = 4  # in a stretch; with fewer, nearly every other bin is a neighbour
    GUARD_SHIFT = 3  # the first 1 / 2**3 of each bin is left out
    BINS_JOINED = 4  # from one length of bin to the next
    AT_ONCE = 32  # ticks that are tested together, which vectors can do
    RUN = 512  # ticks that are counted in one way
    TICKS_WORTH_A_SEARCH = 8  # in each bin
    CLIP = 4  # mean absolute deviations: 3 standard deviations of Gaussian noise, and far less than a loud glitch


# Counting


def lay_out(const int64_t[:] starts, const int64_t[:] lengths, int64_t longest, int shift):
    """Cut the rings evenly into stretches of at most `longest` ticks. Those with too few bins are left out."""
    cdef vector[int64_t] edges
    cdef int64_t parts, part, length
    cdef Size ring, stretch
    for ring in range(starts.shape[0]):
        parts = (lengths[ring] - 1) // longest + 1
        length = lengths[ring] // max(parts, 1)
        if bins_in(length, shift) >= FEWEST_BINS:
            for part in range(parts):
                edges.push_back(starts[ring] + part * length)
                edges.push_back(starts[ring] + (part + 1) * length)

    stretches, first_bins = np.empty((edges.size() // 2, 2), np.int64), np.zeros(edges.size() // 2 + 1, np.int64)
    cdef int64_t[:, ::1] rows = stretches
    cdef int64_t[::1] firsts = first_bins
    for stretch in range(rows.shape[0]):
        rows[stretch, 0], rows[stretch, 1] = edges[2 * stretch], edges[2 * stretch + 1]
        firsts[stretch + 1] = firsts[stretch] + bins_in(rows[stretch, 1] - rows[stretch, 0], shift)
    return stretches, first_bins


cdef inline int64_t bins_in(int64_t length, int shift) noexcept nogil:
    return ((length - 1) >> shift) + 1


def count_triggers(
    const int64_t[::1] ticks,
    int64_t owned_from,
    int64_t owned_until,
    const int64_t[:, ::1] stretches,
    const int64_t[::1] first_bins,
    int shift,
    int64_t[::1] counts,  # out
):
    """Add the owned `ticks` to their bins. It is quickest if they come in runs that are in order of time."""
    cdef int64_t origin, start, end
    cdef Size stretch, run, i = 0, size = ticks.shape[0] if stretches.shape[0] else 0
    with nogil:
        while i < size:
            stretch = stretch_at(stretches, ticks[i])
            origin = stretches[stretch, 0]
            start, end = max(origin, owned_from), min(stretches[stretch, 1], owned_until)
            run = min(size - i, <Size>RUN)
            if start <= ticks[i] and is_dense_run(&ticks[i], run, end, shift):
                count_dense_run(&ticks[i], run, origin, shift, &counts[first_bins[stretch]])
            else:
                run = leading_within(&ticks[i], run, start, end)
                count_each(&ticks[i], run, origin, shift, &counts[first_bins[stretch]])
            i += max(run, 1)


cdef inline Size leading_within(const int64_t* ticks, Size size, int64_t start, int64_t end) noexcept nogil:
    """How many ticks come before the first that is outside [start, end)."""
    cdef Size passed = 0, i
    cdef int64_t signs
    while passed + AT_ONCE <= size and start <= ticks[passed] < end:
        signs = 0
        for i in range(passed, passed + AT_ONCE):
            signs |= (ticks[i] - start) | (end - 1 - ticks[i])
        if signs < 0:
            break
        passed += AT_ONCE
    while passed < size and start <= ticks[passed] < end:
        passed += 1
    return passed


cdef inline void count_each(const int64_t* ticks, Size size, int64_t origin, int shift, int64_t* bins) noexcept nogil:
    cdef int64_t width = <int64_t>1 << shift, guard = width >> GUARD_SHIFT, offset
    cdef Size i
    for i in range(size):
        offset = ticks[i] - origin
        bins[offset >> shift] += (offset & (width - 1)) >= guard


cdef inline bint is_dense_run(const int64_t* ticks, Size size, int64_t end, int shift) noexcept nogil:
    """Whether the ticks are sorted, stop before `end`, and are many for each bin."""
    cdef int64_t gaps = 0, last = ticks[size - 1]
    cdef Size i
    if not (ticks[0] <= last < end and (last - ticks[0]) >> shift < size // TICKS_WORTH_A_SEARCH):
        return False
    for i in range(1, size):
        gaps |= ticks[i] - ticks[i - 1]
    return gaps >= 0


cdef inline void count_dense_run(
    const int64_t* ticks, Size size, int64_t origin, int shift, int64_t* bins
) noexcept nogil:
    """By a search for the two edges of each bin, with no branch to guess."""
    cdef int64_t width = <int64_t>1 << shift, guard = width >> GUARD_SHIFT, place, start, end
    cdef Size first, stop, left, half
    for place in range((ticks[0] - origin) >> shift, ((ticks[size - 1] - origin) >> shift) + 1):
        start, end = origin + place * width + guard, origin + (place + 1) * width
        first, stop, left = 0, 0, size
        while left > 1:
            half = left >> 1
            first += half & -<Size>(ticks[first + half - 1] < start)
            stop += half & -<Size>(ticks[stop + half - 1] < end)
            left -= half
        bins[place] += stop + (ticks[stop] < end) - first - (ticks[first] < start)


cdef inline Size stretch_at(const int64_t[:, ::1] stretches, int64_t time) noexcept nogil:
    """The last that starts no later than `time`, or else the first."""
    cdef Size found = 0, left = stretches.shape[0], half
    while left > 1:
        half = left // 2
        found += half if stretches[found + half, 0] <= time else 0
        left -= half
    return found


def measure_livetimes(
    const int64_t[:, :] live,
    const int64_t[:, ::1] stretches,
    const int64_t[::1] first_bins,
    int shift,
    double[::1] livetimes,  # out
):
    """The ticks of each bin in which `count_triggers` could have counted one. `live` is rows of (start, end)."""
    cdef int64_t width = <int64_t>1 << shift, guard = width >> GUARD_SHIFT
    cdef int64_t bin_start, start, end, total
    cdef Size stretch, place, segment, first_segment = 0
    for stretch in range(stretches.shape[0]):
        bin_start = stretches[stretch, 0]
        for place in range(first_bins[stretch], first_bins[stretch + 1]):
            start, end = bin_start + guard, min(bin_start + width, stretches[stretch, 1])
            while first_segment < live.shape[0] and live[first_segment, 1] <= bin_start:
                first_segment += 1
            total, segment = 0, first_segment
            while segment < live.shape[0] and live[segment, 0] < end:
                total += max(min(live[segment, 1], end) - max(live[segment, 0], start), 0)
                segment += 1
            livetimes[place] = total
            bin_start += width


# Comparing


cdef struct Sums:
    # Of one length of bin, over all stretches.
    int64_t joined_bins  # how many of the shortest bins make one of these
    double expected_pairs  # of triggers in neighbouring bins, if those were like any other lag but zero
    double excess_pairs  # how many more there are
    double clipped_excess  # the same from clipped counts, so that a glitch cannot drown it: this is what is tested
    double variance_by_scale  # of that, from the two detectors' spectra
    double variance_by_bin  # of that, from its own terms; the larger where a few bins make it all


cdef struct Series:
    # One detector's bins in one stretch.
    Size size
    double* counts
    double* livetimes
    double* residuals  # the counts less those that the livetimes lead one to expect
    double* clipped  # the residuals, clipped and centred again
    double count
    double livetime


def neighbour_sums(
    const int64_t[::1] counts_a,
    const double[::1] livetimes_a,
    const int64_t[::1] counts_b,
    const double[::1] livetimes_b,
    const int64_t[::1] first_bins,
):
    """The `Sums` of two detectors as dicts, for ever longer bins."""
    cdef vector[Sums] by_length
    cdef vector[double] space_a, space_b, neighbours
    cdef Series a, b
    cdef Size stretch, first, size, length
    for stretch in range(first_bins.shape[0] - 1):
        first, size = first_bins[stretch], first_bins[stretch + 1] - first_bins[stretch]
        a = copied_series(&counts_a[first], &livetimes_a[first], size, space_a)
        b = copied_series(&counts_b[first], &livetimes_b[first], size, space_b)
        neighbours.resize(size)
        length = 0
        while a.size >= FEWEST_BINS and a.count > 0 and b.count > 0 and a.livetime > 0 and b.livetime > 0:
            if length == <Size>by_length.size():
                by_length.push_back(Sums(by_length.back().joined_bins * BINS_JOINED if length else 1, 0, 0, 0, 0, 0))
            find_residuals(a)
            find_residuals(b)
            add_products(a, b, neighbours.data(), by_length[length])
            join_bins(a)
            join_bins(b)
            length += 1
    return by_length


cdef Series copied_series(
    const int64_t* counts, const double* livetimes, Size size, vector[double]& space  # out
) except *:
    space.resize(4 * size)
    cdef Series series = Series(size, &space[0], &space[size], &space[2 * size], &space[3 * size], 0, 0)
    cdef double count = 0, livetime = 0
    cdef Size i
    for i in range(size):
        series.counts[i], series.livetimes[i] = counts[i], livetimes[i]
        count += counts[i]
        livetime += livetimes[i]
    series.count, series.livetime = count, livetime
    return series


cdef void join_bins(Series& series) noexcept nogil:
    cdef Size joined, i, size = (series.size - 1) // BINS_JOINED + 1
    cdef double count, livetime
    for joined in range(size):
        count = livetime = 0
        for i in range(joined * BINS_JOINED, min((joined + 1) * BINS_JOINED, series.size)):
            count += series.counts[i]
            livetime += series.livetimes[i]
        series.counts[joined], series.livetimes[joined] = count, livetime
    series.size = size


cdef void find_residuals(Series& series) noexcept nogil:
    """Both kinds add up to 0. Their mean does not depend on a bin's livetime, so shared vetoes do not show in them."""
    cdef double rate = series.count / series.livetime, deviations = 0, clipped_sum = 0, live_bins = 0, limit
    cdef Size i
    for i in range(series.size):
        series.residuals[i] = series.counts[i] - rate * series.livetimes[i]
        deviations += fabs(series.residuals[i])
        live_bins += series.livetimes[i] > 0
    limit = CLIP * deviations / live_bins
    for i in range(series.size):
        series.clipped[i] = max(min(series.residuals[i], limit), -limit)
        clipped_sum += series.clipped[i]
    rate = clipped_sum / series.livetime
    for i in range(series.size):
        series.clipped[i] -= rate * series.livetimes[i]


cdef void add_products(Series& a, Series& b, double* neighbours, Sums& sums) noexcept nogil:
    """Add one stretch to the `sums`. It overwrites `a.clipped`, and uses `neighbours` as working space."""
    cdef double same_livetimes = 0, same_counts = 0, same_residuals = 0, same_clipped = 0
    cdef double near_livetimes = 0, near_residuals = 0, near_clipped = 0, squares = 0, term
    cdef Size i
    for i in range(a.size):
        same_livetimes += a.livetimes[i] * b.livetimes[i]
        same_counts += a.counts[i] * b.counts[i]
        same_residuals += a.residuals[i] * b.residuals[i]
        same_clipped += a.clipped[i] * b.clipped[i]
    for i in range(a.size - 1):
        near_livetimes += across(a.livetimes, b.livetimes, i)
        near_residuals += across(a.residuals, b.residuals, i)
        term = across(a.clipped, b.clipped, i)
        near_clipped += term
        squares += term * term
    if near_livetimes == 0 or same_livetimes == 0:
        return

    # The products of residuals at all lags add up to 0, so those at all lags but zero add up to minus those at zero.
    # Taking off the neighbours' share of them leaves no product of a bin with the same bin of the other detector.
    cdef double share = near_livetimes / (a.livetime * b.livetime - same_livetimes)
    sums.expected_pairs += share * (a.count * b.count - same_counts)
    sums.excess_pairs += near_residuals + share * same_residuals
    sums.clipped_excess += near_clipped + share * same_clipped
    sums.variance_by_bin += squares

    for i in range(b.size):
        neighbours[i] = share * b.clipped[i]
    for i in range(b.size - 1):
        neighbours[i] += b.clipped[i + 1]
    for i in range(1, b.size):
        neighbours[i] += b.clipped[i - 1]
    sums.variance_by_scale += product_variance(a.clipped, neighbours, a.size, a.livetime * b.livetime / same_livetimes)


cdef inline double across(const double* a, const double* b, Size i) noexcept nogil:
    """The two products across the edge between the bins i and i + 1."""
    return a[i] * b[i + 1] + a[i + 1] * b[i]


cdef double product_variance(double* x, double* y, Size size, double live_bins) noexcept nogil:
    """The variance of ``sum(x * y)`` for independent series with these spectra. It overwrites both.

    That is the spread of their products over all lags. The Haar transform gives it without an FFT: the sum is that
    of the products of their coefficients, and at one scale each series' coefficients have one variance.
    """
    cdef double variance = 0, power_x, power_y, span = 1
    cdef Size i
    while size > 1:
        span *= 2
        power_x = power_y = 0
        for i in range(size // 2):
            power_x += (x[2 * i] - x[2 * i + 1]) * (x[2 * i] - x[2 * i + 1])
            power_y += (y[2 * i] - y[2 * i + 1]) * (y[2 * i] - y[2 * i + 1])
            x[i], y[i] = x[2 * i] + x[2 * i + 1], y[2 * i] + y[2 * i + 1]
        if size % 2:  # the last is paired with a zero
            power_x += x[size - 1] * x[size - 1]
            power_y += y[size - 1] * y[size - 1]
            x[size // 2], y[size // 2] = x[size - 1], y[size - 1]
        size = (size + 1) // 2
        variance += (power_x / span) * (power_y / span) / max(live_bins / span, 1.0)
    return variance
