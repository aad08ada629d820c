# A visitor that makes a list. Uses Visitor and packing.h.


@cython.final
cdef class Lister(Visitor):
    """Writes the slide numbers and each detector's input rows into `columns`. Once they are full, it only counts."""

    cdef readonly object columns
    cdef readonly Size size  # of all that was found since `write_to`
    cdef Span[int64_t] numbers
    cdef vector[Span[int32_t]] index

    def write_to(self, columns):
        self.columns, self.size, self.counts_suffice = columns, 0, False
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
        cdef Size start = self.size, end = self.numbers.size
        open_window(self.anchors, near, &window)
        if near.fold.wide or window.cycles.size > end - start:
            return Visitor.visit_anchor(self)
        self.finish_doubles(near, keep_slides(
            window.cycles, window.positions, window.wanted, window.location.base,
            self.numbers.part(start, end), self.index[near.detector].part(start, end),
        ))
        return 0

    cdef int take(self) except -1 nogil:
        cdef Size size = self.size + self.cliques.event_count, width = self.cliques.event.size(), i, d
        for d in range(width - 2):
            size += self.neighbours[d].count
        if size > self.numbers.size:
            self.size, self.counts_suffice = size, True
            return 0
        for d in range(width - 2):
            if self.neighbours[d].count:
                self.write_doubles(&self.neighbours[d])
        for i in range(self.cliques.event_count):
            self.numbers[self.size] = self.anchors.slides.number(self.cliques.events[i * width + 1])
            for d in range(width - 2):
                self.index[d][self.size] = self.anchors.cells.row(d, self.cliques.events[i * width + 2 + d])
            self.size += 1
        return 0

    cdef void write_doubles(self, Neighbours* near) noexcept nogil:
        cdef Span[int64_t] slides = self.numbers.part(self.size, self.size + near.count)
        cdef Span[uint32_t] steps = near.slides
        cdef int64_t first = self.anchors.first
        cdef Size i
        for i in range(slides.size):
            slides[i] = first + steps[i]
        for i in range(slides.size if self.anchors.last - first > UINT32_MAX else 0):
            slides[i] = slide_of(self.anchors, near, i)
        near.found.part(0, near.count).copy_to(self.index[near.detector].part(self.size, self.numbers.size))
        self.finish_doubles(near, near.count)

    cdef void finish_doubles(self, Neighbours* near, Size count) noexcept nogil:
        """Complete `count` rows that have their slides, and their positions in the neighbours' detector."""
        cdef Span[int64_t] slides = self.numbers.part(self.size, self.size + count), rows = near.triggers.rows
        cdef Span[int32_t] target
        cdef Size d, i
        for i in range(count if self.anchors.slides.interleaved() else 0):
            slides[i] = interleaved_number(slides[i])
        for d in range(<Size>self.index.size()):
            target = self.index[d].part(self.size, self.size + count)
            if d != near.detector:
                target.fill(self.anchors.cells.row(d, self.anchors.position) if d == self.anchors.detector else -1)
            elif rows.size:
                for i in range(count):
                    target[i] = rows[target[i]]
        self.size += count
