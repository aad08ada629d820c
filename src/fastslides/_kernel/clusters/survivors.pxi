# Which events have nothing louder nearby, and how often each trigger has come up before.


def loudest_nearby(
    const int64_t[::1] series, const int64_t[::1] times, const int64_t[::1] fractions,
    const double[::1] ranks, int64_t reach,
):
    """Mark the events that none of the same series within `reach` outranks; ties go to the earlier.

    Events come sorted by series, time and fraction of a tick.
    """
    cdef Size size = ranks.shape[0], i, depth = 0, other
    survives = np.ones(size, np.uint8)
    cdef uint8_t[::1] result = survives
    cdef Scratch[Size] room
    cdef Span[Size] stack = room.take(size)
    with nogil:
        # The stack holds the events that nothing later has outranked, so each meets its nearest rivals.
        for i in range(size):
            if i and series[i] != series[i - 1]:
                depth = 0
            while depth:
                other = stack[depth - 1]
                if times[i] - times[other] + (fractions[i] > fractions[other]) <= reach:
                    result[other if ranks[other] < ranks[i] else i] = False
                if ranks[other] >= ranks[i]:
                    break
                depth -= 1
            stack[depth] = i
            depth += 1
    return survives.view(np.bool_)


def count_earlier(const int64_t[::1] keys, Size limit):
    """For each key in [0, limit), how many equal ones come before it; 0 for negative keys."""
    earlier = np.zeros(keys.shape[0], np.int64)
    cdef int64_t[::1] result = earlier, seen = np.zeros(limit, np.int64)
    cdef Size i
    with nogil:
        for i in range(keys.shape[0]):
            if keys[i] >= 0:
                result[i] = seen[keys[i]]
                seen[keys[i]] += 1
    return earlier
