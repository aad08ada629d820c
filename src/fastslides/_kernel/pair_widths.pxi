# Each trigger's number of coincidences in a two-detector cell, with no threshold. No pair is visited.
#
# Only one side searches. The range of partners that it finds is also one more for each of those partners,
# which a running sum over the ends of the ranges adds up.


cdef void note_zero_lag(
    Span[Entry] entries, Span[Entry] others, int64_t window, int64_t shift
) noexcept nogil:
    """Take from `extra` the partners within the window of time plus `shift`: for `others`, as differences."""
    cdef Span[Entry] partners = with_sentinels(others)
    cdef Size i, half, low = 0, later_low
    cdef Size[2] highs = [0, 0]
    if shift:
        entries = between(entries, others[0].key - shift - window, others[others.size - 1].key - shift + window)
    if not entries.size:
        return
    # Each search waits on the one before, so two halves are walked side by side.
    half = entries.size // 2
    later_low = entries_before(others, entries[half].key + shift - window)
    for i in range(half):
        low = advance(partners, low, entries[i].key + shift - window)
        later_low = advance(partners, later_low, entries[half + i].key + shift - window)
        note_partners(&entries[i], partners, low, &highs[0], shift + window)
        note_partners(&entries[half + i], partners, later_low, &highs[1], shift + window)
    if entries.size & 1:
        later_low = advance(partners, later_low, entries[2 * half].key + shift - window)
        note_partners(&entries[2 * half], partners, later_low, &highs[1], shift + window)


cdef inline void note_partners(Entry* entry, Span[Entry] partners, Size low, Size* high, int64_t reach) noexcept nogil:
    if partners[low].key <= entry.key + reach:
        high[0] = advance(partners, max(low, high[0]), entry.key + reach + 1)
        entry.extra -= high[0] - low
        partners[low].extra -= 1
        partners[high[0]].extra += 1


cdef int count_all_slides(PairFold fold, int64_t circumference) except -1 nogil:
    """Leave each side's core triggers in `folded`, with their partners in all slides but zero lag in `extra`."""
    # The smaller side is sorted by phase, and the larger looks its windows up in that.
    cdef Side* seeker = &fold.a if fold.a.chosen.size >= fold.b.chosen.size else &fold.b
    cdef Side* sought = &fold.b if seeker == &fold.a else &fold.a
    cdef Span[Entry] entries = sought.chosen
    cdef int32_t running = 0
    cdef Size i
    cdef int turn
    for turn in range(-1 if circumference else 0, 2 if circumference else 1):
        note_zero_lag(seeker.chosen, entries, fold.window, turn * circumference)
    for i in range(entries.size):
        running += entries[i].extra
        entries[i].extra = running
    fold_side(fold, sought, entries)

    entries = seeker.chosen
    cdef Modulus step = fold.step
    for i in range(entries.size):
        entries[i].key = phase_of(entries[i].key, step)
    if entries.size > IN_CACHE:
        # Roughly in order, so that lookups stay in the cache. The other side's room is free, and already mapped.
        entries = sought.chosen_room.take(entries.size)
        spread(fold, seeker.chosen, entries, 0, min(fold.width + 2 * fold.window, step.value) - 1, PARTITION_BITS, 0)
    cdef KeyIndex index
    index_keys(&index, sought.folded, fold.width + 3 * fold.window + 1, sought.query_room)
    seeker.folded = look_up_windows(fold, entries, sought.folded, index, seeker.query_room.take(sought.folded.size + 1))
    sought.folded = core_of(fold, sought)
    return spend(fold, 10 * entries.size)


cdef Span[Entry] look_up_windows(
    PairFold fold, Span[Entry] entries, Span[Entry] others, KeyIndex index, Span[int32_t] changes
) noexcept nogil:
    """Add the partners in phase to `extra` on both sides. Returns the core of `entries`."""
    cdef Span[Entry] partners = with_sentinels(others)
    cdef int64_t window = fold.window, core_end = fold.window + fold.width, step = fold.step.value
    cdef Size i, low, high, kept = 0
    cdef int32_t running = 0
    cdef Entry entry
    changes.fill(0)
    for i in range(entries.size):
        entry = entries[i]
        while True:
            low = keys_before(partners, index, max(entry.key - window, 0))
            high = keys_before(partners, index, entry.key + window + 1)
            changes[low] += 1
            changes[high] -= 1
            if window <= entry.key < core_end:
                entries[kept] = Entry(entry.key, entry.index, entry.extra + high - low)
                kept += 1
            entry.key += step  # the lowest phases stand again after the highest
            if entry.key >= core_end + window:
                break
    for i in range(others.size):
        running += changes[i]
        others[i].extra += running
    return entries.part(0, kept)


cdef int ask_for_time_ranges(Side* side, Side* other) except -1 nogil:
    cdef Span[Entry] entries = side.chosen, partners = with_sentinels(other.chosen)
    cdef Span[int32_t] queries = side.query_room.take(2 * entries.size)
    cdef int64_t before = side.before, after = side.after
    cdef Size i, low = 0, high = 0
    for i in range(entries.size):
        low = advance(partners, low, entries[i].key - before)
        high = advance(partners, high, entries[i].key + after + 1)
        entries[i].extra = i
        queries[2 * i] = low
        queries[2 * i + 1] = high
    side.queries = queries
    return 0


cdef int count_time_ranges(PairFold fold, Side* side, Side* other) except -1 nogil:
    cdef Size i
    answer_queries(fold, side, other, other.chosen.size, 2)
    for i in range(side.chosen.size):
        if in_core(fold, side.chosen[i].key):
            side.counts[side.chosen[i].index] += side.queries[2 * i + 1] - side.queries[2 * i]
    return 0


cdef int count_some_slides(PairFold fold) except -1 nogil:
    """Add to `counts` the partners in a range of slides: those near in phase, in a range of time."""
    ask_for_time_ranges(&fold.a, &fold.b)
    ask_for_time_ranges(&fold.b, &fold.a)
    fold_side(fold, &fold.a, fold.a.chosen)
    fold_side(fold, &fold.b, fold.b.chosen)
    count_time_ranges(fold, &fold.a, &fold.b)
    return count_time_ranges(fold, &fold.b, &fold.a)
