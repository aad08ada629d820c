# Floats to ticks, and back.


def seconds_to_ticks(const double[::1] seconds, int64_t per_second, int64_t[::1] ticks):
    """Round to the nearest tick. Returns False if a value is not finite, or too large."""
    # Adding 1.5 * 2**52 rounds to an integer and leaves it in the low bits, in a way that vectorises.
    cdef double rounder = 6755399441055744.0, scale = per_second, whole, part
    cdef double limit = min(4.6e18 / scale, 2e15)
    cdef int64_t zero = bits_of(rounder), bad = 0
    cdef Span[double] source = floats(seconds)
    cdef Span[int64_t] target = ints(ticks).part(0, source.size)
    cdef Size i
    with nogil:
        for i in range(source.size):
            bad |= not fabs(source[i]) < limit
            whole = source[i] + rounder
            part = (source[i] - (whole - rounder)) * scale + rounder
            target[i] = (bits_of(whole) - zero) * per_second + bits_of(part) - zero
    return not bad


def ticks_to_seconds(const int64_t[::1] ticks, int64_t per_second):
    """The whole seconds and the rest are converted apart, as a float may not hold the ticks."""
    result = np.empty(ticks.shape[0])
    cdef Span[double] seconds = floats(result)
    cdef Modulus second = modulus_of(per_second)
    cdef int64_t size, whole
    cdef Size i
    with nogil:
        for i in range(seconds.size):
            size = llabs(ticks[i])
            whole = cycle_of(size, second)
            seconds[i] = copysign(whole + <double>(size - whole * per_second) / per_second, ticks[i])
    return result


def any_off_whole(const double[::1] values, double scale, double margin, double relative_margin):
    """Whether one of the finite `values`, times `scale`, is further from a whole number than the margins together."""
    cdef double scaled
    cdef Size i
    for i in range(values.shape[0]):
        scaled = values[i] * scale
        if fabs(scaled - rint(scaled)) > margin + relative_margin * fabs(scaled):
            return True
    return False
