# Each trigger's number of coincidences in a two-detector cell, with no threshold. No pair is visited.


cdef void subtract_zero_lag(Side* side, Side* other, int64_t window, int64_t shift) noexcept nogil:
    """Take from each trigger's `extra` its partners within the window of its time plus `shift`."""
    cdef Span[Entry] partners = with_sentinels(other.chosen)
    cdef Span[Entry] entries = side.chosen
    cdef Size i, low = 0, high = 0
    if shift:
        entries = between(
            entries, partners[0].key - shift - window, partners[other.chosen.size - 1].key - shift + window
        )
    for i in range(entries.size):
        low = advance(partners, low, entries[i].key + shift - window)
        if partners[low].key <= entries[i].key + shift + window:
            high = advance(partners, max(low, high), entries[i].key + shift + window + 1)
            entries[i].extra -= high - low


cdef int add_widths(PairFold fold, Side* side, Side* other) except -1 nogil:
    """Add to each core trigger's `extra` the number of partners in its phase window."""
    cdef Span[Entry] core = core_of(fold, side), partners = with_sentinels(other.folded)
    cdef int64_t window = fold.window
    cdef Size i, low = 0, high = 0
    for i in range(core.size):
        low = advance(partners, low, core[i].key - window)
        high = advance(partners, high, core[i].key + window + 1)
        core[i].extra += high - low
    return spend(fold, 4 * core.size)


cdef int count_all_slides(PairFold fold, int64_t circumference) except -1 nogil:
    """Leave in each core trigger's `extra` its partners in every slide but zero lag."""
    cdef int turn
    for turn in range(-1 if circumference else 0, 2 if circumference else 1):
        subtract_zero_lag(&fold.a, &fold.b, fold.window, turn * circumference)
        subtract_zero_lag(&fold.b, &fold.a, fold.window, turn * circumference)
    fold_side(fold, &fold.a, fold.a.chosen)
    fold.b.folded_room.swap(fold.a.chosen_room)  # it is free now, and its pages are already mapped
    fold_side(fold, &fold.b, fold.b.chosen)
    add_widths(fold, &fold.a, &fold.b)
    return add_widths(fold, &fold.b, &fold.a)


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
