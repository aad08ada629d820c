# A visitor that makes a list. Uses Visitor and packing.h.

cdef enum:
    FINISHED_AT_ONCE = 1024  # rows that stay in the cache


@cython.final
cdef class Lister(Visitor):
    """Writes the slide numbers and each detector's input rows into `columns`. Once they are full, it only counts."""

    cdef readonly object columns
    cdef readonly Size size  # of all that was found since `write_to`
    cdef Size finished  # the rows from here on still hold slides and positions
    cdef Span[int64_t] numbers
    cdef vector[Span[int32_t]] index

    def write_to(self, columns):
        self.columns, self.size, self.finished, self.counts_suffice = columns, 0, 0, False
        self.numbers = ints(columns[0])
        self.index.clear()
        for rows in columns[1:]:
            self.index.push_back(short_ints(rows))

    cdef int visit_anchor(self) except -1 nogil:
        """With one other detector, pack straight into the list while the whole window would fit."""
        cdef Neighbours* near = self.only_fold
        if not near or self.counts_suffice:
            return Visitor.visit_anchor(self)
        cdef PhaseWindow window
        cdef Size start = self.size, end = self.numbers.size, d, i, j
        cdef Span[int32_t] column
        cdef int32_t position
        open_window(self.anchors, near, &window)
        if near.fold.wide or window.cycles.size + LANES > end - start:
            return Visitor.visit_anchor(self)
        self.size += keep_slides(
            window.cycles, window.positions, window.wanted, window.location.base,
            self.numbers.part(start, end), self.index[near.detector].part(start, end),
        )
        for d in range(<Size>self.index.size()):
            column, position = self.index[d], self.anchors.position if d == self.anchors.detector else -1
            for i in range(whole_vectors(self.size - start) // BATCH if d != near.detector else 0):
                for j in range(BATCH):
                    column[start + BATCH * i + j] = position
        if self.size - self.finished > FINISHED_AT_ONCE:
            self.finish()
        return 0

    cdef int take(self) except -1 nogil:
        cdef Size size = self.size + self.cliques.event_count, width = self.cliques.event.size(), i, d
        for d in range(width - 2):
            size += self.neighbours[d].count
        if size > self.numbers.size:
            self.finish()
            self.size = self.finished = size
            self.counts_suffice = True
            return 0
        for d in range(width - 2):
            if self.neighbours[d].count:
                self.write_doubles(&self.neighbours[d])
        for i in range(self.cliques.event_count):
            self.numbers[self.size] = self.cliques.events[i * width + 1]
            for d in range(width - 2):
                self.index[d][self.size] = self.cliques.events[i * width + 2 + d]
            self.size += 1
        if self.size - self.finished > FINISHED_AT_ONCE:
            self.finish()
        return 0

    cdef void write_doubles(self, Neighbours* near) noexcept nogil:
        cdef Span[int64_t] slides = self.numbers.part(self.size, self.size + near.count)
        cdef Span[int32_t] column
        cdef int64_t first = self.anchors.first
        cdef Size d, i
        for i in range(slides.size):
            slides[i] = first + near.slides[i]
        for i in range(slides.size if self.anchors.last - first > UINT32_MAX else 0):
            slides[i] = slide_of(self.anchors, near, i)
        for d in range(<Size>self.index.size()):
            column = self.index[d].part(self.size, self.size + near.count)
            if d == near.detector:
                near.found.part(0, near.count).copy_to(column)
            else:
                column.fill(self.anchors.position if d == self.anchors.detector else -1)
        self.size += near.count

    cdef void finish(self) noexcept nogil:
        """Turn slides into their numbers, and positions into rows."""
        cdef Span[int64_t] numbers = self.numbers, rows
        cdef Span[int32_t] column
        cdef Size start = self.finished, stop = self.size, d, i
        for i in range(start, stop if self.anchors.slides.interleaved() else 0):
            numbers[i] = interleaved_number(numbers[i])
        for d in range(<Size>self.index.size()):
            column, rows = self.index[d], self.anchors.cells.ordered[d].rows
            for i in range(start, stop if rows.size else 0):
                column[i] = rows[max(column[i], 0)] | (column[i] >> 31)  # -1 stays
        self.finished = stop
