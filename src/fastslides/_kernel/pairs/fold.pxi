# The fold of a two-detector cell, and the sweeps over it.
#
# Two triggers meet in some slide exactly when their phases, times modulo the step, are within the window.
# Threads share a large cell by taking a slice of the phases each. Times are measured so that the slice
# covers the phases [window, window + width); the triggers there are its "core", and are counted against
# all of the other detector's with phases in [0, width + 2 * window). Uses Marks.


cdef cppclass Side:
    Size detector, start
    Span[int64_t] times
    Span[double] terms
    Span[int32_t] counts  # by trigger and threshold
    int64_t origin
    int64_t before, after  # how far in time its partners in the wanted slides may lie
    Span[Entry] chosen  # the triggers of the slice, by time
    Span[Entry] ranked  # some of those, loudest first
    Span[Entry] folded  # by phase, ending in sentinels
    Span[double] ranked_terms
    Span[int32_t] queries
    Span[int32_t] triggers  # where entries have been numbered in order, the trigger of each number
    Scratch[Entry] chosen_scratch, ranked_scratch, folded_scratch
    Scratch[double] term_scratch
    Scratch[int32_t] query_scratch, trigger_scratch


@cython.final
cdef class PhaseSlice:
    cdef Worker worker
    cdef Side a, b  # b moves forward against a
    cdef Modulus step
    cdef int64_t window, width
    cdef KeyIndex phases
    cdef Marks marks


cdef inline Span[Entry] core_of(PhaseSlice fold, Side* side) noexcept nogil:
    return between(side.folded, fold.window, fold.window + fold.width - 1)


cdef inline bint in_core(PhaseSlice fold, int64_t phase) noexcept nogil:
    return (phase if phase >= fold.window else phase + fold.step.value) < fold.window + fold.width


cdef int choose(
    PhaseSlice fold, Side* side, Size start, Size stop, double loudest_other, double least_sum
) except -1 nogil:
    """Pick the triggers that lie in the slice and, if ranked, could reach `least_sum`."""
    cdef Span[Entry] chosen = side.chosen_scratch.take(stop - start + SENTINELS)
    cdef Span[int64_t] times = side.times
    cdef Span[double] terms = side.terms
    cdef Modulus step = fold.step
    cdef int64_t origin = side.origin, limit = fold.width + 2 * fold.window
    cdef Size i, j, size, kept = 0
    cdef uint64_t wanted  # a bit for each of up to 64 triggers
    if terms.size or limit < step.value:
        for i in range(start, stop, 64):
            size = min(<Size>64, stop - i)
            wanted = UINT64_MAX >> (64 - size)
            for j in range(size if limit < step.value else 0):
                wanted ^= <uint64_t>(phase_of(times[i + j] - origin, step) >= limit) << j
            for j in range(size if terms.size else 0):
                wanted &= ~(<uint64_t>(terms[i + j] + loudest_other < least_sum) << j)
            while wanted:
                j = i + trailing_zeros(wanted)
                wanted &= wanted - 1
                chosen[kept] = Entry(times[j] - origin, j, 0)
                kept += 1
    else:
        for i in range(start, stop):
            chosen[i - start] = Entry(times[i] - origin, i, 0)
        kept = stop - start
    side.chosen = end_with_sentinels(chosen, kept)
    return spend(fold.worker, 2 * (stop - start))


cdef int fold_side(PhaseSlice fold, Side* side, Span[Entry] entries) except -1 nogil:
    """Turn the times in `entries` into phases, and sort a copy of them into `side.folded`."""
    cdef Modulus step = fold.step
    cdef int64_t limit = fold.width + 2 * fold.window
    cdef Size i, size = entries.size, repeated = 0
    for i in range(size):
        entries[i].key = phase_of(entries[i].key, step)
        repeated += entries[i].key + step.value < limit
    cdef Span[Entry] folded = side.folded_scratch.take(size + repeated + SENTINELS)
    sort_between(fold.worker, entries, folded, 0, min(limit, step.value) - 1, 0)
    repeat_lowest(folded.part(0, size + repeated), size, step.value)
    side.folded = end_with_sentinels(folded, size + repeated)
    return 0


cdef int number_in_order(Side* side, Span[Entry] entries) except -1 nogil:
    cdef Size i
    side.triggers = side.trigger_scratch.take(entries.size)
    for i in range(entries.size):
        side.triggers[i], entries[i].index = entries[i].index, i
    return 0


cdef int answer_queries(PhaseSlice fold, Side* side, Side* other, Size each) except -1 nogil:
    """Replace each query of a core trigger by the number of partners numbered below it.

    A partner is a trigger of `other` within the phase window. Both sides are numbered in order.
    """
    cdef Span[Entry] core = core_of(fold, side), partners = with_sentinels(other.folded)
    cdef Span[int32_t] queries = side.queries
    cdef int64_t window = fold.window
    cdef Size i, j, low = 0, high = 0, next_low, next_high, first
    cdef Marks* marks = &fold.marks
    clear_marks(marks, other.triggers.size)
    for i in range(core.size):
        if i + 8 < core.size:
            prefetch(&queries[core[i + 8].index * each])
            prefetch(&queries[core[i + 8].index * each + each - 1])
        next_low = advance(partners, low, core[i].key - window)
        next_high = advance(partners, high, core[i].key + window + 1)
        for j in range(low, min(next_low, high)):
            change_mark(marks, partners[j].index, -1)
        for j in range(max(high, next_low), next_high):
            change_mark(marks, partners[j].index, 1)
        low, high = next_low, next_high
        first = core[i].index * each
        for j in range(first, first + each):
            queries[j] = marks_below(marks, queries[j])
        spend(fold.worker, 20 + 2 * each)
    return 0
