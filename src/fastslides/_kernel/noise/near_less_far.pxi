# Pairs of events whose triggers lie in near bins of time, less those in far bins: see _bunches/variance.py.

cdef enum:
    NEAR_BINS = 2
    FAR_BINS = 7


cdef struct TimeBin:
    int64_t number
    double far_weight
    double held, weighted  # its events; and those times its far weight


cdef struct Neighbourhood:  # the events in the bins around one
    double[NEAR_BINS] before, after  # nearest first
    double far, weighted_far


def near_less_far(
    const int64_t[::1] numbers, const double[::1] far_weights, const int32_t[::1] places, const double[::1] amounts
):
    """Put `amounts` of events, or one each if there are none, into the bins at `places`; -1 is no bin.

    The bins have ascending `numbers`. Returns what each step adds to the pairs, and the most events that three bins
    in a row, its own among them, then hold.
    """
    added_array, most_array = np.zeros((2, places.shape[0]))
    cdef Span[double] added = floats(added_array), most = floats(most_array)
    cdef Scratch[TimeBin] scratch
    cdef Span[TimeBin] bins = scratch.take(numbers.shape[0] + 2 * FAR_BINS)
    cdef Neighbourhood around
    cdef TimeBin* own
    cdef double amount
    cdef Size i
    with nogil:
        bins.part(0, FAR_BINS).fill(TimeBin(INT64_MIN // 2, 0, 0, 0))
        bins.part(bins.size - FAR_BINS, bins.size).fill(TimeBin(INT64_MAX // 2, 0, 0, 0))
        for i in range(numbers.shape[0]):
            bins[FAR_BINS + i] = TimeBin(numbers[i], far_weights[i], 0, 0)
        for i in range(places.shape[0]):
            if i + LOOK_AHEAD < places.shape[0]:
                prefetch(&bins[FAR_BINS + places[i + LOOK_AHEAD] - 1])
                prefetch(&bins[FAR_BINS + places[i + LOOK_AHEAD] + 1])
            amount = amounts[i] if amounts.shape[0] else 1
            if places[i] < 0 or not amount:
                continue
            own = &bins[FAR_BINS + places[i]]
            if own[FAR_BINS].number - own[-FAR_BINS].number == 2 * FAR_BINS:
                look_without_gaps(own, &around)
            else:
                look_around(own, &around)
            added[i] = amount * (
                2 * (own.held + around.before[0] + around.before[1] + around.after[0] + around.after[1]) + amount
                - (own.far_weight * around.far + around.weighted_far)
            )
            own.held += amount
            own.weighted = own.far_weight * own.held
            most[i] = own.held + max(
                around.before[1] + around.before[0], around.before[0] + around.after[0],
                around.after[0] + around.after[1],
            )
    return added_array, most_array


cdef inline void look_around(const TimeBin* own, Neighbourhood* around) noexcept nogil:
    cdef const TimeBin* other
    cdef double* near
    cdef Size side
    cdef int64_t apart
    around.far = around.weighted_far = 0
    for side in range(-1, 2, 2):
        near, other = &around.before[0] if side < 0 else &around.after[0], own + side
        near[0] = near[1] = 0
        apart = (other.number - own.number) * side
        while apart <= FAR_BINS:
            if apart <= NEAR_BINS:
                near[apart - 1] = other.held
            else:
                around.far += other.held
                around.weighted_far += other.weighted
            other += side
            apart = (other.number - own.number) * side


cdef inline void look_without_gaps(const TimeBin* own, Neighbourhood* around) noexcept nogil:
    """The same where all the bins around are there, as they are if bunches are long."""
    cdef Size apart
    around.far = around.weighted_far = 0
    for apart in range(1, NEAR_BINS + 1):
        around.before[apart - 1], around.after[apart - 1] = own[-apart].held, own[apart].held
    for apart in range(NEAR_BINS + 1, FAR_BINS + 1):
        around.far += own[-apart].held + own[apart].held
        around.weighted_far += own[-apart].weighted + own[apart].weighted
