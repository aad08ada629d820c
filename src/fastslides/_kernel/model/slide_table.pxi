# The rings and the slides, in ticks. Linear slides have one ring, which spans all live time.


@cython.final
cdef class SlideTable:
    """Ring r runs slides first[r] to last[r], never 0.

    Regular slide k adds k * strides[d] to detector d. With `offsets`, slide k adds its row k - 1.
    """

    cdef Size detectors, min_detectors
    cdef bint circular, regular
    cdef const int64_t[:, ::1] windows, offsets
    cdef const int64_t[::1] strides, starts, lengths, first, last
    cdef const uint8_t[:, ::1] members

    def __init__(self, *, windows, min_detectors, circular, starts, lengths, members, first, last, strides, offsets):
        self.detectors = len(windows)
        self.windows = windows
        self.min_detectors = min_detectors
        self.circular = circular
        self.starts = starts
        self.lengths = lengths
        self.members = members.view(np.uint8)
        self.first = first
        self.last = last
        self.regular = offsets is None
        if self.regular:
            self.strides = strides
        else:
            self.offsets = offsets

    cdef inline int64_t offset(self, int64_t slide, Size detector) noexcept nogil:
        return slide * self.strides[detector] if self.regular else self.offsets[slide - 1, detector]

    cdef inline bint interleaved(self) noexcept nogil:
        """Whether slides 1, -1, 2, -2, ... are known to the user as 1, 2, 3, 4, ..."""
        return self.regular and not self.circular

    cdef inline int64_t number(self, int64_t slide) noexcept nogil:
        return interleaved_number(slide) if self.interleaved() else slide

    cdef bint uses(self, Size ring, int64_t slide) noexcept nogil:
        """Whether explicit offsets keep every shifted pair of this ring clear of zero lag."""
        cdef Size a, b
        cdef int64_t shift, length = self.lengths[ring]
        if not self.circular:
            return True
        for a in range(self.detectors):
            for b in range(a):
                shift = self.offset(slide, a) - self.offset(slide, b)
                if shift and self.members[ring, a] and self.members[ring, b]:
                    shift = wrap(shift, length)
                    if min(shift, length - shift) <= 2 * self.windows[a, b]:
                        return False
        return True

    def unused_slides(self):
        """The explicit slides that no ring can use."""
        cdef Size ring
        cdef int64_t slide
        unused = []
        for slide in range(1, self.offsets.shape[0] + 1):
            for ring in range(self.starts.shape[0]):
                if self.uses(ring, slide):
                    break
            else:
                unused.append(slide)
        return unused


cdef inline int64_t interleaved_number(int64_t slide) noexcept nogil:
    return max(2 * slide - 1, -2 * slide)


cdef inline int64_t interleaved_slide(int64_t number) noexcept nogil:
    """Odd numbers are the positive slides. There is no branch, which would be a toss-up."""
    return ((number + 1) >> 1) * (2 * (number & 1) - 1)
