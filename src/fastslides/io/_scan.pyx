"""Splits text into cells, and converts columns of cells.

A cell is one int64: its offset in the text, its length, and whether it holds escapes.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp
from libcpp.vector cimport vector

import numpy as np

cdef extern from *:
    """
    #include <charconv>
    #include <string>

    // The double nearest to a valid decimal number, whatever the locale.
    static double nearest_double(const char* first, const char* last, char point) {
        double value;
    #if defined(__cpp_lib_to_chars)
        auto found = std::from_chars(first, last, value);
        if (found.ec == std::errc() && found.ptr == last) return value;
    #endif
        std::string text(first, last);
        for (char& c : text) c = c == point ? '.' : (c | 32) == 'd' ? 'e' : c;
        value = PyOS_string_to_double(text.c_str(), nullptr, nullptr);
        PyErr_Clear();
        return value;
    }
    """
    double nearest_double(const char* first, const char* last, char point) except +

cdef enum:
    OFFSET_SHIFT = 24
    LONGEST_CELL = (1 << 23) - 1
    KEPT_DIGITS = 19  # the most that always fit in uint64
    FIRST_ROOM = 1024
    SIGNAL_MASK = 0xFFFF
    FAR_EXPONENT = 100000

cdef uint64_t TICK_LIMIT = 1ULL << 62
cdef uint64_t[20] POWERS
cdef double[23] FLOAT_POWERS
POWERS[:] = [10**power for power in map(int, range(20))]
FLOAT_POWERS[:] = [float(f"1e{power}") for power in range(23)]


class SplitError(Exception):
    """Its arguments are the offset, and the number of cells found there, or -1 for a broken quote."""


def offset_of(int64_t cell):
    return cell >> OFFSET_SHIFT


def bytes_of(bytes text, int64_t cell):
    return text[cell >> OFFSET_SHIFT:(cell >> OFFSET_SHIFT) + length_of(cell)]


cdef inline Py_ssize_t length_of(int64_t cell) noexcept:
    return (cell >> 1) & LONGEST_CELL


cdef inline bint is_digit(char c) noexcept:
    return c'0' <= c <= c'9'


cdef bint is_spreadsheet_error(const char* word) noexcept:
    """Whether a '#' starts a value such as #N/A or #DIV/0!, and so a row."""
    cdef int size = 0
    while size < 5 and (c'A' <= word[size] <= c'Z' or word[size] == c'/' or word[size] == c'0'):
        size += 1
    return size >= 3 and (word[size] == c'!' or word[size] == c'?' or memcmp(word, b"N/A", 3) == 0)


