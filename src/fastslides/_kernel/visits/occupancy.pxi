# Whether a trigger may lie near a time on a circle, at the cost of one bit. The circle is a ring, or a step.
#
# Times are scaled so that the circle is 2**64 long, and so wrap by themselves. Uses packing.h.

cdef enum:
    BIN_BITS_PER_TRIGGER = 7
    FEWEST_BIN_BITS = 7
    MOST_BIN_BITS = 28


cdef cppclass Occupancy:
    Span[uint32_t] words  # a bit for each bin that is within the window of a trigger
    UnsignedWide scale
    uint64_t reach  # the window, scaled
    int shift  # from a scaled time to its bin
    Scratch[uint32_t] scratch


cdef inline uint64_t scaled(Occupancy* occupancy, int64_t time) noexcept nogil:
    return <uint64_t>(<UnsignedWide><Wide>time * occupancy.scale >> 64)


cdef int clear_occupancy(Occupancy* occupancy, Size triggers, int64_t circumference, int64_t window) except -1 nogil:
    cdef int bits = min(bit_length(triggers) + BIN_BITS_PER_TRIGGER, bit_length(circumference // (window + 1)) + 1)
    bits = min(max(bits, FEWEST_BIN_BITS), MOST_BIN_BITS)
    occupancy.words, occupancy.shift = occupancy.scratch.take(1 << (bits - 5)), 64 - bits
    occupancy.scale = ~<UnsignedWide>0 // <uint64_t>circumference
    # The margin covers the rounding in `occupied`. Windows so wide that they could span over 32 bins mark them all.
    occupancy.reach = scaled(occupancy, min(window, circumference // 10)) + (<uint64_t>1 << 35)
    occupancy.words.fill(0 if window <= circumference // 10 else UINT32_MAX)
    return 0


cdef inline void occupy(Occupancy* occupancy, int64_t time) noexcept nogil:
    cdef uint64_t opens = scaled(occupancy, time) - occupancy.reach, first = opens >> occupancy.shift
    cdef uint64_t more = (opens + 2 * occupancy.reach - (first << occupancy.shift)) >> occupancy.shift
    cdef uint64_t bins = ((<uint64_t>2 << more) - 1) << (first & 31)
    occupancy.words[first >> 5] |= <uint32_t>bins
    occupancy.words[((first >> 5) + 1) & (occupancy.words.size - 1)] |= bins >> 32


cdef inline bint is_occupied(Occupancy* occupancy, int64_t time) noexcept nogil:
    cdef uint64_t bin = scaled(occupancy, time) >> occupancy.shift
    return (occupancy.words[bin >> 5] >> (bin & 31)) & 1


cdef inline uint64_t occupied(Occupancy* occupancy, int64_t time, int64_t stride, Span[uint32_t] steps) noexcept nogil:
    """is_occupied for `time` less each of up to 64 numbers of strides, a bit for each."""
    return test_bits(occupancy.words, occupancy.shift, scaled(occupancy, time), scaled(occupancy, stride), steps)
