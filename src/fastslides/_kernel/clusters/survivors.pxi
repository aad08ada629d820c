# Which events have nothing louder nearby in their slide and ring. Uses EventTriggers and sort_entries.
#
# Most events are alone. A hashed map of slide and coarse time sets those apart in two quick passes. The others are
# sorted on slide and time, and only the runs of them that may be close are looked at in full.

cdef enum:
    MAP_PLACES_PER_EVENT = 16  # at least; the fewer, the more lone events are taken for rivals


cdef struct Rival:
    int64_t slide, time
    double rank
    int32_t ring, fraction, event
    int32_t[3] unused  # Scratch needs a power of two
    vector[Span[int32_t]]* index  # to break ties
    vector[Span[int64_t]]* ticks


cdef extern from "<algorithm>" nogil:
    void sort_by "std::sort"(Rival*, Rival*, bint (*)(const Rival&, const Rival&) noexcept nogil)


cdef bint comes_first(const Rival& a, const Rival& b) noexcept nogil:
    """Events at the very same time are told apart by their triggers, never by the order they were found in."""
    if a.slide != b.slide:
        return a.slide < b.slide
    if a.time != b.time:
        return a.time < b.time
    if a.fraction != b.fraction:
        return a.fraction < b.fraction
    cdef size_t d
    cdef int32_t i, j
    for d in range(a.index.size()):
        i, j = a.index[0][d][a.event], a.index[0][d][b.event]
        if (i < 0) != (j < 0):
            return j < 0
        if i >= 0 and a.ticks[0][d][i] != a.ticks[0][d][j]:
            return a.ticks[0][d][i] < a.ticks[0][d][j]
    for d in range(a.index.size()):
        i, j = a.index[0][d][a.event], a.index[0][d][b.event]
        if i != j:
            return i < j
    return a.event < b.event


cdef void mark_outranked(Span[Rival] rivals, int64_t reach, Span[uint8_t] survives) noexcept nogil:
    """`rivals` are in order. They are overwritten by a stack of those that nothing later has outranked."""
    cdef Size i, depth = 0
    cdef Rival rival
    cdef Rival* other
    for i in range(rivals.size):
        rival = rivals[i]
        if depth and (rivals[0].slide != rival.slide or rivals[0].ring != rival.ring):
            depth = 0
        while depth:
            other = &rivals[depth - 1]
            if rival.time - other.time + (rival.fraction > other.fraction) <= reach:
                survives[other.event if other.rank < rival.rank else rival.event] = False
            if other.rank >= rival.rank:
                break
            depth -= 1
        rivals[depth] = rival
        depth += 1


cdef struct EventMap:  # two bits for each slide and stretch of time: whether it holds an event, and a second one
    Span[uint64_t] words
    uint64_t mask, row
    int shift  # the stretches are 2**shift ticks long


cdef inline uint64_t map_place(EventMap seen, int64_t slide, int64_t time) noexcept nogil:
    return (slide * seen.row + (time >> seen.shift)) & seen.mask


cdef inline uint64_t map_bits(EventMap seen, uint64_t place) noexcept nogil:
    place &= seen.mask
    return seen.words[place >> 5] >> 2 * (place & 31)


cdef Size find_crowded(
    Span[int64_t] slides, Span[int64_t] times, int64_t reach, Span[uint64_t] words, Span[Entry] crowded
) noexcept nogil:
    """Put in `crowded` every event that has a rival, and a few more. Returns how many."""
    cdef int64_t earliest = INT64_MAX, latest = INT64_MIN
    cdef Size i, found = 0
    for i in range(slides.size):
        earliest, latest = min(earliest, times[i]), max(latest, times[i])
    # A row of stretches for each slide, so that an event's neighbours lie beside it.
    cdef EventMap seen = EventMap(words, 32 * words.size - 1, 0, bit_length(reach))
    seen.row = (<uint64_t>((latest >> seen.shift) - (earliest >> seen.shift)) + 3) | 1
    cdef uint64_t place
    words.fill(0)
    for i in range(slides.size):
        if i + LOOK_AHEAD < slides.size:
            prefetch(&words[map_place(seen, slides[i + LOOK_AHEAD], times[i + LOOK_AHEAD]) >> 5])
        place = map_place(seen, slides[i], times[i])
        words[place >> 5] |= (1 + 2 * (map_bits(seen, place) & 1)) << 2 * (place & 31)
    for i in range(slides.size):
        if i + LOOK_AHEAD < slides.size:
            prefetch(&words[map_place(seen, slides[i + LOOK_AHEAD], times[i + LOOK_AHEAD]) >> 5])
        place = map_place(seen, slides[i], times[i])
        crowded[found].index = i
        found += (map_bits(seen, place) >> 1 | map_bits(seen, place - 1) | map_bits(seen, place + 1)) & 1
    return found