@cython.final
cdef class Splitter:
    """Walks through text that ends in a NUL, as all bytes do, and keeps the cells of some columns."""

    cdef const char* text
    cdef Py_ssize_t size, at, width, rows, room
    cdef char delimiter  # a space stands for any run of blanks
    cdef bint is_stream  # LIGO_LW: line ends are blanks, and a backslash escapes
    cdef bint[256] is_blank, ends_cell
    cdef vector[int64_t] row
    cdef vector[Py_ssize_t] wanted
    cdef list kept
    cdef vector[int64_t*] targets  # the data of the arrays in `kept`, with room for `room` rows

    def __cinit__(self, bytes text, char delimiter, Py_ssize_t width, wanted, bint is_stream):
        cdef unsigned char c
        if width < 1 or not all([0 <= position < width for position in wanted]):
            raise IndexError("a wanted column is outside the table")
        self.text, self.size, self.width = text, len(text), width
        self.delimiter, self.is_stream, self.wanted = delimiter, is_stream, wanted
        self.row.resize(width)
        self.kept = [np.empty(0, np.int64)] * len(wanted)
        self.targets.resize(len(wanted))
        for c in b" \t\r\n" if is_stream else b" \t\r":
            self.is_blank[c] = delimiter == c' ' or c != delimiter
            self.ends_cell[c] = delimiter == c' '
        self.ends_cell[0] = self.ends_cell[<unsigned char>delimiter] = True
        if not is_stream:
            self.ends_cell[c'\n'] = True

    cdef inline Py_ssize_t after_blanks(self, Py_ssize_t at) noexcept:
        while self.is_blank[<unsigned char>self.text[at]]:
            at += 1
        return at

    cdef inline Py_ssize_t line_end(self) noexcept:
        cdef const char* end = <const char*>memchr(self.text + self.at, c'\n', self.size - self.at)
        return self.size if end == NULL else end - self.text

    cdef inline int64_t next_cell(self) except -1:
        """Read a cell, and stop on what follows it and its blanks."""
        cdef const char* text = self.text
        cdef Py_ssize_t start = self.after_blanks(self.at), end = start
        cdef bint escaped = False
        if text[start] == c'"':
            start = end = start + 1
            while end < self.size:
                if text[end] == c'\\' if self.is_stream else text[end] == c'"' and text[end + 1] == c'"':
                    escaped = True
                    end += 1
                elif text[end] == c'"':
                    break
                end += 1
            if end >= self.size or not (
                self.ends_cell[<unsigned char>text[end + 1]]
                or self.ends_cell[<unsigned char>text[self.after_blanks(end + 1)]]
            ):
                raise SplitError(start, -1)
            self.at = self.after_blanks(end + 1)
        else:
            while not self.ends_cell[<unsigned char>text[end]]:
                end += 1
            self.at = self.after_blanks(end)
        while end > start and self.is_blank[<unsigned char>text[end - 1]]:
            end -= 1
        while start < end and self.is_blank[<unsigned char>text[start]]:
            start += 1
        if end - start > LONGEST_CELL:
            raise SplitError(start, -1)
        return (<int64_t>start << OFFSET_SHIFT) | ((end - start) << 1) | escaped

    cdef inline bint next_follows(self) noexcept:
        """Step over the delimiter, if another cell of the same line or stream follows."""
        cdef char c = self.text[self.at]
        if self.delimiter == c' ':
            return c != 0 and c != c'\n' and c != c'#'
        self.at += c == self.delimiter
        return c == self.delimiter

    cdef inline int keep_row(self) except -1:
        cdef size_t i
        if self.rows == self.room:
            self.make_room()
        for i in range(self.wanted.size()):
            self.targets[i][self.rows] = self.row[self.wanted[i]]
        self.rows += 1
        return PyErr_CheckSignals() if self.rows & SIGNAL_MASK == 0 else 0

    cdef int make_room(self) except -1:
        """Guess the number of rows from those so far, so that the columns are seldom moved."""
        cdef int64_t[::1] view
        cdef size_t i
        self.room = FIRST_ROOM + <Py_ssize_t>(1.1 * self.rows * self.size / max(self.at, 1))
        for i in range(self.wanted.size()):
            view = column = np.empty(self.room, np.int64)
            column[:self.rows] = self.kept[i][:self.rows]
            self.kept[i], self.targets[i] = column, &view[0]
        return 0

    cdef list columns(self):
        return [column[:self.rows] for column in self.kept]

    cdef bint at_comment(self) noexcept:
        cdef const char* c = self.text + self.after_blanks(self.at)
        if c[0] == c'"' and c[1] == c'#' and c[2] == c' ':  # a spreadsheet quotes comments
            return True
        if c[0] == c'#':
            return not is_spreadsheet_error(c + 1)
        if c[0] == c';':
            return self.delimiter != c';'
        return c[0] == c'%' or (c[0] == c'/' == c[1]) or (c[0] == c'`' == c[1] == c[2])

    cdef bint comment_looks_like_row(self, Py_ssize_t end) noexcept:
        """As a row does whose first value is a label such as #12, or a spreadsheet's ####."""
        cdef Py_ssize_t i, cells = 1
        cdef bint has_digit = False
        if self.delimiter == c' ' or self.text[self.at] == c' ' or self.text[self.at + 1] == c' ':
            return False
        for i in range(self.at, end):
            cells += self.text[i] == self.delimiter
            has_digit |= cells > 1 and is_digit(self.text[i])
        return has_digit and cells == self.width


def split_lines(bytes text, Py_ssize_t start, char delimiter, Py_ssize_t width, wanted, bytes header):
    """The row count, the cells of the wanted columns, and the offsets of comments that look like rows.

    Comments, empty rows and repeats of the header line are passed over.
    """
    cdef Splitter walk = Splitter(text, delimiter, width, wanted, False)
    cdef Py_ssize_t cells, filled, end, header_size = len(header)
    cdef const char* header_text = header
    cdef int64_t cell
    doubtful = []
    walk.at = start
    while 0 <= walk.at < walk.size:
        start = walk.at
        if walk.at_comment():
            end = walk.line_end()
            if walk.comment_looks_like_row(end):
                doubtful.append(start)
            walk.at = end + 1
            continue
        if 0 < header_size <= walk.size - start and memcmp(walk.text + start, header_text, header_size) == 0:
            walk.at += header_size
            continue
        cells = filled = 0
        while True:
            cell = walk.next_cell()
            if cells < width:
                walk.row[cells] = cell
            cells += 1
            if length_of(cell):
                filled = cells
            if not walk.next_follows():
                break
        walk.at = (walk.at if walk.text[walk.at] == c'\n' else walk.line_end()) + 1
        if filled:
            if cells < width or filled > width:
                raise SplitError(start, cells)
            walk.keep_row()
    return walk.rows, walk.columns(), doubtful


