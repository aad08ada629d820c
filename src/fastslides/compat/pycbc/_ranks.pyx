"""The parts of PyCBC's statistics that depend on a whole coincidence. Each reads the triggers' columns in place.

`index` has, for each detector, the row of its trigger in each coincidence. No detector may be absent.
"""

from libc.math cimport M_PI, fabs
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

import numpy as np

cdef enum:
    AT_ONCE = 256  # coincidences, whose values are first fetched together so that the waits for memory overlap


cdef struct Detector:
    const int32_t* rows
    const double* delays  # by coincidence; the others are by row
    const double* turns  # of phase
    const double* amplitudes
    const double* log_priors
    double sensitivity


cdef struct Trigger:
    double delay, turns, amplitude, log_prior, sensitivity


def combine(list index, list columns, bint least):
    """For each coincidence, the sum of its triggers' values in `columns`, or the least of them."""
    cdef const int32_t[::1] rows
    cdef const double[::1] values
    cdef Py_ssize_t detector, event
    result = np.empty(len(index[0]))
    cdef double[::1] combined = result
    for detector in range(len(index)):
        rows, values = index[detector], columns[detector]
        with nogil:
            for event in range(combined.shape[0]):
                if not detector:
                    combined[event] = values[rows[event]]
                elif least:
                    combined[event] = min(combined[event], values[rows[event]])
                else:
                    combined[event] += values[rows[event]]
    return result


def screen_pairs(
    list index,
    list columns,
    const double[::1] sensitivities,
    double ratio_width,
    const double[:, ::1] shortfalls,
    bint squared,
    double least_sum,
):
    """The places of the pairs whose bounds still reach `least_sum` once their ratio of amplitudes is allowed for.

    `columns` has both detectors' bounds, amplitudes and priors. The bounds allow for the peak of the density and for
    each positive prior. `shortfalls` says, by reference and ratio bin, how far under that peak the density stays.
    If `squared`, the squares of the bounds add up, and hold twice the density's logarithm.
    """
    cdef const int64_t[:] first_rows = index[0], second_rows = index[1]
    cdef const double[::1] first_bounds, first_amplitudes, first_priors, second_bounds, second_amplitudes, second_priors
    (first_bounds, first_amplitudes, first_priors), (second_bounds, second_amplitudes, second_priors) = columns
    result = np.empty(first_rows.shape[0], np.int64)
    cdef int64_t[::1] places = result
    cdef Py_ssize_t event, first, second, reference, kept = 0
    cdef double[2] amplitudes, priors
    cdef double total, ratio, excess, last_bin = shortfalls.shape[1] - 1
    with nogil:
        for event in range(places.shape[0]):
            first, second = first_rows[event], second_rows[event]
            amplitudes[0], priors[0] = first_amplitudes[first], first_priors[first]
            amplitudes[1], priors[1] = second_amplitudes[second], second_priors[second]
            reference = priors[1] > priors[0]
            ratio = amplitudes[1 - reference] * sensitivities[1 - reference] / (amplitudes[reference] * ratio_width)
            excess = shortfalls[reference, <Py_ssize_t>(ratio if ratio < last_bin else last_bin)]
            excess += positive_part(priors[0]) + positive_part(priors[1]) - priors[reference]
            if squared:
                total = first_bounds[first] ** 2 + second_bounds[second] ** 2 - 2 * excess
            else:
                total = first_bounds[first] + second_bounds[second] - excess
            places[kept] = event
            kept += total >= least_sum
    return result[:kept]


cdef inline double positive_part(double value) noexcept nogil:
    return (value + fabs(value)) / 2  # with no branch, which would be a toss-up


def log_densities(
    list index,
    list delays,
    list columns,
    const double[::1] sensitivities,
    const double[::1] widths,
    const int64_t[::1] reach,
    const int64_t[::1] keys,
    const double[::1] logs,
    double log_floor,
):
    """The logarithm of the signals' density at each coincidence, with the prior of its least SNR.

    `columns` has each detector's turns, amplitudes and priors. `logs` has a value for each of the ascending `keys`
    or, if there are none, for every key.
    """
    cdef const int32_t[::1] rows
    cdef const double[::1] lags, turns, amplitudes, log_priors
    cdef vector[Detector] detectors
    cdef Py_ssize_t size = len(index), block, start, event, count, d, reference
    cdef vector[Trigger] fetched = vector[Trigger](AT_ONCE * size)
    cdef int64_t[AT_ONCE] cells
    result = np.empty(len(index[0]))
    cdef double[::1] densities = result
    if not densities.shape[0]:
        return result
    for d in range(size):
        rows, lags, (turns, amplitudes, log_priors) = index[d], delays[d], columns[d]
        detectors.push_back(Detector(&rows[0], &lags[0], &turns[0], &amplitudes[0], &log_priors[0], sensitivities[d]))
    with nogil:
        for block in range((densities.shape[0] + AT_ONCE - 1) // AT_ONCE):
            start = block * AT_ONCE
            count = min(<Py_ssize_t>AT_ONCE, densities.shape[0] - start)
            for d in range(size):
                fetch(detectors[d], start, count, &fetched[d], size)
            for event in range(count):
                reference = reference_of(&fetched[event * size], size)
                densities[start + event] = fetched[event * size + reference].log_prior
                cells[event] = key_of(&fetched[event * size], size, reference, &widths[0], &reach[0])
            for event in range(count):
                if keys.shape[0]:
                    densities[start + event] += looked_up(&keys[0], keys.shape[0], &logs[0], log_floor, cells[event])
                else:
                    densities[start + event] += logs[cells[event]]
    return result


cdef inline void fetch(
    Detector detector, Py_ssize_t start, Py_ssize_t count,
    Trigger* triggers,  # OUT
    Py_ssize_t spacing,
) noexcept nogil:
    cdef Py_ssize_t event, row
    for event in range(count):
        row = detector.rows[start + event]
        triggers[event * spacing] = Trigger(
            detector.delays[start + event], detector.turns[row], detector.amplitudes[row], detector.log_priors[row],
            detector.sensitivity,
        )


cdef inline Py_ssize_t reference_of(const Trigger* triggers, Py_ssize_t size) noexcept nogil:
    """The detector with the least SNR, and so the highest prior."""
    cdef Py_ssize_t other, reference = 0
    for other in range(1, size):
        reference += (other - reference) * (triggers[other].log_prior > triggers[reference].log_prior)
    return reference


cdef inline int64_t key_of(
    const Trigger* triggers, Py_ssize_t size, Py_ssize_t reference, const double* widths, const int64_t* reach
) noexcept nogil:
    """A key's digits are the reference's number, then the three bins of each other detector."""
    cdef const Trigger* ours = &triggers[reference]
    cdef const Trigger* theirs
    cdef int64_t key = reference
    cdef double turns, ratio
    cdef Py_ssize_t place
    for place in range(size - 1):
        theirs = &triggers[place + (reference <= place)]
        turns = ours.turns - theirs.turns
        turns -= <int64_t>turns
        turns += <double><int>(turns < 0)
        ratio = theirs.amplitude * theirs.sensitivity / (ours.amplitude * widths[2])
        key = with_bin(key, (ours.delay - theirs.delay) / widths[0], reach[3 * place])
        key = with_bin(key, turns * (2 * M_PI / widths[1]), reach[3 * place + 1])
        key = with_bin(key, ratio, reach[3 * place + 2])
    return key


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
