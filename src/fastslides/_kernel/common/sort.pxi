# A stable bucket sort. Near-uniform keys take one or two passes. Crowded buckets are sorted again on
# their own range, which narrows at least 16-fold each time, so no input costs more than 17 passes.

cdef enum:
    INSERTION_LIMIT = 16
    IN_CACHE = 1 << 15  # entries that one pass can spread without leaving the cache
    PARTITION_BITS = 9


cdef inline void insertion_sort(Span[Entry] entries) noexcept nogil:
    cdef Size i, j
    cdef Entry entry
    for i in range(1, entries.size):
        if entries[i].key < entries[i - 1].key:
            entry = entries[i]
            j = i
            while j and entry.key < entries[j - 1].key:
                entries[j] = entries[j - 1]
                j -= 1
            entries[j] = entry


cdef int sort_entries(Worker worker, Span[Entry] source, Span[Entry] target, int depth=0) except -1 nogil:
    """Fill `target` with `source` in order of key."""
    cdef int64_t low = INT64_MAX, high = INT64_MIN
    cdef Size i
    for i in range(source.size):
        low = min(low, source[i].key)
        high = max(high, source[i].key)
    return sort_between(worker, source, target, low, high, depth)


cdef int sort_between(
    Worker worker, Span[Entry] source, Span[Entry] target, int64_t low, int64_t high, int depth
) except -1 nogil:
    """sort_entries, for keys known to lie in [low, high]."""
    cdef Size size = source.size, i, start = 0, stop
    target = target.part(0, size)
    if size <= INSERTION_LIMIT or low == high:
        source.copy_to(target)
        insertion_sort(target)
        return 0

    cdef int bits = bit_length(size) + 1 if size <= IN_CACHE else min(bit_length(size) - 11, PARTITION_BITS)
    cdef Size largest = spread(worker, source, target, low, high, bits, depth)
    cdef int shift = max(bit_length(high - low) - bits, 0)
    if shift == 0:
        return 0

    cdef Span[uint32_t] ends = worker.sort_counts[depth].take((<uint64_t>(high - low) >> shift) + 1)
    cdef Span[Entry] spare
    cdef Size unsorted = 0
    if largest > INSERTION_LIMIT:
        for i in range(ends.size):
            stop = ends[i]
            if stop - start > INSERTION_LIMIT:
                insertion_sort(target.part(unsorted, start))
                spare = worker.sort_spare[depth].take(stop - start)
                target.part(start, stop).copy_to(spare)
                sort_entries(worker, spare, target.part(start, stop), depth + 1)
                unsorted = stop
            start = stop
    insertion_sort(target.part(unsorted, size))
    return 0


cdef Size spread(
    Worker worker, Span[Entry] source, Span[Entry] target, int64_t low, int64_t high, int bits, int depth
) except -1 nogil:
    """Sort on the leading `bits` only. Returns the largest bucket's size, and leaves the buckets' ends behind."""
    cdef int shift = max(bit_length(high - low) - bits, 0)
    cdef Span[uint32_t] ends = worker.sort_counts[depth].take((<uint64_t>(high - low) >> shift) + 1)
    cdef uint32_t total = 0, count, largest = 0
    cdef uint32_t[BATCH] places
    cdef Size i, j, batched = source.size - source.size % BATCH
    ends.fill(0)
    for i in range(batched // BATCH):
        for j in range(BATCH):
            places[j] = <uint64_t>(source[BATCH * i + j].key - low) >> shift
        for j in range(BATCH):
            ends[places[j]] += 1
    for i in range(batched, source.size):
        ends[<uint64_t>(source[i].key - low) >> shift] += 1
    for i in range(ends.size):
        count = ends[i]
        ends[i] = total
        total += count
        largest = max(largest, count)
    for i in range(batched // BATCH):
        for j in range(BATCH):
            places[j] = <uint64_t>(source[BATCH * i + j].key - low) >> shift
        for j in range(BATCH):
            places[j] = next_place(ends, places[j])
        for j in range(BATCH):
            target[places[j]] = source[BATCH * i + j]
    for i in range(batched, source.size):
        target[next_place(ends, <uint64_t>(source[i].key - low) >> shift)] = source[i]
    spend(worker, 8 * source.size)
    return largest


cdef inline uint32_t next_place(Span[uint32_t] ends, Size bucket) noexcept nogil:
    ends[bucket] += 1
    return ends[bucket] - 1


def stable_order(const int64_t[::1] keys, poll):
    """The stable argsort of `keys`."""
    cdef Worker worker = Worker(poll)
    cdef Scratch[Entry] source_scratch, target_scratch
    cdef Span[Entry] source = source_scratch.take(keys.shape[0]), target = target_scratch.take(keys.shape[0])
    order = np.empty(keys.shape[0], np.int64)
    cdef Span[int64_t] result = ints(order)
    cdef Size i
    with nogil:
        for i in range(source.size):
            source[i] = Entry(keys[i], i, 0)
        sort_entries(worker, source, target)
        for i in range(source.size):
            result[i] = target[i].index
    return order
