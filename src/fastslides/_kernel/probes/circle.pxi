# Rough stand-ins for a trigger's time and term, in 32 bits each, so that eight can be compared at once. They never rule
# out a true pair, and the few false ones that they let through are dropped by an exact test.
#
# The *place* is the phase of the time, on a circle of 2**32 places. The *level* is the term, rounded up.

cdef extern from "probes/lanes.h" nogil:
    cdef cppclass Candidates:
        Span[uint32_t] places, keys
        Span[float] levels
        Span[int32_t] positions

    cdef cppclass Demand:
        uint32_t low, width, key
        float level
        Span[float] shortfalls

    float higher_of(float, float)
    uint32_t scaled_time(uint64_t, uint64_t, uint64_t)
    void scale_times(Span[int64_t], int64_t, uint64_t, uint64_t, Span[uint32_t])
    uint64_t bits_passing(Span[float], int, Span[uint32_t], uint32_t, Span[double], double)
    Size keep_partners(Candidates&, Size, Size, Demand&, int32_t, Span[int32_t], Span[int32_t])

cdef enum:
    PLACE_MARGIN = 32  # more than two places and a lag are off by together
    #: A longer period is wound round the circle several times, so that a window keeps some thousands of places. The
    #: figure has no simple ratio to a clock's rate, whose times would crowd into a few places.
    WINDOWS_IN_A_TURN = 1297963
    WHOLE_CIRCLE = 0x7FFFFFFF  # as a reach

cdef double LEVEL_MARGIN = 1e-6  # more than a float, or the difference of two, is off by, as a share of its size


cdef struct Circle:
    uint64_t low_scale, high_scale  # what 1 tick and 2**32 ticks add to a place, in 32 bits and 32 more of fraction
    uint32_t reach  # the window, in places


cdef struct Placed:  # one detector's triggers in one cell
    Size start  # the position of the first
    Span[uint32_t] places
    Span[double] terms  # empty if there is no threshold


cdef Circle circle_of(int64_t period, int64_t window) noexcept nogil:
    """Times that are a whole number of periods apart get the same place."""
    cdef Circle circle
    cdef uint64_t turns = period // (2 * window + 1) // WINDOWS_IN_A_TURN | 1
    while turns % 3 == 0 or turns % 5 == 0 or turns % 7 == 0:  # the factors that periods usually have
        turns += 2
    cdef UnsignedWide scale = ~<UnsignedWide>0 // <uint64_t>period * turns
    circle.low_scale, circle.high_scale = <uint64_t>(scale >> 64), <uint64_t>(scale >> 32)
    cdef UnsignedWide reach = (<UnsignedWide><uint64_t>window * turns << 32) // <uint64_t>period + PLACE_MARGIN
    circle.reach = <uint32_t>reach if reach < WHOLE_CIRCLE else WHOLE_CIRCLE
    return circle


cdef inline uint32_t shift_of(Circle circle, int64_t lag) noexcept nogil:
    """What adding `lag` to a time adds to its place."""
    cdef uint32_t place = scaled_time(llabs(lag), circle.low_scale, circle.high_scale)
    return place if lag >= 0 else 0 - place


cdef inline double term_in(Placed* side, Size position) noexcept nogil:
    return side.terms[position - side.start] if side.terms.size else 0


cdef inline float level_of(double term) noexcept nogil:
    """At least the term, even if that is too large or too small for a float."""
    return <float>max(term + LEVEL_MARGIN * fabs(term) + FLT_MIN, <double>-FLT_MAX)
