# Finds the cells of delimited text and of LIGO_LW streams.


cdef bint is_spreadsheet_error(const char* word) noexcept nogil:
    """Whether a '#' starts a value such as #N/A or #DIV/0!, and so a row."""
    cdef int size = 0
    while size < 5 and (c'A' <= word[size] <= c'Z' or word[size] == c'/' or word[size] == c'0'):
        size += 1
    return size >= 3 and (word[size] == c'!' or word[size] == c'?' or memcmp(word, b"N/A", 3) == 0)


cdef inline int64_t joined(int64_t first, int64_t last) noexcept nogil:
    """One cell from the start of the first to the end of the last, or as far as a cell can reach."""
    cdef int64_t start = first >> OFFSET_SHIFT
    cdef int64_t length = min((last >> OFFSET_SHIFT) + length_of(last) - start, <int64_t>LONGEST_CELL)
    return (start << OFFSET_SHIFT) | (length << 1)


@cython.final
cdef class Splitter:
    """Walks through text that ends in a NUL, as all bytes do, and keeps the cells of some columns."""

    cdef const char* text
    cdef Py_ssize_t size, at, width, rows, room
    cdef Py_ssize_t start, stop  # of the part to split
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
        self.text, self.size, self.width, self.stop = text, len(text), width, len(text)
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

    cdef inline Py_ssize_t after_blanks(self, Py_ssize_t at) noexcept nogil:
        while self.is_blank[<unsigned char>self.text[at]]:
            at += 1
        return at

    cdef inline Py_ssize_t line_end(self) noexcept nogil:
        cdef const char* end = <const char*>memchr(self.text + self.at, c'\n', self.size - self.at)
        return self.size if end == NULL else end - self.text

    cdef inline int64_t next_cell(self) except -1 nogil:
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
                self.fail(start, -1)
            self.at = self.after_blanks(end + 1)
        else:
            end = skip_plain(text + end, text + self.size, self.delimiter) - text
            while not self.ends_cell[<unsigned char>text[end]]:
                end += 1
            self.at = self.after_blanks(end)
        while end > start and self.is_blank[<unsigned char>text[end - 1]]:
            end -= 1
        while start < end and self.is_blank[<unsigned char>text[start]]:
            start += 1
        if end - start > LONGEST_CELL:
            self.fail(start, -1)
        return (<int64_t>start << OFFSET_SHIFT) | ((end - start) << 1) | escaped

    cdef inline bint take_plain_row(self) noexcept nogil:
        """Read a line of bare, filled cells with one delimiter between each two. Leave any other alone."""
        cdef const char* text = self.text
        cdef const char* limit = text + self.size
        cdef const char* at = text + self.at
        cdef const char* end
        cdef int64_t* row = self.row.data()
        cdef char delimiter = self.delimiter
        cdef Py_ssize_t i, last = self.width - 1
        for i in range(last + 1):
            end = skip_plain(at, limit, delimiter)
            if not 0 < end - at <= LONGEST_CELL or at[0] == c'"' or at[0] == c'#':
                return False
            if end[0] != (delimiter if i < last else c'\n'):
                return False
            row[i] = (<int64_t>(at - text) << OFFSET_SHIFT) | ((end - at) << 1)
            at = end + 1
        self.at = at - text
        return True

    cdef inline bint next_follows(self) noexcept nogil:
        """Step over the delimiter, if another cell of the same line or stream follows."""
        cdef char c = self.text[self.at]
        if self.delimiter == c' ':
            return c != 0 and c != c'\n' and c != c'#'
        self.at += c == self.delimiter
        return c == self.delimiter

    cdef inline int keep_row(self) except -1 nogil:
        cdef size_t i
        if self.rows == self.room:
            self.make_room()
        for i in range(self.wanted.size()):
            self.targets[i][self.rows] = self.row[self.wanted[i]]
        self.rows += 1
        return self.check_signals() if self.rows & SIGNAL_MASK == 0 else 0

    cdef int check_signals(self) except -1 with gil:
        return PyErr_CheckSignals()

    cdef int fail(self, Py_ssize_t offset, Py_ssize_t cells) except -1 with gil:
        raise SplitError(offset, cells)

    cdef int make_room(self) except -1 with gil:
        """Guess the number of rows from those so far, so that the columns are seldom moved."""
        cdef int64_t[::1] view
        cdef size_t i
        self.room = FIRST_ROOM + <Py_ssize_t>(1.1 * self.rows * (self.stop - self.start) / max(self.at - self.start, 1))
        for i in range(self.wanted.size()):
            view = column = np.empty(self.room, np.int64)
            column[:self.rows] = self.kept[i][:self.rows]
            self.kept[i], self.targets[i] = column, &view[0]
        return 0

    cdef list columns(self):
        return [column[:self.rows] for column in self.kept]

    cdef bint at_comment(self) noexcept nogil:
        cdef const char* c = self.text + self.after_blanks(self.at)
        if c[0] == c'"' and c[1] == c'#' and c[2] == c' ':  # a spreadsheet quotes comments
            return True
        if c[0] == c'#':
            return not is_spreadsheet_error(c + 1)
        if c[0] == c';':
            return self.delimiter != c';'
        return c[0] == c'%' or (c[0] == c'/' == c[1]) or (c[0] == c'`' == c[1] == c[2])

    cdef bint comment_looks_like_row(self, Py_ssize_t end) noexcept nogil:
        """As a row does whose first value is a label such as #12, or a spreadsheet's ####."""
        cdef Py_ssize_t i, cells = 1
        cdef bint has_digit = False
        if self.delimiter == c' ' or self.text[self.at] == c' ' or self.text[self.at + 1] == c' ':
            return False
        for i in range(self.at, end):
            cells += self.text[i] == self.delimiter
            has_digit |= cells > 1 and is_digit(self.text[i])
        return has_digit and cells == self.width


