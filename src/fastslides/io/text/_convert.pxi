# Turns columns of cells into ticks, integers, floats or codes.


cdef struct Number:
    uint64_t digits  # the first KEPT_DIGITS significant ones
    int count  # of those
    int64_t exponent  # the power of ten of the last of them
    int next_digit
    bint more_digits  # some digit after next_digit is not zero
    bint negative, has_point, has_exponent


cdef inline const char* read_digits(const char* at, const char* end, Number* n) noexcept nogil:
    """Take in a run of digits, and return its end."""
    cdef uint64_t digits = n.digits
    cdef const char* first = at
    cdef const char* stop
    while digits == 0 and at < end and at[0] == c'0':
        at += 1
    stop = at + min(end - at, KEPT_DIGITS - n.count)
    n.count -= at - first
    while at < stop and is_digit(at[0]):
        digits = 10 * digits + (at[0] - c'0')
        at += 1
    n.digits = digits
    n.count += at - first
    n.exponent -= (at - first) * n.has_point
    while at < end and is_digit(at[0]):
        n.exponent += not n.has_point
        if n.next_digit < 0:
            n.next_digit = at[0] - c'0'
        else:
            n.more_digits |= at[0] != c'0'
        at += 1
    return at


cdef inline bint parse(const char* at, const char* end, const char* limit, char point, Number* n) noexcept nogil:
    """Most numbers are a few digits, perhaps with a point. `limit` is the end of the whole text."""
    cdef uint64_t digits = 0
    cdef const char* stop
    cdef const char* whole_end
    if end - at > KEPT_DIGITS or limit - end < 8 or not c'1' <= at[0] <= c'9':
        return parse_any(at, end, point, n)
    stop = whole_end = append_digits(at, end, &digits)
    if stop < end and stop[0] == point:
        stop = append_digits(stop + 1, end, &digits)
    if stop < end:
        return parse_any(at, end, point, n)
    cdef bint has_point = whole_end < end
    n[0] = Number(digits, end - at - has_point, whole_end + has_point - end, -1, False, False, has_point, False)
    return end > at


cdef bint parse_any(const char* at, const char* end, char point, Number* result) noexcept nogil:
    cdef Number n = Number(0, 0, 0, -1, False, False, False, False)
    cdef const char* first
    cdef bint any_digit, downward
    cdef int64_t power = 0
    if at < end and (at[0] == c'-' or at[0] == c'+'):
        n.negative = at[0] == c'-'
        at += 1
    first = at
    at = read_digits(at, end, &n)
    if at < end and at[0] == point:
        n.has_point = True
        at = read_digits(at + 1, end, &n)
    any_digit = at - first > n.has_point
    if at < end and (at[0] | 32 == c'e' or at[0] | 32 == c'd'):
        n.has_exponent = True
        at += 1
        downward = at < end and at[0] == c'-'
        at += at < end and (at[0] == c'-' or at[0] == c'+')
        any_digit &= at < end
        while at < end and is_digit(at[0]):
            power = min(10 * power + (at[0] - c'0'), FAR_EXPONENT)
            at += 1
        n.exponent += -power if downward else power
    result[0] = n
    return any_digit and at == end


cdef inline uint64_t times_power(const Number* n, int power) noexcept nogil:
    """The magnitude times 10**power, rounded half to even; TICK_LIMIT or more if it is out of range."""
    cdef int64_t shift = n.exponent + power
    cdef uint64_t whole, rest, half
    cdef bint beyond
    if n.digits == 0 or shift < -KEPT_DIGITS:
        return 0
    if shift > 0:
        return TICK_LIMIT if n.count + shift > KEPT_DIGITS else n.digits * POWERS[shift]
    if shift == 0:
        whole, rest, half, beyond = n.digits, max(n.next_digit, 0), 5, n.more_digits
    else:
        whole, rest, half = n.digits // POWERS[-shift], n.digits % POWERS[-shift], POWERS[-shift] // 2
        beyond = n.more_digits or n.next_digit > 0
    return whole + <uint64_t>(rest > half or (rest == half and (beyond or whole & 1 != 0)))


cdef wide_int times_factor(const Number* n, int64_t factor, int power, wide_int divisor) noexcept nogil:
    """As times_power, for a unit of factor * 10**power / divisor ticks. It has room for factors up to 10**15."""
    cdef wide_int value = (<wide_int>n.digits * 10 + max(n.next_digit, 0)) * factor, rest
    cdef int64_t shift = n.exponent - 1 + power
    if value == 0:
        return 0
    while shift > 0 and value >> 120 == 0:
        value, shift = 10 * value, shift - 1
    while shift < 0:
        if divisor > value:
            return 0
        divisor, shift = 10 * divisor, shift + 1
    value, rest = value // divisor, value % divisor
    return value + (2 * rest > divisor or (2 * rest == divisor and (n.more_digits or value & 1 != 0)))


