# Pairs of events whose triggers lie in near bins of time, less those in far bins: see _bunches/variance.py.

cdef enum:
    NEAR_BINS = 2
    FAR_BINS = 7


cdef struct TimeBin:
    int64_t number
    double far_weight
    double held


def near_less_far(
    const int64_t[::1] numbers, const double[::1] far_weights, const int32_t[::1] places, const double[::1] amounts
):
    """Put `amounts` of events, or one each if there are none, into the bins at `places`; -1 is no bin.

    The bins have ascending `numbers`. Returns what each step adds to the pairs, and the most events that three bins
    in a row, its own among them, then hold.
    """
    added_array, most_array = np.zeros((2, places.shape[0]))
    cdef Span[double] added = floats(added_array), most = floats(most_array)
    cdef vector[TimeBin] bins = vector[TimeBin](numbers.shape[0] + 2)
    cdef double[2 * NEAR_BINS + 1] near
    cdef double amount, pairs
    cdef Size i, place, other, side
    cdef int64_t apart
    with nogil:
        bins[0].number, bins[bins.size() - 1].number = INT64_MIN // 2, INT64_MAX // 2
        for i in range(numbers.shape[0]):
            bins[i + 1] = TimeBin(numbers[i], far_weights[i], 0)
        for i in range(places.shape[0]):
            place, amount = places[i] + 1, amounts[i] if amounts.shape[0] else 1
            if i + 8 < places.shape[0]:
                prefetch(&bins[places[i + 8] + 1])
            if not place or not amount:
                continue
            pairs = 2 * bins[place].held + amount
            bins[place].held += amount
            near[0] = near[1] = near[3] = near[4] = 0
            for side in range(-1, 2, 2):
                other = place + side
                apart = bins[other].number - bins[place].number
                while apart * side <= FAR_BINS:
                    if apart * side <= NEAR_BINS:
                        near[NEAR_BINS + apart] = bins[other].held
                        pairs += 2 * bins[other].held
                    else:
                        pairs -= (bins[place].far_weight + bins[other].far_weight) * bins[other].held
                    other += side
                    apart = bins[other].number - bins[place].number
            added[i] = amount * pairs
            most[i] = bins[place].held + max(near[0] + near[1], near[1] + near[3], near[3] + near[4])
    return added_array, most_array
