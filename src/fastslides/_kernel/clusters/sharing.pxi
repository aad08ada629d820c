# How often each trigger comes up in a list of events, which is what the variance is made of. Uses Tally.


def count_earlier(const int32_t[::1] keys, Size limit):
    """For each key in [0, limit), how many equal ones come before it; 0 for negative keys."""
    earlier = np.zeros(keys.shape[0], np.int32)
    cdef int32_t[::1] result = earlier, seen = np.zeros(limit, np.int32)
    cdef Size i
    with nogil:
        for i in range(keys.shape[0] if limit else 0):
            if i + LOOK_AHEAD < keys.shape[0]:
                prefetch(&seen[max(keys[i + LOOK_AHEAD], 0)])
            if keys[i] >= 0:
                result[i] = seen[keys[i]]
                seen[keys[i]] += 1
    return earlier


def renumber_rows(columns, Size size):
    """Which of `size` rows the `columns` name; and those columns with each row's place among them. -1 stays."""
    # A bit for each row, and a running count for each word of them, fit in the cache where a table of numbers does not.
    cdef vector[uint64_t] words = vector[uint64_t](size // 64 + 2)
    cdef vector[int32_t] before = vector[int32_t](size // 64 + 3)
    cdef Span[int32_t] rows, numbers
    cdef Size i, bit, word, found = 0
    cdef uint64_t bits
    words[0] = 1  # row r has the bit r + 1, so that the row -1 has one too
    for column in columns:
        rows = short_ints(column)
        with nogil:
            for i in range(rows.size):
                words[(rows[i] + 1) >> 6] |= <uint64_t>1 << ((rows[i] + 1) & 63)
    for word in range(<Size>words.size()):
        before[word + 1] = before[word] + count_bits(words[word])

    result = np.empty(before[words.size()], np.int64)
    cdef Span[int64_t] used = ints(result)
    with nogil:
        for word in range(<Size>words.size()):
            bits = words[word]
            while bits:
                used[found] = 64 * word + trailing_zeros(bits) - 1
                found += 1
                bits &= bits - 1
    if found > size:
        return result[1:], columns

    renumbered = [np.empty(len(column), np.int32) for column in columns]
    for column, target in zip(columns, renumbered):
        rows, numbers = short_ints(column), short_ints(target)
        with nogil:
            for i in range(rows.size):
                word, bit = (rows[i] + 1) >> 6, (rows[i] + 1) & 63
                numbers[i] = before[word] + count_bits(words[word] & ((<uint64_t>1 << bit) - 1)) - 1
    return result[1:], renumbered


cdef enum:
    RANK_STEPS = 2048


cdef inline Size rank_step(double rank, double lowest, double scale) noexcept nogil:
    return <Size>max(0.0, min((rank - lowest) * scale, RANK_STEPS - 1.0))


def highest_reached(const double[::1] ranks, survives, thresholds):
    """The place of the highest of the ascending `thresholds` that each event reaches; -1 unless it `survives`."""
    result = np.empty(ranks.shape[0], np.int32)
    cdef Span[int32_t] places = short_ints(result)
    cdef const uint8_t[::1] counted = survives.view(np.uint8)
    cdef const double[::1] edges = np.append(thresholds, np.inf)
    cdef Size i, place, count = len(thresholds)
    cdef double lowest = edges[0], scale = RANK_STEPS / max(edges[count - 1] - lowest, 1e-300)
    cdef int32_t[RANK_STEPS] surely_reached
    with nogil:
        place = 0
        for i in range(RANK_STEPS):
            while place + 1 < count and rank_step(edges[place + 1], lowest, scale) < i:
                place += 1
            surely_reached[i] = place
        for i in range(places.size):
            place = surely_reached[rank_step(ranks[i], lowest, scale)]
            while edges[place + 1] <= ranks[i]:
                place += 1
            places[i] = (place + 1) * counted[i] - 1
    return result


def count_into(uint32_t[:, ::1] counts, const int32_t[::1] rows, const int32_t[::1] places):
    """Add one to counts[row, place] for each event, unless either is negative."""
    cdef Size i
    if not counts.shape[0] or not counts.shape[1]:
        return
    with nogil:
        for i in range(rows.shape[0]):
            if i + LOOK_AHEAD < rows.shape[0]:
                prefetch(&counts[max(rows[i + LOOK_AHEAD], 0), max(places[i + LOOK_AHEAD], 0)])
            if (rows[i] | places[i]) >= 0:
                counts[rows[i], places[i]] += 1


def tally_shared(Tally tally, const uint32_t[:, ::1] counts, const int64_t[::1] rings):
    """Add the ordered pairs of different events on each trigger, from its counts by highest threshold reached."""
    cdef Size row, place
    cdef int64_t events
    with nogil:
        for row in range(counts.shape[0]):
            events = 0
            for place in range(counts.shape[1] - 1, -1, -1):
                events += counts[row, place]
                if events:
                    tally.add(rings[row], place, 0, <Wide>events * (events - 1), events)
