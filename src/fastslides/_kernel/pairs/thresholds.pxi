# Each trigger's number of coincidences at each threshold, in a two-detector cell.
#
# With the partners ranked loudest first, those loud enough for a trigger are the first so many: one query
# to the marks in its phase window. When only some slides are wanted, time is halved again and again into
# blocks that lie wholly within them, until what is left is quicker to scan. Uses PhaseSlice.

cdef enum:
    SCAN_WIDTH = 96  # partners in a phase window that are cheaper to look at than to halve


cdef int rank_side(PhaseSlice fold, Side* side, Span[Entry] entries) except -1 nogil:
    cdef Span[Entry] keyed = side.folded_scratch.take(entries.size)
    cdef Span[Entry] ranked = side.ranked_scratch.take(entries.size)
    cdef Span[double] terms = side.term_scratch.take(entries.size + 1)
    cdef Size i
    for i in range(entries.size):
        keyed[i] = Entry(~sortable(bits_of(side.terms[entries[i].index])), entries[i].index, 0)
    sort_entries(fold.worker, keyed, ranked)
    for i in range(entries.size):
        terms[i] = double_of(sortable(~ranked[i].key))
        ranked[i].key = side.times[ranked[i].index] - side.origin
    terms[entries.size] = NAN  # reaches no threshold
    number_in_order(side, ranked)
    side.ranked, side.ranked_terms = ranked, terms
    return fold_side(fold, side, ranked)


cdef int count_ranked(PhaseSlice fold, Side* side, Side* other, Span[double] thresholds) except -1 nogil:
    cdef Size each = thresholds.size, size = side.ranked.size, i, place, loud
    cdef Span[int32_t] queries = fold.a.query_scratch.take((size + 1) * each), counts = side.counts
    cdef Span[double] partner_terms = other.ranked_terms
    cdef double term
    queries.part(size * each, queries.size).fill(0)
    for i in range(size - 1, -1, -1):
        term = side.ranked_terms[i]
        for place in range(each):
            loud = queries[(i + 1) * each + place]
            while term + partner_terms[loud] >= thresholds[place]:
                loud += 1
            queries[i * each + place] = loud
        spend(fold.worker, 2 * each)
    side.queries = queries
    answer_queries(fold, side, other, each)
    for i in range(size):
        if i + 8 < size:
            prefetch(&counts[side.triggers[i + 8] * each])
        if in_core(fold, side.ranked[i].key):
            for place in range(each):
                counts[side.triggers[i] * each + place] += queries[i * each + place]
    return 0


cdef inline void add_pair(Side* side, Size index, double rank, Span[double] thresholds, int change) noexcept nogil:
    cdef Size place
    for place in range(thresholds.size):
        side.counts[index * thresholds.size + place] += change if rank >= thresholds[place] else 0


cdef int subtract_ranked_zero_lag(
    PhaseSlice fold, Side* side, Side* other, int64_t shift, Span[double] thresholds
) except -1 nogil:
    cdef Span[Entry] partners = with_sentinels(other.chosen)
    cdef Span[Entry] entries = between(
        side.chosen, partners[0].key - shift - fold.window,
        partners[other.chosen.size - 1].key - shift + fold.window,
    )
    cdef Size i, j, low = 0
    for i in range(entries.size):
        low = j = advance(partners, low, entries[i].key + shift - fold.window)
        while partners[j].key <= entries[i].key + shift + fold.window:
            if not in_core(fold, phase_of(entries[i].key, fold.step)):
                break
            add_pair(
                side, entries[i].index, side.terms[entries[i].index] + other.terms[partners[j].index], thresholds, -1
            )
            j += 1
        spend(fold.worker, 4 + (j - low) * thresholds.size)
    return 0


cdef int count_thresholds_in_all_slides(
    PhaseSlice fold, int64_t circumference, Span[double] thresholds
) except -1 nogil:
    cdef int turn
    rank_side(fold, &fold.a, fold.a.chosen)
    rank_side(fold, &fold.b, fold.b.chosen)
    count_ranked(fold, &fold.a, &fold.b, thresholds)
    count_ranked(fold, &fold.b, &fold.a, thresholds)
    for turn in range(-1 if circumference else 0, 2 if circumference else 1):
        subtract_ranked_zero_lag(fold, &fold.a, &fold.b, turn * circumference, thresholds)
        subtract_ranked_zero_lag(fold, &fold.b, &fold.a, turn * circumference, thresholds)
    return 0