def split_lines(
    bytes text, Py_ssize_t start, Py_ssize_t stop, char delimiter, Py_ssize_t width, wanted, bytes header,
    bint may_be_short, bint may_be_long,
):
    """The row count, the cells of the wanted columns, and the offsets of comments that look like rows.

    Comments, empty rows and repeats of the header line are passed over. A row that `may_be_short` can lack its last
    cell. In one that `may_be_long`, the last cell is all that follows the others.
    """
    cdef Splitter walk = Splitter(text, delimiter, width, wanted, False)
    cdef Py_ssize_t cells, filled, end, header_size = len(header)
    cdef const char* header_text = header
    cdef int64_t cell
    cdef vector[Py_ssize_t] doubtful
    walk.at = walk.start = start
    walk.stop = min(stop, walk.size)
    with nogil:
        while 0 <= walk.at < walk.stop:
            start = walk.at
            if walk.at_comment():
                end = walk.line_end()
                if walk.comment_looks_like_row(end):
                    doubtful.push_back(start)
                walk.at = end + 1
                continue
            if 0 < header_size <= walk.size - start and memcmp(walk.text + start, header_text, header_size) == 0:
                walk.at += header_size
                continue
            if walk.take_plain_row():
                walk.keep_row()
                continue
            cells = filled = 0
            while True:
                cell = walk.next_cell()
                if cells < width:
                    walk.row[cells] = cell
                elif may_be_long and length_of(cell):
                    walk.row[width - 1] = joined(walk.row[width - 1], cell)
                cells += 1
                if length_of(cell):
                    filled = cells
                if not walk.next_follows():
                    break
            walk.at = (walk.at if walk.text[walk.at] == c'\n' else walk.line_end()) + 1
            if filled:
                # Without a line feed, a short row is what is left of a file that was cut short.
                if may_be_short and cells == width - 1 and walk.at <= walk.size:
                    walk.row[cells] = <int64_t>(walk.at - 1) << OFFSET_SHIFT
                elif cells < width or (filled > width and not may_be_long):
                    walk.fail(start, cells)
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
