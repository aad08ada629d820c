"""Looks coincidences up in the histogram of signals' delays, phase differences and amplitude ratios."""

from libc.math cimport M_PI
from libc.stdint cimport int64_t
from libcpp.algorithm cimport lower_bound

import numpy as np

cdef enum:
    AT_ONCE = 256  # coincidences: all are binned and then all looked up, so that the waits for memory overlap


def log_densities(
    const double[:, ::1] snrs,
    const double[:, ::1] delays,
    const double[:, ::1] turns,
    const double[:, ::1] amplitudes,
    const double[::1] sensitivities,
    const double[::1] widths,
    const int64_t[::1] reach,
    const int64_t[::1] keys,
    const double[::1] logs,
    double log_floor,
):
    """The logarithm of the signals' density at each coincidence. The first four are by detector and coincidence.

    `logs` has a value for each of the ascending `keys` or, if there are none, for every key. A key's digits are the
    number of the reference, which is the detector with the least SNR, and then the three bins of each other detector.
    """
    cdef Py_ssize_t detectors = snrs.shape[0], block, start, stop, event, ours, theirs, place
    cdef int64_t[AT_ONCE] cells
    cdef int64_t key
    cdef double delay_width = widths[0], bins_in_a_turn = 2 * M_PI / widths[1], ratio_width = widths[2]
    cdef double ahead, ratio
    result = np.empty(snrs.shape[1])
    cdef double[::1] densities = result
    with nogil:
        for block in range((densities.shape[0] + AT_ONCE - 1) // AT_ONCE):
            start = block * AT_ONCE
            stop = min(start + AT_ONCE, densities.shape[0])
            for event in range(start, stop):
                ours = 0
                for theirs in range(1, detectors):
                    ours += (theirs - ours) * (snrs[theirs, event] < snrs[ours, event])
                key = ours
                for place in range(detectors - 1):
                    theirs = place + (ours <= place)
                    key = with_bin(key, (delays[ours, event] - delays[theirs, event]) / delay_width, reach[3 * place])
                    ahead = fraction_of(turns[ours, event] - turns[theirs, event])
                    key = with_bin(key, ahead * bins_in_a_turn, reach[3 * place + 1])
                    ratio = amplitudes[theirs, event] * sensitivities[theirs] / (amplitudes[ours, event] * ratio_width)
                    key = with_bin(key, ratio, reach[3 * place + 2])
                cells[event - start] = key
            for event in range(start, stop):
                if keys.shape[0]:
                    densities[event] = looked_up(&keys[0], keys.shape[0], &logs[0], log_floor, cells[event - start])
                else:
                    densities[event] = logs[cells[event - start]]
    return result


cdef inline double fraction_of(double turns) noexcept nogil:
    """`turns` less its floor. Adding 1.5 * 2**52 rounds to a whole number, with no call."""
    turns -= (turns + 6755399441055744.0) - 6755399441055744.0
    return turns + (turns < 0)


cdef inline int64_t with_bin(int64_t key, double widths, int64_t reach) noexcept nogil:
    """Bins round toward zero. All that is beyond `reach`, or no number, goes into an outermost one."""
    widths = widths if widths < reach else reach
    widths = widths if widths > -reach else -reach
    return key * (2 * reach + 1) + reach + <int64_t>widths


cdef inline double looked_up(
    const int64_t* keys, Py_ssize_t size, const double* logs, double log_floor, int64_t key
) noexcept nogil:
    cdef Py_ssize_t place = lower_bound(keys, keys + size, key) - keys
    return logs[place] if place < size and keys[place] == key else log_floor
