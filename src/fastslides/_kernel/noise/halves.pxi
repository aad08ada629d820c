# The test for bunches. Given how many triggers a stretch of time holds, Poisson triggers fall in its two halves as
# coins do, whatever their rate. Bunches make the halves uneven. Stretches of every length 2**n ticks are tried.

from libc.math cimport cbrt, erfc  # no-cython-lint

cdef double SURPRISING = 9  # a chi-square above this counts only if it is a peak, and not a step in the rate


cdef struct Unevenness:
    # Sums over the stretches of one length. Each has z, the difference of its halves in standard deviations.
    double excess  # of z**2 - 1
    double variance  # of that, for Poisson triggers
    double trend  # of z times the z before, which is what a sloping rate adds to the excess
    double pairs  # of the excess less the trend, times the triggers: pairs in one bunch
    double most_pairs  # in one stretch
    double triggers
    double stretches
    double highest  # z**2


def count_in_bins(const int64_t[::1] ticks, int64_t origin, int shift, int64_t[::1] counts):
    """Add the `ticks` to bins of 2**shift from `origin`, which must hold them all."""
    cdef Span[int64_t] times = ints(ticks), bins = ints(counts)
    cdef Size i, lane, quarter = times.size // 4
    with nogil:
        for i in range(quarter):
            for lane in range(4):  # neighbours share a bin, and would wait for each other
                bins[(times[lane * quarter + i] - origin) >> shift] += 1
        for i in range(4 * quarter, times.size):
            bins[(times[i] - origin) >> shift] += 1


def most_within(const int64_t[::1] ticks, int64_t reach):
    """The most of the ascending `ticks` that lie within `reach` of each other; at least 1."""
    cdef Size i, most = 1
    for i in range(1, ticks.shape[0]):
        most += ticks[i] - ticks[i - most] <= reach
    return most


cdef int64_t live_between(Span[int64_t] edges, int64_t start, int64_t end) noexcept nogil:
    cdef Size at = count_before(edges, 0, start + 1) & ~1
    cdef int64_t total = 0
    while at < edges.size and edges[at] < end:
        total += min(edges[at + 1], end) - max(edges[at], start)
        at += 2
    return total


cdef double first_share(Span[int64_t] live, Span[int64_t] segments, int64_t start, int64_t half) noexcept nogil:
    """The first half's share of a stretch's live time; 0 if its halves cannot be compared."""
    if count_before(segments, 0, start + 1) != count_before(segments, 0, start + 2 * half):
        return 0  # the rate may jump from one segment to the next
    cdef double first = live_between(live, start, start + half)
    cdef double second = live_between(live, start + half, start + 2 * half)
    return first / (first + second) if first <= 2 * second and second <= 2 * first else 0


cdef Size join_halves(
    Span[int64_t] bins, Span[int64_t] counts, int64_t origin, int shift,
    Span[int64_t] live, Span[int64_t] segments, Unevenness* result,
) noexcept nogil:
    """Compare the bins two by two, and join them in place. Returns how many there are then."""
    cdef Unevenness sums = Unevenness(0, 0, 0, 0, 0, 0, 0, 0)
    cdef Size i = 0, joined = 0, passed = 0
    cdef int64_t half = <int64_t>1 << shift, live_until = INT64_MIN, previous = -2, compared = -2
    cdef int64_t stretch, start, first, second = 0, before, beyond, peak
    cdef double share, total, each, z, square, trend, last_z = 0
    while i < bins.size:
        stretch = bins[i] >> 1
        before = second if previous == stretch - 1 else 0
        first = second = 0
        if not bins[i] & 1:
            first = counts[i]
            i += 1
        if i < bins.size and bins[i] == 2 * stretch + 1:
            second = counts[i]
            i += 1
        bins[joined], counts[joined], previous = stretch, first + second, stretch
        joined += 1
        start, share, total = origin + 2 * half * stretch, 0.5, first + second
        if total and start + 2 * half > live_until:
            passed = seek(live, 0, start + 1, passed)
            live_until = live[passed] if passed & 1 else INT64_MIN
            if start + 2 * half > live_until:
                share = first_share(live, segments, start, half)
        sums.triggers += total if share else 0
        if total < 2 or not share:
            continue
        each = 1 / (total * share * (1 - share))
        z = (first - total * share) * sqrt(each)
        square = z * z
        if square > SURPRISING:
            peak = first if z > 0 else second
            beyond = before if z > 0 else counts[i] if i < bins.size and bins[i] == 2 * stretch + 2 else 0
            if <double>max(peak - beyond, 0) * (peak - beyond) < square * (peak + beyond) / 4:
                square, z = SURPRISING, 3 if z > 0 else -3
        trend = z * last_z if compared == stretch - 1 else 0
        last_z, compared = z, stretch
        sums.excess += square - 1
        sums.variance += 2 + each * (1 - 6 * share * (1 - share))
        sums.trend += trend
        sums.pairs += total * (square - 1 - max(min(trend, SURPRISING), -SURPRISING))
        sums.most_pairs = max(sums.most_pairs, total * (square - 1))
        sums.stretches += 1
        sums.highest = max(sums.highest, square)
    result[0] = sums
    return joined


cdef double chance_of(vector[Unevenness]& lengths) noexcept nogil:
    """About how often Poisson triggers are as uneven: in one stretch, or over a run of lengths."""
    cdef double excess, freedom, sigmas = 0, stretches = 0, highest = 0
    cdef Size low, high, count = lengths.size()
    for low in range(count):
        stretches += lengths[low].stretches
        highest = max(highest, lengths[low].highest)
        excess = freedom = 0
        for high in range(low, count):
            excess += lengths[high].excess - max(lengths[high].trend, 0)
            freedom += lengths[high].variance / 2
            if excess > 0:  # the cube root of a chi-square is nearly normal
                sigmas = max(sigmas, (cbrt(1 + excess / freedom) - 1 + 2 / (9 * freedom)) * sqrt(4.5 * freedom))
    return min(count * erfc(sigmas / sqrt(2)) / 2, max(stretches, 1) * erfc(sqrt(highest / 2)))


def compare_halves(
    int64_t[::1] bins, int64_t[::1] counts, int64_t origin, int shift, int lengths,
    const int64_t[::1] live, const int64_t[::1] segments,
):
    """Test the `counts` in the ascending `bins` of 2**shift ticks, and in bins 2, 4, ... times as long. Uses both up.

    Returns the chance for Poisson triggers and, by length, the variance of a bin's count over its mean, and the most
    that one stretch adds to that.
    """
    cdef Span[int64_t] places = ints(bins), held = ints(counts), live_edges = ints(live), edges = ints(segments)
    cdef vector[Unevenness] sums = vector[Unevenness](lengths)
    cdef Size n, size = places.size
    with nogil:
        for n in range(lengths):
            size = join_halves(places.part(0, size), held, origin, shift + n, live_edges, edges, &sums[n])
    return (
        chance_of(sums),
        [1 + sums[n].pairs / max(sums[n].triggers, 1) for n in range(lengths)],
        [sums[n].most_pairs / max(sums[n].triggers, 1) for n in range(lengths)],
    )
