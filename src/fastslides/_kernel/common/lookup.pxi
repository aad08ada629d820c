# Finding keys in sorted entries: from a known place onward, or from anywhere through a table of buckets.

cdef enum:
    SENTINELS = 4


cdef struct KeyIndex:
    Span[int32_t] buckets
    int shift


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


cdef inline Span[Entry] end_with_sentinels(Span[Entry] room, Size size) noexcept nogil:
    room.part(size, size + SENTINELS).fill(Entry(INT64_MAX, 0, 0))
    return room.part(0, size)


cdef inline Span[Entry] between(Span[Entry] entries, int64_t low, int64_t high) noexcept nogil:
    """The entries with keys in [low, high]."""
    cdef Size start = entries_before(entries, low)
    return entries.part(start, max(start, entries_before(entries, high + 1)))


cdef int index_keys(KeyIndex* index, Span[Entry] entries, int64_t highest, Scratch[int32_t]& room) except -1 nogil:
    """Prepare to look up keys from 0 to `highest`."""
    cdef int shift = max(bit_length(highest) - bit_length(entries.size) - (entries.size <= IN_CACHE), 0)
    cdef Span[int32_t] buckets = room.take((highest >> shift) + 2)
    cdef int32_t passed = 0
    cdef Size[BATCH] places
    cdef Size i, j, batched = entries.size - entries.size % BATCH
    buckets.fill(0)
    for i in range(batched // BATCH):
        for j in range(BATCH):
            places[j] = entries[BATCH * i + j].key >> shift
        for j in range(BATCH):
            buckets[places[j] + 1] = BATCH * i + j + 1
    for i in range(batched, entries.size):
        buckets[(entries[i].key >> shift) + 1] = i + 1
    for i in range(buckets.size):
        passed = max(passed, buckets[i])
        buckets[i] = passed
    index.buckets, index.shift = buckets, shift
    return 0


cdef inline Size keys_before(Span[Entry] entries, KeyIndex index, int64_t key) noexcept nogil:
    """entries_before, for `entries` that end in sentinels."""
    cdef Size bucket = key >> index.shift, at = index.buckets[bucket]
    if entries[at + 3].key < key:
        if entries[index.buckets[bucket + 1] - 1].key < key:  # spares a search where phases pile up
            return index.buckets[bucket + 1]
        return at + entries_before(entries.part(at, index.buckets[bucket + 1]), key)
    return at + <Size>(entries[at].key < key) + <Size>(entries[at + 1].key < key) + <Size>(entries[at + 2].key < key)