def to_ticks(
    bytes text, const int64_t[::1] cells, char point, int64_t[::1] ticks,
    int64_t factor, int power, int64_t divisor, int64_t halves,
):
    """Convert numbers to ticks: take away `halves` / 2, and multiply by factor * 10**power / divisor.

    Return the first bad row or -1; the power of ten of the finest digit in any cell; and, among the cells
    that have an exponent, the power of ten of the highest digit and the most digits.
    """
    cdef const char* base = text
    cdef const char* limit = base + len(text)
    cdef const char* at
    cdef Py_ssize_t row, bad = -1
    cdef Number n
    cdef uint64_t size
    cdef wide_int value, origin = <wide_int>halves * factor * <int64_t>POWERS[power] // (2 * divisor)
    cdef bint is_plain = factor == 1 and divisor == 1 and halves == 0
    cdef int64_t finest = FAR_EXPONENT, highest = -FAR_EXPONENT, most = 0
    with nogil:
        for row in range(cells.shape[0]):
            at = base + (cells[row] >> OFFSET_SHIFT)
            if not parse(at, at + length_of(cells[row]), limit, point, &n):
                bad = row
                break
            if is_plain:
                size = times_power(&n, power)
            else:
                value = times_factor(&n, factor, power, divisor)
                value = (-value if n.negative else value) - origin
                n.negative = value < 0
                size = <uint64_t>min(-value if n.negative else value, <wide_int>TICK_LIMIT)
            if size >= TICK_LIMIT:
                bad = row
                break
            ticks[row] = -<int64_t>size if n.negative else <int64_t>size
            finest = min(finest, n.exponent)
            if n.has_exponent and n.digits:
                highest, most = max(highest, n.exponent + n.count - 1), max(most, n.count)
    return bad, finest, highest, most


def to_integers(bytes text, const int64_t[::1] cells, int64_t[::1] values, bint after_colon):
    """Convert integers, or the ends of ids like "process:process_id:3". Return the first bad row or -1."""
    cdef const char* base = text
    cdef const char* limit = base + len(text)
    cdef const char* at
    cdef const char* end
    cdef const char* last_part
    cdef Py_ssize_t row, bad = -1
    cdef Number n
    with nogil:
        for row in range(cells.shape[0]):
            at = base + (cells[row] >> OFFSET_SHIFT)
            last_part = end = at + length_of(cells[row])
            if after_colon:
                while last_part > at and (last_part - 1)[0] != c':':
                    last_part -= 1
                at = last_part
            if not parse(at, end, limit, c'.', &n):
                bad = row
                break
            if n.has_point or n.has_exponent or n.exponent or n.digits >> 63:
                bad = row
                break
            values[row] = -<int64_t>n.digits if n.negative else <int64_t>n.digits
    return bad


def to_floats(bytes text, const int64_t[::1] cells, char point, double[::1] values, dict words):
    """Convert numbers, and the lower-case `words` for NaN and infinity. Return the first bad row or -1."""
    cdef const char* base = text
    cdef const char* limit = base + len(text)
    cdef const char* at
    cdef const char* end
    cdef Py_ssize_t row, bad = -1
    cdef Number n
    cdef double value
    with nogil:
        for row in range(cells.shape[0]):
            at = base + (cells[row] >> OFFSET_SHIFT)
            end = at + length_of(cells[row])
            if at == end:
                values[row] = NAN
            elif parse(at, end, limit, point, &n):
                if n.digits >> 53 or not -22 <= n.exponent <= 22:
                    value = nearest_double(at + (at[0] == c'-' or at[0] == c'+'), end, point)
                elif n.exponent < 0:  # both operands are exact, so the one rounding is right
                    value = n.digits / FLOAT_POWERS[-n.exponent]
                else:
                    value = n.digits * FLOAT_POWERS[n.exponent]
                values[row] = -value if n.negative else value
            elif not look_up_word(words, at, end - at, &values[row]):
                bad = row
                break
    return bad


cdef int look_up_word(dict words, const char* at, Py_ssize_t size, double* value) except -1 with gil:
    meaning = words.get(at[:size].lower())
    if meaning is not None:
        value[0] = meaning
    return meaning is not None


def to_codes(bytes text, const int64_t[::1] cells, int64_t[::1] codes):
    """Number the distinct cells. Return them, each as its bytes and whether it holds escapes."""
    cdef const char* base = text
    cdef const char* at
    cdef const char* before = NULL
    cdef Py_ssize_t row, size, size_before = -1
    cdef dict known = {}
    cdef list distinct = []
    for row in range(cells.shape[0]):
        at, size = base + (cells[row] >> OFFSET_SHIFT), length_of(cells[row])
        if size == size_before and memcmp(at, before, size) == 0:
            codes[row] = codes[row - 1]
            continue
        before, size_before = at, size
        word = at[:size]
        codes[row] = known.setdefault(word, len(distinct))
        if codes[row] == len(distinct):
            distinct.append((word, cells[row] & 1))
        if row & SIGNAL_MASK == 0:
            PyErr_CheckSignals()
    return distinct
