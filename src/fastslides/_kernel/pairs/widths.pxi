# Each trigger's number of coincidences in a two-detector cell, with no threshold. No pair is visited.
#
# Only one side searches. The range of partners that it finds is also one more for each of those partners,
# which a running sum over the ends of the ranges adds up. Uses PhaseSlice and KeyIndex.

cdef enum:
    BLOCK = 256
    RANDOM_LOOKUPS = 1 << 17  # entries that stay in the cache


cdef void note_zero_lag(
    Span[Entry] entries, Span[Entry] others, int64_t window, int64_t shift
) noexcept nogil:
    """Take from `partners` the partners within the window of time plus `shift`: for `others`, as differences."""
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
        entry.partners -= high[0] - low
        partners[low].partners -= 1
        partners[high[0]].partners += 1


cdef int count_all_slides(PhaseSlice fold, int64_t circumference) except -1 nogil:
    """Leave in the `partners` of each core trigger in `folded` its partners in all slides but zero lag."""
    cdef Side* seeker = &fold.a if fold.a.chosen.size >= fold.b.chosen.size else &fold.b
    cdef Side* sought = &fold.b if seeker == &fold.a else &fold.a
    cdef Span[Entry] entries = sought.chosen
    cdef int32_t running = 0
    cdef Size i
    cdef int turn
    for turn in range(-1 if circumference else 0, 2 if circumference else 1):
        note_zero_lag(seeker.chosen, entries, fold.window, turn * circumference)
    for i in range(entries.size):
        running += entries[i].partners
        entries[i].partners = running
    fold_side(fold, sought, entries)

    cdef Span[int32_t] changes = seeker.query_scratch.take(sought.folded.size + 1)
    changes.fill(0)
    if sought.folded.size <= RANDOM_LOOKUPS:  # the larger side then needs no sorting
        fold_unsorted(fold, seeker)
        index_keys(&fold.phases, sought.folded, fold.width + 3 * fold.window + 1)
        look_up_windows(seeker.folded, &fold.phases, fold.window, changes)
    else:
        seeker.folded_scratch.swap(sought.chosen_scratch)  # it is free now, and its pages are already mapped
        fold_side(fold, seeker, seeker.chosen)
        walk_windows(seeker.folded, sought.folded, fold.window, changes)
    running, entries = 0, sought.folded
    for i in range(entries.size):
        running += changes[i]
        entries[i].partners += running
    return spend(fold.worker, 10 * seeker.folded.size)


cdef inline void note_ranges(Span[int32_t] changes, int32_t* lows, int32_t* highs, Size count) noexcept nogil:
    cdef Size i
    for i in range(count):
        changes[lows[i]] += 1
        changes[highs[i]] -= 1


cdef void walk_windows(Span[Entry] entries, Span[Entry] others, int64_t window, Span[int32_t] changes) noexcept nogil:
    """Add each entry's partners in phase to its `partners`, and note the ends of their range in `changes`."""
    cdef Span[Entry] partners = with_sentinels(others), part
    cdef int32_t[BLOCK] lows, highs
    cdef Size i, low = 0, high = 0
    while entries.size:
        part = entries.part(0, min(<Size>BLOCK, entries.size))
        entries = entries.part(part.size, entries.size)
        for i in range(part.size):
            lows[i] = low = advance(partners, low, part[i].key - window)
            highs[i] = high = advance(partners, high, part[i].key + window + 1)
            part[i].partners += high - low
        note_ranges(changes, lows, highs, part.size)


cdef void look_up_windows(Span[Entry] entries, KeyIndex* index, int64_t window, Span[int32_t] changes) noexcept nogil:
    """walk_windows, for `entries` in any order."""
    cdef Span[Entry] part
    cdef int32_t[BLOCK] lows, highs
    cdef Size i
    while entries.size:
        part = entries.part(0, min(<Size>BLOCK, entries.size))
        entries = entries.part(part.size, entries.size)
        for i in range(part.size):
            lows[i] = keys_before(index, max(part[i].key - window, 0))
            highs[i] = keys_before(index, part[i].key + window + 1)
            part[i].partners += highs[i] - lows[i]
        note_ranges(changes, lows, highs, part.size)


cdef int fold_unsorted(PhaseSlice fold, Side* side) except -1 nogil:
    """fold_side without the sort, in the memory of `chosen`."""
    cdef Span[Entry] entries = side.chosen
    cdef Modulus step = fold.step
    cdef int64_t repeated_below = fold.width + 2 * fold.window - step.value
    cdef Size i, size = entries.size, repeated = 0
    cdef Span[int32_t] lowest = side.trigger_scratch.take(size + 1)
    for i in range(size):
        entries[i].key = phase_of(entries[i].key, step)
        lowest[repeated] = i
        repeated += entries[i].key < repeated_below
    side.folded = entries = side.chosen_scratch.grow(size + repeated, size)
    for i in range(repeated):
        entries[size + i] = entries[lowest[i]]
        entries[size + i].key += step.value
    return 0


cdef int ask_for_time_ranges(Side* side, Side* other) except -1 nogil:
    cdef Span[Entry] entries = side.chosen, partners = with_sentinels(other.chosen)
    cdef Span[int32_t] queries = side.query_scratch.take(2 * entries.size)
    cdef int64_t before = side.before, after = side.after
    cdef Size i, low = 0, high = 0
    for i in range(entries.size):
        low = advance(partners, low, entries[i].key - before)
        high = advance(partners, high, entries[i].key + after + 1)
        queries[2 * i] = low
        queries[2 * i + 1] = high
    side.queries = queries
    return number_in_order(side, entries)


cdef int count_time_ranges(PhaseSlice fold, Side* side, Side* other) except -1 nogil:
    cdef Size i
    answer_queries(fold, side, other, 2)
    for i in range(side.chosen.size):
        if in_core(fold, side.chosen[i].key):
            side.counts[side.triggers[i]] += side.queries[2 * i + 1] - side.queries[2 * i]
    return 0


cdef int count_some_slides(PhaseSlice fold) except -1 nogil:
    """Add to `counts` the partners in a range of slides: those near in phase, in a range of time."""
    ask_for_time_ranges(&fold.a, &fold.b)
    ask_for_time_ranges(&fold.b, &fold.a)
    fold_side(fold, &fold.a, fold.a.chosen)
    fold_side(fold, &fold.b, fold.b.chosen)
    count_time_ranges(fold, &fold.a, &fold.b)
    return count_time_ranges(fold, &fold.b, &fold.a)
