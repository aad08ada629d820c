# Running sums over a list that is far larger than the cache, and not in the order of the sum.

cdef enum:
    FAR_AHEAD = 48  # steps; each waits for main memory twice


def sums_after(const int64_t[::1] order, const double[::1] weights):
    """For each row, the weight of those that come after it in the `order`, which has each row once; and of all."""
    result = np.empty(weights.shape[0])
    cdef Span[double] sums = floats(result), values = floats(weights)
    cdef Span[int64_t] rows = ints(order)
    cdef double total = 0
    cdef Size i
    with nogil:
        for i in range(rows.size - 1, -1, -1):
            if i >= FAR_AHEAD:
                prefetch(&values[rows[i - FAR_AHEAD]])
                prefetch(&sums[rows[i - FAR_AHEAD]])
            sums[rows[i]] = total
            total += values[rows[i]]
    return result, total
