# Collects the pairs of two detectors, and hands them to Python a batch at a time. Uses CellTable.


cdef struct Pair:
    int64_t slide
    int32_t loud, other  # positions


@cython.final
cdef class PairBatch:
    """The rows are a Streamer's (ring, slide number, input rows), but each column is in one piece."""

    cdef CellTable cells
    cdef object receive
    cdef Size capacity, size
    cdef Span[int64_t] columns
    cdef Scratch[int64_t] scratch

    def __init__(self, CellTable cells, Size capacity):
        self.cells, self.capacity = cells, capacity
        self.columns = self.scratch.take(4 * capacity)

    cdef int add(self, Size ring, Size loud_detector, Span[Pair] pairs) except -1 nogil:
        """Those that pass the cuts."""
        cdef Size start = 0, stop
        if self.cells.cuts.size():
            pairs = self.passing(loud_detector, pairs)
        while start < pairs.size:
            stop = min(pairs.size, start + self.capacity - self.size)
            self.write(ring, loud_detector, pairs.part(start, stop))
            start = stop
            if self.size == self.capacity:
                self.flush()
        return 0

    cdef Span[Pair] passing(self, Size loud_detector, Span[Pair] pairs) noexcept nogil:
        cdef Size i, kept = 0
        for i in range(pairs.size):
            pairs[kept] = pairs[i]
            kept += self.cells.passes_cuts(loud_detector, pairs[i].loud, 1 - loud_detector, pairs[i].other)
        return pairs.part(0, kept)

    cdef inline Span[int64_t] room_in(self, Size column) noexcept nogil:
        return self.columns.part(column * self.capacity + self.size, (column + 1) * self.capacity)

    cdef void write(self, Size ring, Size loud_detector, Span[Pair] pairs) noexcept nogil:
        cdef Span[int64_t] numbers = self.room_in(1)
        cdef Span[int64_t] loud = self.room_in(2 + loud_detector), other = self.room_in(3 - loud_detector)
        cdef Span[int64_t] loud_rows = self.cells.ordered[loud_detector].rows
        cdef Span[int64_t] other_rows = self.cells.ordered[1 - loud_detector].rows
        cdef bint interleaved = self.cells.slides.interleaved()
        cdef Size i
        self.room_in(0).part(0, pairs.size).fill(ring)
        for i in range(pairs.size):
            numbers[i] = interleaved_number(pairs[i].slide) if interleaved else pairs[i].slide
            loud[i] = loud_rows[pairs[i].loud] if loud_rows.size else pairs[i].loud
            other[i] = other_rows[pairs[i].other] if other_rows.size else pairs[i].other
        self.size += pairs.size

    cdef int flush(self) except -1 with gil:
        cdef Size column, size = self.size
        if size:
            table, self.size = np.empty((4, size), np.int64), 0
            for column in range(4):
                self.room_in(column).part(0, size).copy_to(ints(table[column]))
            self.receive(table.T)
        return 0
