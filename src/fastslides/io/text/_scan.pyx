"""Splits text into cells, and converts columns of cells.

A cell is one int64: its offset in the text, its length, and whether it holds escapes.
"""

cimport cython  # no-cython-lint
from cpython.buffer cimport PyBUF_WRITE
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.exc cimport PyErr_CheckSignals  # no-cython-lint
from libc.math cimport NAN  # no-cython-lint
from libc.stdint cimport int64_t, uint64_t  # no-cython-lint
from libc.string cimport memchr, memcmp  # no-cython-lint
from libcpp.vector cimport vector  # no-cython-lint

import numpy as np  # no-cython-lint

cdef extern from "_text.h" nogil:
    const char* skip_plain(const char* at, const char* limit, unsigned char delimiter)
    const char* append_digits(const char* at, const char* end, uint64_t* value)
    void ask_for_huge_pages(char* start, size_t size)
    double nearest_double(const char* first, const char* last, char point) except +

cdef extern from *:
    ctypedef long long wide_int "__int128"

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
    """The text at `offset` does not fit. `cells` is the number found there, or -1 for a broken quote."""

    def __init__(self, offset, cells):
        super().__init__(offset, cells)
        self.offset, self.cells = offset, cells


def read_rest(file, Py_ssize_t size):
    """`file.read()`, for a file that is expected to have `size` bytes left."""
    cdef bytes data = PyBytes_FromStringAndSize(NULL, size)
    ask_for_huge_pages(data, size)
    with PyMemoryView_FromMemory(data, size, PyBUF_WRITE) as view:
        size = file.readinto(view)
    return (data if size == len(data) else data[:size]) + file.read()


def offset_of(int64_t cell):
    return cell >> OFFSET_SHIFT


def bytes_of(bytes text, int64_t cell):
    return text[cell >> OFFSET_SHIFT:(cell >> OFFSET_SHIFT) + length_of(cell)]


cdef inline Py_ssize_t length_of(int64_t cell) noexcept nogil:
    return (cell >> 1) & LONGEST_CELL


cdef inline bint is_digit(char c) noexcept nogil:
    return c'0' <= c <= c'9'


include "_split.pxi"
include "_convert.pxi"