def split_stream(bytes text, char delimiter, Py_ssize_t width, wanted):
    """The row count and the cells of the wanted columns of a LIGO_LW stream."""
    cdef Splitter walk = Splitter(text, delimiter, width, wanted, True)
    cdef Py_ssize_t cells = 0
    cdef bint more = True
    while more:
        # Only the count tells a delimiter that closes the last row from one before an empty last value.
        if cells == 0 and walk.after_blanks(walk.at) == walk.size:
            break
        walk.row[cells] = walk.next_cell()
        cells += 1
        more = walk.next_follows()
        if cells == width:
            cells = 0
            walk.keep_row()
    if cells or walk.after_blanks(walk.at) < walk.size:
        raise SplitError(walk.at, cells)
    return walk.rows, walk.columns()


cdef struct Number:
    uint64_t digits  # the first KEPT_DIGITS significant ones
    int count  # of those
    int64_t exponent  # the power of ten of the last of them
    int next_digit
    bint more_digits  # some digit after next_digit is not zero
    bint negative, has_point, has_exponent


cdef inline const char* read_digits(const char* at, const char* end, Number* n) noexcept:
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


cdef inline bint parse(const char* at, const char* end, char point, Number* result) noexcept:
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


cdef inline uint64_t nanoseconds_of(const Number* n) noexcept:
    """The magnitude, rounded half to even; TICK_LIMIT or more if it is out of range."""
    cdef int64_t shift = n.exponent + 9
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
    return whole + (rest > half or (rest == half and (beyond or whole & 1)))


def to_ticks(bytes text, const int64_t[::1] cells, char point, int64_t[::1] ticks):
    """Convert seconds to nanoseconds.

    Return the first bad row or -1; the power of ten of the finest digit in any cell; and, among the cells
    that have an exponent, the power of ten of the highest digit and the most digits.
    """
    cdef const char* base = text
    cdef const char* at
    cdef Py_ssize_t row
    cdef Number n
    cdef uint64_t size
    cdef int64_t finest = FAR_EXPONENT, highest = -FAR_EXPONENT, most = 0
    for row in range(cells.shape[0]):
        at = base + (cells[row] >> OFFSET_SHIFT)
        if not parse(at, at + length_of(cells[row]), point, &n):
            return row, 0, 0, 0
        size = nanoseconds_of(&n)
        if size >= TICK_LIMIT:
            return row, 0, 0, 0
        ticks[row] = -<int64_t>size if n.negative else <int64_t>size
        finest = min(finest, n.exponent)
        if n.has_exponent and n.digits:
            highest, most = max(highest, n.exponent + n.count - 1), max(most, n.count)
    return -1, finest, highest, most


def to_integers(bytes text, const int64_t[::1] cells, int64_t[::1] values, bint after_colon):
    """Convert integers, or the ends of ids like "process:process_id:3". Return the first bad row or -1."""
    cdef const char* base = text
    cdef const char* at
    cdef const char* end
    cdef const char* last_part
    cdef Py_ssize_t row
    cdef Number n
    for row in range(cells.shape[0]):
        at = base + (cells[row] >> OFFSET_SHIFT)
        last_part = end = at + length_of(cells[row])
        if after_colon:
            while last_part > at and (last_part - 1)[0] != c':':
                last_part -= 1
            at = last_part
        if not parse(at, end, c'.', &n) or n.has_point or n.has_exponent or n.exponent or n.digits >> 63:
            return row
        values[row] = -<int64_t>n.digits if n.negative else <int64_t>n.digits
    return -1


def to_floats(bytes text, const int64_t[::1] cells, char point, double[::1] values, dict words):
    """Convert numbers, and the lower-case `words` for NaN and infinity. Return the first bad row or -1."""
    cdef const char* base = text
    cdef const char* at
    cdef const char* end
    cdef Py_ssize_t row
    cdef Number n
    cdef double value
    for row in range(cells.shape[0]):
        at = base + (cells[row] >> OFFSET_SHIFT)
        end = at + length_of(cells[row])
        if at == end:
            values[row] = NAN
        elif parse(at, end, point, &n):
            if n.digits >> 53 or not -22 <= n.exponent <= 22:
                value = nearest_double(at + (at[0] == c'-' or at[0] == c'+'), end, point)
            elif n.exponent < 0:  # both operands are exact, so the one rounding is right
                value = n.digits / FLOAT_POWERS[-n.exponent]
            else:
                value = n.digits * FLOAT_POWERS[n.exponent]
            values[row] = -value if n.negative else value
        else:
            meaning = words.get(at[:end - at].lower())
            if meaning is None:
                return row
            values[row] = meaning
    return -1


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
