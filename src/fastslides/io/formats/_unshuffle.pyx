"""Undoes HDF5's shuffle, which stores the first byte of every value of a chunk, then the second, and so on."""

from libc.string cimport memcpy
from libcpp.vector cimport vector

cdef extern from * nogil:
    """
    // With the width known, compilers turn this into vector instructions.
    template <int width>
    static void gather(const unsigned char* __restrict planes, Py_ssize_t rows, Py_ssize_t count,
                       unsigned char* __restrict values) {
        for (Py_ssize_t row = 0; row < count; row++)
            for (int byte = 0; byte < width; byte++) values[row * width + byte] = planes[byte * rows + row];
    }
    """
    void gather_2 "gather<2>"(const unsigned char*, Py_ssize_t, Py_ssize_t, unsigned char*)
    void gather_4 "gather<4>"(const unsigned char*, Py_ssize_t, Py_ssize_t, unsigned char*)
    void gather_8 "gather<8>"(const unsigned char*, Py_ssize_t, Py_ssize_t, unsigned char*)


def place(list chunks, Py_ssize_t rows, int width, bint is_shuffled, Py_ssize_t skipped, unsigned char[::1] values):
    """Fill `values` from chunks of `rows` values of `width` bytes, leaving out the first `skipped` values."""
    cdef vector[const unsigned char*] starts
    cdef const unsigned char[::1] chunk
    cdef Py_ssize_t count, done = 0, total = values.shape[0] // width
    cdef size_t number
    cdef unsigned char* target
    if width not in (1, 2, 4, 8) or not 0 <= skipped < rows or skipped + total > len(chunks) * rows:
        raise ValueError("the chunks do not cover the values")
    for chunk in chunks:
        if chunk.shape[0] != rows * width:
            raise ValueError("a chunk has the wrong size")
        starts.push_back(&chunk[0])
    with nogil:
        for number in range(starts.size()):
            count = min(rows - skipped, total - done)
            if count == 0:
                break
            target = &values[done * width]
            if width == 1 or not is_shuffled:
                memcpy(target, starts[number] + skipped * width, count * width)
            elif width == 2:
                gather_2(starts[number] + skipped, rows, count, target)
            elif width == 4:
                gather_4(starts[number] + skipped, rows, count, target)
            else:
                gather_8(starts[number] + skipped, rows, count, target)
            done += count
            skipped = 0
