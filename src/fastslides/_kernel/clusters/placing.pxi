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
        for rows, times in zip(*self.owners):
            self.index.push_back(short_ints(rows))
            self.ticks.push_back(ints(times))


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
    if detectors == 2 and interleaved:
        with nogil:
            rings.fill(0)
            place_linear_pairs(all_numbers, index, ticks, shifts, slides, times, fractions)
        return result
    with nogil:
        for i in range(size):
            slide = interleaved_slide(all_numbers[i]) if interleaved else all_numbers[i]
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


cdef void place_linear_pairs(
    Span[int64_t] numbers, Span[int32_t]* index, Span[int64_t]* ticks, Span[int64_t] strides,
    Span[int64_t] slides, Span[int64_t] times, Span[int32_t] fractions,  # OUT
) noexcept nogil:
    """What a search lists most of. With no ring to find and no detector absent, it needs no branch."""
    cdef Span[int32_t] first_rows = index[0], second_rows = index[1]
    cdef Span[int64_t] first_ticks = ticks[0], second_ticks = ticks[1]
    cdef int64_t first_stride = strides[0], second_stride = strides[1], slide, first, lead
    cdef Size i
    for i in range(numbers.size):
        slide = interleaved_slide(numbers[i])
        first = first_ticks[first_rows[i]] + slide * first_stride
        lead = second_ticks[second_rows[i]] + slide * second_stride - first
        slides[i], times[i], fractions[i] = slide, first + (lead >> 1), (lead & 1) << (FRACTION_BITS - 1)


def time_differences(SlideTable table, const int64_t[::1] numbers, EventTriggers triggers, Size a, Size b):
    """Each event's shifted ticks in `a` less those in `b`, the short way round its ring; 0 if either is absent."""
    result = np.empty(numbers.shape[0], np.int64)
    cdef Span[int64_t] differences = ints(result), starts = ints(table.starts), lengths = ints(table.lengths)
    cdef Span[int32_t] rows_a = triggers.index[a], rows_b = triggers.index[b]
    cdef Span[int64_t] ticks_a = triggers.ticks[a], ticks_b = triggers.ticks[b]
    cdef bint circular = table.circular, regular = table.regular, interleaved = table.interleaved()
    cdef int64_t stride = table.strides[a] - table.strides[b] if regular else 0
    cdef int64_t slide, time, lead, ring_start = 0, length = 0
    cdef Size i, ring
    with nogil:
        for i in range(differences.size):
            if (rows_a[i] | rows_b[i]) < 0:
                differences[i] = 0
                continue
            slide, time = interleaved_slide(numbers[i]) if interleaved else numbers[i], ticks_a[rows_a[i]]
            lead = time - ticks_b[rows_b[i]]
            lead += slide * stride if regular else table.offset(slide, a) - table.offset(slide, b)
            if circular:
                if not ring_start <= time < ring_start + length:
                    ring = count_before(starts, 0, time + 1) - 1
                    ring_start, length = starts[ring], lengths[ring]
                lead = wrap(lead + (length >> 1), length) - (length >> 1)
            differences[i] = lead
    return result


def sum_terms(index, terms):
    """Each event's sum of its triggers' terms, added in the order of the detectors as everywhere else."""
    result = np.zeros(len(index[0]))
    cdef Span[double] sums = floats(result), values
    cdef Span[int32_t] rows
    cdef Size i
    for detector in range(len(index)):
        rows, values = short_ints(index[detector]), floats(terms[detector])
        with nogil:
            for i in range(sums.size):
                sums[i] += values[rows[i]] if rows[i] >= 0 else 0
    return result