cdef int fold_copy(PhaseSlice fold, Side* side, Span[Entry] entries) except -1 nogil:
    side.ranked = side.ranked_scratch.take(entries.size)
    entries.copy_to(side.ranked)
    return fold_side(fold, side, side.ranked)


cdef int scan_block(
    PhaseSlice fold, Side* side, Span[Entry] entries, Side* other, Span[Entry] block, Span[double] thresholds
) except -1 nogil:
    """Count by looking at each phase window. Returns 0, with nothing done, if phases pile up too much."""
    fold_copy(fold, side, entries)
    fold_copy(fold, other, block)
    cdef Span[Entry] core = core_of(fold, side), partners = with_sentinels(other.folded)
    cdef Span[int32_t] bounds = side.query_scratch.take(2 * core.size)
    cdef Size i, j, place, low = 0, high = 0, visits = 0
    for i in range(core.size):
        bounds[2 * i] = low = advance(partners, low, core[i].key - fold.window)
        bounds[2 * i + 1] = high = advance(partners, high, core[i].key + fold.window + 1)
        visits += high - low
    if visits > 2 * SCAN_WIDTH * (core.size + block.size):
        return 0

    cdef Span[double] terms = other.term_scratch.take(2 * other.folded.size)
    cdef Span[double] places = terms.part(other.folded.size, terms.size)
    cdef double term, first, last, least_sum
    cdef int64_t time, count
    cdef Span[int64_t] times = other.times.part(block[0].index, block[block.size - 1].index + 1)
    for j in range(other.folded.size):
        terms[j] = other.terms[partners[j].index]
        places[j] = partners[j].index - block[0].index
    for i in range(core.size):
        time = side.times[core[i].index] - side.origin
        first = count_before(times, other.origin, time - side.before)
        last = count_before(times, other.origin, time + side.after + 1)
        term = side.terms[core[i].index]
        for place in range(thresholds.size):
            least_sum = thresholds[place]
            count = 0
            for j in range(bounds[2 * i], bounds[2 * i + 1]):
                count += (term + terms[j] >= least_sum) & (places[j] >= first) & (places[j] < last)
            if not count:
                break
            side.counts[core[i].index * thresholds.size + place] += count
    spend(fold.worker, visits * thresholds.size)
    return 1


cdef int count_thresholds_in_some_slides(
    PhaseSlice fold, Side* side, Span[Entry] entries, Side* other, Span[Entry] block, Span[double] thresholds
) except -1 nogil:
    """Add to the counts of `entries` their partners in `block`. Both are in order of time."""
    if not block.size:
        return 0
    cdef int64_t earliest = block[0].key, latest = block[block.size - 1].key
    entries = between(entries, earliest - side.after, latest + side.before)
    if not entries.size:
        return 0
    cdef double share = (2.0 * fold.window + 1) / min(fold.step.value, fold.width + 2 * fold.window)
    if block.size * share <= SCAN_WIDTH and scan_block(fold, side, entries, other, block, thresholds):
        return 0

    cdef Span[Entry] covering = between(entries, latest - side.after, earliest + side.before)
    cdef Size start = covering.data - entries.data, half = block.size // 2
    if covering.size:
        rank_side(fold, side, covering)
        rank_side(fold, other, block)
        count_ranked(fold, side, other, thresholds)
    cdef Span[Entry] rest
    cdef int end
    for end in range(2):
        if covering.size:
            rest = entries.part(start + covering.size, entries.size) if end else entries.part(0, start)
        else:
            rest = entries.part(0, entries.size * end)
        if rest.size:
            count_thresholds_in_some_slides(fold, side, rest, other, block.part(0, half), thresholds)
            count_thresholds_in_some_slides(fold, side, rest, other, block.part(half, block.size), thresholds)
    return 0
