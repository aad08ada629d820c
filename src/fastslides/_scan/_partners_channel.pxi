# One channel's triggers: which take part, what their windows cover, and the terms that they give.

# Counts a primary trigger that is within the window of both `first` and `last`: once for the thresholds that
# `added` reaches, less once for those that `removed` reaches.
cdef struct Term:
    int64_t first
    int64_t last
    int32_t added
    int32_t removed


def live_levels(
    const int64_t[::1] times, const double[::1] snr, const double[::1] thresholds, const int64_t[::1] live,
    int64_t origin,
):
    """The times from `origin`, and the levels, of the triggers that are live and reach a threshold.

    `live` holds the edges of segments. Without `snr`, every trigger has level 1.
    """
    kept_times, kept_levels = np.empty(times.shape[0], np.int64), np.empty(times.shape[0], np.int32)
    cdef int64_t[::1] out_times = kept_times
    cdef int32_t[::1] out_levels = kept_levels
    cdef Size i, j, edge = 0, kept = 0
    cdef int32_t level = 1
    cdef bint has_snr = snr is not None
    with nogil:
        for i in range(times.shape[0]):
            while edge < live.shape[0] and live[edge] <= times[i]:
                edge += 1
            if has_snr:
                level = 0
                for j in range(thresholds.shape[0]):
                    level += snr[i] >= thresholds[j]
            out_times[kept] = times[i] - origin
            out_levels[kept] = level
            kept += edge & (level > 0)
    return kept_times[:kept], kept_levels[:kept]


def covered(
    const int64_t[::1] times, const int32_t[::1] levels, int32_t level, int64_t window, const int64_t[::1] live
):
    """How many ticks inside the edges `live` are within `window` of a trigger of at least this level."""
    cdef int64_t total = 0, done = -INT64_MAX, start, end
    cdef Size i, edge, passed = 0
    with nogil:
        for i in range(times.shape[0]):
            if levels[i] < level:
                continue
            start, end = max(times[i] - window, done), times[i] + window + 1
            done = end
            while passed < live.shape[0] and live[passed + 1] <= start:
                passed += 2
            edge = passed
            while edge < live.shape[0] and live[edge] < end:
                total += min(end, live[edge + 1]) - max(start, live[edge])
                edge += 2
    return total


cdef int add_terms(
    vector[Term]& terms, const int64_t[::1] times, const int32_t[::1] levels, int64_t widest
) except -1 nogil:
    """Append the terms of these triggers, in order of `last`."""
    cdef Size i, j
    cdef int32_t linked, shared
    for j in range(times.shape[0]):
        terms.push_back(Term(times[j], times[j], levels[j], 0))
        # Walk back to the trigger that comes just before this one at each of its levels.
        i, linked = j - 1, 0
        while i >= 0 and times[j] - times[i] <= 2 * widest and linked < levels[j]:
            shared = min(levels[i], levels[j])
            if shared > linked:
                terms.push_back(Term(times[i], times[j], linked, shared))
                linked = shared
            i -= 1
    return 0
