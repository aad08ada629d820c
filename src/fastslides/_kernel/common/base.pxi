# Types and small helpers that every part of the kernel uses.

ctypedef Py_ssize_t Size

cdef extern from "common/spans.h" nogil:
    cdef cppclass Span[T]:
        T* data
        Size size
        T& operator[](Size)
        Span[T] part(Size, Size)
        void fill(T)
        void copy_to(Span[T])

    Span[T] span_of[T](const T*, Size)

cdef extern from "common/scratch.h" nogil:
    cdef cppclass Scratch[T]:
        Span[T] take(Size) except +
        Span[T] grow(Size, Size) except +
        void swap(Scratch[T]&)

cdef extern from "common/machine.h" nogil:
    # Cython takes this for 64 bits when converting to Python: use wide_to_int.
    ctypedef long long Wide "__int128"
    ctypedef unsigned long long UnsignedWide "__uint128_t"
    bint cpu_has_avx2()
    int64_t bits_of(double)
    double double_of(int64_t)
    int count_bits "__builtin_popcountll"(uint64_t)
    int leading_zeros "__builtin_clzll"(uint64_t)
    int trailing_zeros "__builtin_ctzll"(uint64_t)
    void prefetch "__builtin_prefetch"(const void*)
    void add_after_lane(Span[int32_t], int, int32_t)
    int below_among_four(Span[int64_t], int64_t)
    uint64_t bits_between(Span[double], double, double)

cdef extern from "visits/packing.h" nogil:
    const Size LANES

    cdef cppclass WantedCycles:
        int32_t first, last, skipped, turn
        int32_t unwound(int32_t)
        bint lacks(int32_t)

    Size keep_slides[T](Span[int32_t], Span[int32_t], WantedCycles, int64_t, Span[T], Span[int32_t])
    uint64_t test_bits(Span[uint32_t], int, uint64_t, uint64_t, Span[uint32_t])


# Loops that store to computed places first read a batch of those places, which keeps more work in flight.
cdef enum:
    BATCH = 8
    LOOK_AHEAD = 16  # the steps by which a loop over scattered places asks for them beforehand


cdef struct Entry:
    int64_t key
    int32_t index  # of what the key belongs to
    int32_t partners  # of a trigger, where pairs are counted by widths; else 0


cdef struct Modulus:
    int64_t value
    uint64_t reciprocal


def has_avx2():
    return cpu_has_avx2()


cdef inline Span[int64_t] ints(const int64_t[::1] array):
    return span_of[int64_t](&array[0] if array.shape[0] else NULL, array.shape[0])


cdef inline Span[int32_t] short_ints(const int32_t[::1] array):
    return span_of[int32_t](&array[0] if array.shape[0] else NULL, array.shape[0])


cdef inline Span[double] floats(const double[::1] array):
    return span_of[double](&array[0] if array.shape[0] else NULL, array.shape[0])


cdef object wide_to_int(Wide value):
    cdef object high = <int64_t>(value >> 64)
    cdef object low = <uint64_t>value
    return (high << 64) + low


cdef inline int bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef inline int64_t floor_divide(int64_t value, int64_t divisor) noexcept nogil:
    return value // divisor - (value % divisor < 0)


cdef inline int64_t wrap(int64_t value, int64_t period) noexcept nogil:
    """value modulo period, without a division if it is less than a period out of range."""
    value += period * (<int64_t>(value < 0) - <int64_t>(value >= period))
    if <uint64_t>value < <uint64_t>period:
        return value
    value %= period
    return value + period if value < 0 else value


cdef inline Modulus modulus_of(int64_t value) noexcept nogil:
    cdef Modulus modulus
    modulus.value = value
    modulus.reciprocal = UINT64_MAX // <uint64_t>value
    return modulus


cdef inline int64_t cycle_of(int64_t time, Modulus step) noexcept nogil:
    """time // step for time >= 0, without a division."""
    cdef int64_t cycle = <int64_t>((<UnsignedWide><uint64_t>time * step.reciprocal) >> 64)
    return cycle + (time - cycle * step.value >= step.value)


cdef inline int64_t phase_of(int64_t time, Modulus step) noexcept nogil:
    """time % step for time >= 0, without a division."""
    cdef uint64_t phase = time - <int64_t>((<UnsignedWide><uint64_t>time * step.reciprocal) >> 64) * step.value
    return min(phase, phase - <uint64_t>step.value)


cdef inline Size count_before(Span[int64_t] times, int64_t origin, int64_t time) noexcept nogil:
    """How many of the sorted `times`, measured from `origin`, are below `time`."""
    cdef Size low = 0, size = times.size, half
    while size > 1:
        half = size >> 1
        low += half if times[low + half - 1] - origin < time else 0
        size -= half
    return low + (size == 1 and times[low] - origin < time)


cdef inline Size seek(Span[int64_t] times, int64_t origin, int64_t time, Size hint) noexcept nogil:
    """count_before, in few steps when the answer is at `hint` or soon after."""
    cdef Size stride = 1
    if hint and times[hint - 1] - origin >= time:
        return count_before(times.part(0, hint), origin, time)
    while hint + stride <= times.size and times[hint + stride - 1] - origin < time:
        hint += stride
        stride *= 2
    return hint + count_before(times.part(hint, min(hint + stride - 1, times.size)), origin, time)


cdef inline int64_t sortable(int64_t bits) noexcept nogil:
    """Maps the bits of a double to an integer in the same order, and back."""
    return bits ^ ((bits >> 63) & INT64_MAX)
