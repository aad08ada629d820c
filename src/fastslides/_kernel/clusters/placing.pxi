# Where listed coincidences lie: the ring, and the mean of their shifted times. Uses SlideTable.

cdef enum:
    FRACTION_BITS = 30


@cython.final
cdef class EventTriggers:
    """The triggers of some events: by detector, each event's row or -1, and the ticks of all rows."""

    cdef vector[Span[int32_t]] index
    cdef vector[Span[int64_t]] ticks
    cdef object owners

    def __init__(self, index, ticks):
        self.owners = (tuple(index), tuple(ticks))
        for rows, own in zip(*self.owners):
            self.index.push_back(short_ints(rows))
            self.ticks.push_back(ints(own))


def place_events(SlideTable table, const int64_t[::1] numbers, EventTriggers triggers):
    """Each event's slide as k, its ring, and its time as whole ticks and a fraction of one, in FRACTION_BITS."""
    cdef Size size = numbers.shape[0]
    result = np.empty(size, np.int64), np.empty(size, np.int32), np.empty(size, np.int64), np.empty(size, np.int32)
    cdef Span[int64_t] slides = ints(result[0]), times = ints(result[2]), all_numbers = ints(numbers)
    cdef Span[int32_t] rings = short_ints(result[1]), fractions = short_ints(result[3])
    cdef Span[int64_t] starts = ints(table.starts), lengths = ints(table.lengths)
    cdef Span[int64_t] shifts = ints(table.strides if table.regular else np.asarray(table.offsets).reshape(-1))
    cdef Span[int32_t]* index = triggers.index.data()
    cdef Span[int64_t]* ticks = triggers.ticks.data()
    cdef Size detectors = triggers.index.size(), i, d, ring = 0, present
    cdef int64_t slide, time, lead, leads, whole, first = 0, ring_start = 0, length = 0
    cdef bint circular = table.circular, regular = table.regular, interleaved = table.interleaved()
    with nogil:
        for i in range(size):
            slide = all_numbers[i]
            if interleaved:  # odd numbers are positive; without a branch, which would be a toss-up
                slide = ((slide + 1) >> 1) * (2 * (slide & 1) - 1)
            present = leads = 0
            for d in range(detectors):
                if index[d][i] < 0:
                    continue
                time = ticks[d][index[d][i]]
                if not present and circular and not ring_start <= time < ring_start + length:
                    ring = count_before(starts, 0, time + 1) - 1
                    ring_start, length = starts[ring], lengths[ring]
                time += slide * shifts[d] if regular else shifts[(slide - 1) * detectors + d]
                if present:
                    lead = time - first
                    leads += wrap(lead + (length >> 1), length) - (length >> 1) if circular else lead
                else:
                    first = time
                present += 1
            if present == 2:
                whole, fractions[i] = leads >> 1, (leads & 1) << (FRACTION_BITS - 1)
            else:
                whole = floor_divide(leads, present)
                fractions[i] = ((leads - whole * present) << FRACTION_BITS) // present
            slides[i], rings[i] = slide, ring
            times[i] = ring_start + wrap(first + whole - ring_start, length) if circular else first + whole
    return result


def sum_terms(index, terms):
    """Each event's sum of its triggers' terms, added in the order of the detectors as everywhere else."""
    result = np.zeros(len(index[0]))
    cdef Span[double] sums = floats(result), own
    cdef Span[int32_t] rows
    cdef Size i
    for detector in range(len(index)):
        rows, own = short_ints(index[detector]), floats(terms[detector])
        with nogil:
            for i in range(sums.size):
                sums[i] += own[rows[i]] if rows[i] >= 0 else 0
    return result
