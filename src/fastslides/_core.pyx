"""The compiled kernel. It knows only arrays of numbers; its parts are in _kernel/."""

from libc.math cimport fabs, rint
from libc.stdint cimport int64_t


def seconds_to_ticks(const double[::1] seconds, int64_t per_second, int64_t[::1] ticks):
    cdef Py_ssize_t i
    cdef double whole
    for i in range(seconds.shape[0]):
        if not fabs(seconds[i]) < 4e18 / per_second:
            return False
        whole = rint(seconds[i])
        ticks[i] = <int64_t>whole * per_second + <int64_t>rint((seconds[i] - whole) * per_second)
    return True
