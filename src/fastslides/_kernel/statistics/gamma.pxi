# Quantiles of the gamma distribution, which every interval needs. Importing SciPy's takes longer than most runs.

cdef enum:
    MOST_NEWTON_STEPS = 100

cdef double EXPANSION_FROM = 200  # times 1 + z^2: the shape from which the expansion is good to 1e-13
cdef double LAST_NEWTON_STEP = 1e-9  # the error after a step is about its square
cdef double LONGEST_NEWTON_STEP = 2  # upward, in the logarithm, where a flat tail would overshoot
cdef double NEGLIGIBLE = 1e-16


def gamma_quantiles(const double[::1] shapes, double probability, double z):
    """For each shape, at unit scale. `z` is the normal distribution's quantile at the same probability."""
    result = np.empty(shapes.shape[0])
    cdef Span[double] quantiles = floats(result)
    cdef Size i
    with nogil:
        for i in range(quantiles.size):
            if not shapes[i] > 0:
                quantiles[i] = NAN
            elif i and shapes[i] == shapes[i - 1]:
                quantiles[i] = quantiles[i - 1]
            elif shapes[i] >= EXPANSION_FROM * (1 + z * z):
                quantiles[i] = cornish_fisher(shapes[i], z)
            else:
                quantiles[i] = solved_quantile(shapes[i], probability, z)
    return result


cdef double cornish_fisher(double shape, double z) noexcept nogil:
    """The expansion about the normal distribution, in powers of 1 / sqrt(shape)."""
    cdef double root = sqrt(shape), zz = z * z
    cdef double total = -z * (((3753 * zz + 4353) * zz - 289517) * zz - 289717) / 146966400
    total = total / root + (((12 * zz - 243) * zz - 923) * zz + 1472) / 204120
    total = total / root + z * ((9 * zz + 256) * zz - 433) / 38880
    total = total / root - ((3 * zz + 7) * zz - 16) / 810
    total = total / root + z * (zz - 7) / 36
    return shape + z * root + (zz - 1) / 3 + total / root


cdef double solved_quantile(double shape, double probability, double z) noexcept nogil:
    """Newton's method on the logarithm of the smaller tail, which is concave in log x, and so leads to the root."""
    cdef bint upper = probability > 0.5
    cdef double wanted = log(1 - probability if upper else probability), log_gamma = lgamma(shape)
    # Start from Wilson and Hilferty's cube, or from where the series' first term alone gives the probability.
    cdef double cube_root = 1 - 1 / (9 * shape) + z / (3 * sqrt(shape))
    cdef double log_x = (log(probability) + log_gamma + log(shape)) / shape, x, log_slope, log_tail, step
    if cube_root > 0:
        log_x = max(log_x, log(shape) + 3 * log(cube_root))
    for _ in range(MOST_NEWTON_STEPS):
        x = exp(log_x)
        log_slope = shape * log_x - x - log_gamma  # of the distribution function against log x
        log_tail = log_slope + log(lower_series(shape, x) if x < shape + 1 else upper_fraction(shape, x))
        if upper == (x < shape + 1):
            log_tail = log(-expm1(log_tail))
        step = (log_tail - wanted) * exp(log_tail - log_slope) * (1 if upper else -1)
        log_x += min(step, LONGEST_NEWTON_STEP)
        if fabs(step) < LAST_NEWTON_STEP:
            break
    return exp(log_x)


cdef double lower_series(double shape, double x) noexcept nogil:
    """The probability below x, over x^shape e^-x / Gamma(shape)."""
    cdef double term = 1 / shape, total = term
    while term > NEGLIGIBLE * total:
        shape += 1
        term *= x / shape
        total += term
    return total


cdef double upper_fraction(double shape, double x) noexcept nogil:
    """The same for the probability above x >= shape + 1: Legendre's continued fraction, summed as a series."""
    cdef double denominator = x + 1 - shape, ratio = 1 / denominator, term = ratio, total = term, level = 0
    while fabs(term) > NEGLIGIBLE * total:
        level += 1
        denominator += 2
        ratio = 1 / (denominator + level * (shape - level) * ratio)
        term *= denominator * ratio - 1
        total += term
    return total
