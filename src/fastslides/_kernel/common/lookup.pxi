# Finding keys in sorted entries: from a known place onward, or from anywhere through a table of buckets.

cdef enum:
    SENTINELS = 4


cdef cppclass KeyIndex:
    Span[int64_t] keys  # ascending, then sentinels
    Span[int32_t] buckets  # how many keys lie before each
    int shift  # from a key to its bucket
    Scratch[int64_t] key_scratch
    Scratch[int32_t] bucket_scratch


cdef inline Size entries_before(Span[Entry] entries, int64_t key) noexcept nogil:
    cdef Size low = 0, high = entries.size, middle
    while low < high:
        middle = (low + high) >> 1
        if entries[middle].key < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline Size advance(Span[Entry] entries, Size at, int64_t key) noexcept nogil:
    """The first entry from `at` on with at least `key`. Looking at four at once avoids most branches."""
    cdef Size steps = SENTINELS
    while steps == SENTINELS:
        steps = (
            <Size>(entries[at].key < key) + <Size>(entries[at + 1].key < key)
            + <Size>(entries[at + 2].key < key) + <Size>(entries[at + 3].key < key)
        )
        at += steps
    return at


cdef inline Span[Entry] with_sentinels(Span[Entry] entries) noexcept nogil:
    return span_of[Entry](entries.data, entries.size + SENTINELS)


cdef inline Span[Entry] end_with_sentinels(Span[Entry] entries, Size size) noexcept nogil:
    entries.part(size, size + SENTINELS).fill(Entry(INT64_MAX, 0, 0))
    return entries.part(0, size)


cdef inline void repeat_lowest(Span[Entry] folded, Size size, int64_t step) noexcept nogil:
    """Past the first `size` phases, let the lowest stand again, a step higher, so that no window wraps."""
    cdef Size i
    for i in range(size, folded.size):
        folded[i] = folded[i - size]
        folded[i].key += step


cdef inline Span[Entry] between(Span[Entry] entries, int64_t low, int64_t high) noexcept nogil:
    """The entries with keys in [low, high]."""
    cdef Size start = entries_before(entries, low)
    return entries.part(start, max(start, entries_before(entries, high + 1)))


cdef int index_keys(KeyIndex* index, Span[Entry] entries, int64_t highest) except -1 nogil:
    """Prepare to look up keys from 0 to `highest` among the sorted `entries`."""
    cdef int shift = max(bit_length(highest) - bit_length(entries.size) - (entries.size <= IN_CACHE), 0)
    cdef Span[int32_t] buckets = index.bucket_scratch.take((highest >> shift) + 2)
    cdef Span[int64_t] keys = index.key_scratch.take(entries.size + SENTINELS)
    cdef int32_t passed = 0
    cdef Size i
    buckets.fill(0)
    keys.part(entries.size, keys.size).fill(INT64_MAX)
    for i in range(entries.size):
        keys[i] = entries[i].key
    for i in range(entries.size):
        buckets[(keys[i] >> shift) + 1] = i + 1
    for i in range(buckets.size):
        passed = max(passed, buckets[i])
        buckets[i] = passed
    index.keys, index.buckets, index.shift = keys, buckets, shift
    return 0


cdef inline Size keys_before(KeyIndex* index, int64_t key) noexcept nogil:
    cdef Size bucket = key >> index.shift, at = index.buckets[bucket], stop
    cdef Size below = below_among_four(index.keys.part(at, at + SENTINELS), key)
    if below < SENTINELS:
        return at + below
    stop = index.buckets[bucket + 1]
    if index.keys[stop - 1] < key:  # spares a search where phases pile up
        return stop
    return at + count_before(index.keys.part(at, stop), 0, key)
