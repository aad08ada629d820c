# Some triggers in rough order of place, so that those in any window lie side by side. Uses Circle.

cdef enum:
    BIN_BITS_IN_A_WINDOW = 3  # finer bins than an eighth of it would spare few comparisons


@cython.final
cdef class PlaceTable:
    cdef Candidates candidates
    cdef Span[int32_t] starts  # of each bin, and the end of the last
    cdef int bin_shift
    cdef Scratch[int32_t] start_scratch, position_scratch
    cdef Scratch[uint32_t] place_scratch, key_scratch
    cdef Scratch[float] level_scratch

    cdef int fill(self, Placed side, Span[int32_t] positions, uint32_t reach) except -1 nogil:
        """All but the keys."""
        cdef int bits = max(min(bit_length(positions.size) - 1, 32 - bit_length(reach) + BIN_BITS_IN_A_WINDOW - 1), 1)
        cdef int bin_shift = 32 - bits
        cdef Size i, row, size = positions.size
        cdef uint32_t place
        cdef Candidates table
        table.places, table.keys = self.place_scratch.take(size + LANES), self.key_scratch.take(size + LANES)
        table.levels, table.positions = self.level_scratch.take(size + LANES), self.position_scratch.take(size + LANES)

        # A counting sort. Each bin's start is first kept one further on, and has moved to its end when all are in.
        cdef Span[int32_t] starts = self.start_scratch.take((<Size>1 << bits) + 2)
        starts.fill(0)
        for i in range(size):
            starts[(side.places[positions[i] - side.start] >> bin_shift) + 2] += 1
        cdef int32_t so_far = 0
        for i in range(starts.size):
            so_far += starts[i]
            starts[i] = so_far
        for i in range(size):
            place = side.places[positions[i] - side.start]
            row = starts[(place >> bin_shift) + 1]
            starts[(place >> bin_shift) + 1] = row + 1
            table.places[row], table.positions[row] = place, positions[i]
            table.levels[row] = level_of(term_in(&side, positions[i]))
        table.levels.part(size, size + LANES).fill(0)  # stray bits could be a number that is slow to work with
        self.candidates, self.starts, self.bin_shift = table, starts.part(0, starts.size - 1), bin_shift
        return 0

    cdef inline Size partners(
        self, Demand& demand, int32_t loud,
        Span[int32_t] louds, Span[int32_t] partners,  # OUT
    ) noexcept nogil:
        """As `keep_partners`, of all the table."""
        cdef uint32_t high = demand.low + demand.width
        cdef Size start = self.starts[demand.low >> self.bin_shift], stop = self.starts[(high >> self.bin_shift) + 1]
        if demand.low <= high:
            return keep_partners(self.candidates, start, stop, demand, loud, louds, partners)
        # The window lies across place 0, and its two ends may share a bin.
        cdef Size kept = keep_partners(self.candidates, 0, stop, demand, loud, louds, partners)
        return kept + keep_partners(
            self.candidates, max(start, stop), self.starts[self.starts.size - 1], demand, loud,
            louds.part(kept, louds.size), partners.part(kept, partners.size),
        )
