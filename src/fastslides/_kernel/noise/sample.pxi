# The sample of triggers that the test for bunches bins finely: all of those in some stretches of time.

cdef uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15ULL


def sampled_ticks(const int64_t[::1] ticks, int64_t origin, int shift, int halvings):
    """Those in the sample. The stretches are 2**shift ticks long, from `origin`.

    Each halving keeps half of the stretches that the one before kept, spread evenly over the run.
    """
    result = np.empty(ticks.shape[0], np.int64)
    cdef Span[int64_t] kept = ints(result)
    cdef uint64_t limit = UINT64_MAX >> halvings
    cdef Size i, count = 0
    with nogil:
        for i in range(kept.size):
            kept[count] = ticks[i]
            count += <uint64_t>((ticks[i] - origin) >> shift) * GOLDEN_RATIO <= limit
    return result[:count].copy()
