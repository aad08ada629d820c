# Tells quickly which of one detector's triggers may have a partner among some of the other's. Uses Circle.
#
# The circle is cut into bins, and each holds the level of the loudest trigger whose window touches it. So one look
# at a trigger's bin is enough to rule out most.

cdef enum:
    SPARE_BIN_BITS = 3  # eight to sixteen bins for each trigger that is marked, so that most stay empty
    # Bins that are finer than a window let fewer through, but take more marks: up to 16 for each trigger, as long as
    # there are about 4 looks for each mark.
    MOST_MARK_BITS = 4
    LOOK_BITS = 2


@cython.final
cdef class Sieve:
    cdef Span[float] levels
    cdef int bin_shift
    cdef Scratch[float] scratch, marked_scratch

    cdef int mark(self, Placed side, Span[int32_t] positions, uint32_t reach, Size looks) except -1 nogil:
        """Hold these triggers of one side, for so many of the other's to look at."""
        cdef Size i, step
        cdef int look_bits = bit_length(looks) - LOOK_BITS
        cdef int mark_bits = min(max(look_bits - bit_length(positions.size), 0), <int>MOST_MARK_BITS)
        cdef int finest = 32 - bit_length(2 * <uint64_t>reach >> mark_bits)
        cdef int bits = max(min(max(bit_length(positions.size) + SPARE_BIN_BITS, look_bits), finest), 1)
        cdef int bin_shift = 32 - bits
        cdef Span[float] levels = self.scratch.take(<Size>1 << bits)
        cdef Span[float] marked = self.marked_scratch.take(positions.size)
        cdef uint32_t place
        self.levels, self.bin_shift = levels, bin_shift
        levels.fill(-INFINITY)
        if side.terms.size:
            for i in range(positions.size):
                marked[i] = level_of(side.terms[positions[i] - side.start])
        else:
            marked.fill(0)
        # Marks that are a bin apart, and one at the end of the window, miss no bin.
        cdef uint64_t width = 2 * <uint64_t>reach + 1, offset
        for step in range(<Size>(width >> bin_shift) + 2):
            offset = min(<uint64_t>step << bin_shift, width) - reach
            for i in range(positions.size):
                place = side.places[positions[i] - side.start] + offset
                levels[place >> bin_shift] = higher_of(levels[place >> bin_shift], marked[i])
        return 0

    cdef Size sift(
        self, Placed side, TermRange wanted, uint32_t shift, double least_sum,
        Span[int32_t] positions,  # OUT
    ) noexcept nogil:
        """List the `wanted` triggers of a side that may have a partner once shifted. Returns how many."""
        cdef Size start, stop, kept = 0
        cdef Span[double] terms
        cdef uint64_t chosen  # a bit for each of up to 64 triggers
        for start in range(0, side.places.size, 64):
            stop, chosen = min(start + 64, side.places.size), UINT64_MAX
            if side.terms.size:
                terms = side.terms.part(start, stop)
                chosen = bits_between(terms, wanted.above, wanted.up_to)
            if chosen:
                chosen &= bits_passing(
                    self.levels, self.bin_shift, side.places.part(start, stop), shift, terms, least_sum
                )
            while chosen:
                positions[kept] = side.start + start + trailing_zeros(chosen)
                chosen &= chosen - 1
                kept += 1
        return kept
