# Whether a detector may have a trigger near a time, at the cost of one bit, and where to start looking for it.
#
# Times are scaled so that the ring is 2**64 long, and so wrap by themselves. Linear slides wrap too, which only
# raises false hopes.

cdef enum:
    BIN_BITS_PER_TRIGGER = 7
    MOST_BIN_BITS = 28
    WORDS_PER_HINT_BITS = 1
    SEARCHES_WORTH_THE_BITS = 8  # one for this many triggers


cdef cppclass Occupancy:
    Span[uint64_t] words  # a bit for each bin that is within the window of a trigger; none until they are worth it
    Span[int32_t] hints  # how many triggers lie before each few words
    Size searches, cursor  # made without them, and where the last one ended
    UnsignedWide scale
    int shift  # from a scaled time to its bin
    Scratch[uint64_t] word_scratch
    Scratch[int32_t] hint_scratch


cdef inline void forget_occupancy(Occupancy* occupancy) noexcept nogil:
    occupancy.words.size = occupancy.searches = occupancy.cursor = 0


cdef inline uint64_t scaled(Occupancy* occupancy, int64_t time) noexcept nogil:
    return <uint64_t>(<UnsignedWide><Wide>time * occupancy.scale >> 63)


cdef int mark_occupancy(
    Occupancy* occupancy, Span[int64_t] times, int64_t origin, int64_t length, int64_t window
) except -1 nogil:
    cdef int bits = min(bit_length(times.size) + BIN_BITS_PER_TRIGGER, bit_length(length // (window + 1)) + 1)
    bits = min(max(bits, 6 + WORDS_PER_HINT_BITS), MOST_BIN_BITS)
    cdef int shift = 64 - bits
    cdef Span[uint64_t] words = occupancy.word_scratch.take(1 << (bits - 6))
    cdef Span[int32_t] hints = occupancy.hint_scratch.take((words.size >> WORDS_PER_HINT_BITS) + 1)
    occupancy.words, occupancy.hints, occupancy.shift = words, hints, shift
    occupancy.scale = (<UnsignedWide>1 << 127) // <uint64_t>length
    # The margin covers the rounding of a scaled stride, times up to 2**32 slides.
    cdef uint64_t reach = scaled(occupancy, min(window, length // 4)) + (<uint64_t>1 << 34), time, bin
    cdef Size bins = ((2 * reach) >> shift) + 2, i, j
    words.fill(0 if window <= length // 4 else UINT64_MAX)
    hints.fill(0)
    for i in range(times.size):
        time = scaled(occupancy, times[i] - origin)
        hints[(time >> shift >> (6 + WORDS_PER_HINT_BITS)) + 1] = i + 1
        for j in range(bins):
            bin = (time - reach + min(<uint64_t>j << shift, 2 * reach)) >> shift
            words[bin >> 6] |= <uint64_t>1 << (bin & 63)
    for i in range(1, hints.size):
        hints[i] = max(hints[i], hints[i - 1])
    return 0


cdef inline uint64_t occupied(Occupancy* occupancy, int64_t time, int64_t stride, Span[uint32_t] steps) noexcept nogil:
    """A bit for each of up to 64 `steps`: whether a trigger may be near `time` less that many strides."""
    cdef uint64_t start = scaled(occupancy, time), step = scaled(occupancy, stride), hits = 0, bin
    cdef Span[uint64_t] words = occupancy.words
    cdef int shift = occupancy.shift
    cdef Size i
    for i in range(steps.size - 1, -1, -1):
        bin = (start - steps[i] * step) >> shift
        hits = 2 * hits + ((words[bin >> 6] >> (bin & 63)) & 1)
    return hits


cdef inline Size search_hint(Occupancy* occupancy, int64_t time) noexcept nogil:
    if not occupancy.words.size:
        return occupancy.cursor
    return occupancy.hints[scaled(occupancy, time) >> occupancy.shift >> (6 + WORDS_PER_HINT_BITS)]