cdef int64_t fill_keys(Span[Entry] entries, Span[int64_t] slides, Span[int64_t] times, int64_t reach) noexcept nogil:
    """Keys in the order of slide and time. Returns the most by which those of two rivals can differ."""
    cdef int64_t first = INT64_MAX, last = INT64_MIN, earliest = INT64_MAX, latest = INT64_MIN
    cdef Size i, event
    for i in range(entries.size):
        event = entries[i].index
        first, last = min(first, slides[event]), max(last, slides[event])
        earliest, latest = min(earliest, times[event]), max(latest, times[event])
    cdef int shift = min(max(bit_length(last - first) + bit_length(latest - earliest) - 62, 0), 63)
    cdef int64_t per_slide = (<uint64_t>(latest - earliest) >> shift) + 1
    for i in range(entries.size):
        event = entries[i].index
        entries[i].key = (slides[event] - first) * per_slide + (<uint64_t>(times[event] - earliest) >> shift)
    return (reach >> shift) + 1


def find_survivors(
    const int64_t[::1] slides, const int32_t[::1] rings, const int64_t[::1] times, const int32_t[::1] fractions,
    const double[::1] ranks, EventTriggers triggers, int64_t reach, poll,
):
    """Mark the events that none of the same slide and ring within `reach` outranks. Ties go to the earlier."""
    cdef Size size = ranks.shape[0], start = 0, stop, i, event, tied
    result = np.ones(size + 1, np.uint8)
    cdef uint8_t[::1] view = result
    cdef Span[uint8_t] survives = span_of[uint8_t](&view[0], size)
    cdef Worker worker = Worker(poll)
    cdef Scratch[Entry] keyed_scratch, ordered_scratch
    cdef Scratch[Rival] rival_scratch
    cdef Scratch[uint64_t] map_scratch
    cdef Span[uint64_t] words = map_scratch.take(<Size>1 << bit_length(size * MAP_PLACES_PER_EVENT // 32))
    cdef Span[Entry] keyed = keyed_scratch.take(size + 1), ordered
    cdef Span[int64_t] all_slides = ints(slides), all_times = ints(times)
    cdef Span[Rival] rivals
    cdef Rival* rival
    cdef int64_t near
    with nogil:
        size = find_crowded(all_slides, all_times, reach, words, keyed)
        keyed, ordered = keyed.part(0, size), ordered_scratch.take(size)
        near = fill_keys(keyed, all_slides, all_times, reach)
        sort_entries(worker, keyed, ordered)
        for stop in range(1, size + 1):
            if stop + LOOK_AHEAD < size and ordered[stop + LOOK_AHEAD].key - ordered[stop + LOOK_AHEAD - 1].key <= near:
                for i in range(stop + LOOK_AHEAD - 1, stop + LOOK_AHEAD + 1):
                    event = ordered[i].index
                    prefetch(&slides[event])
                    prefetch(&times[event])
                    prefetch(&ranks[event])
                    prefetch(&rings[event])
                    prefetch(&fractions[event])
            if stop < size and ordered[stop].key - ordered[stop - 1].key <= near:
                continue
            if stop - start > 1:
                rivals = rival_scratch.take(stop - start)
                tied = 0
                for i in range(rivals.size):
                    event, rival = ordered[start + i].index, &rivals[i]
                    rival.slide, rival.time, rival.rank = slides[event], times[event], ranks[event]
                    rival.ring, rival.fraction, rival.event = rings[event], fractions[event], event
                    rival.index, rival.ticks = &triggers.index, &triggers.ticks
                    if i + 1 == rivals.size or ordered[start + i + 1].key != ordered[start + i].key:
                        if tied < i:
                            sort_by(&rivals[tied], rival + 1, comes_first)
                        tied = i + 1
                mark_outranked(rivals, reach, survives)
            start = stop
    return result[: survives.size].view(np.bool_)
