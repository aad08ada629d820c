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
    const double[::1] widths,
    const double[:, :, ::1] shortfalls,
    bint squared,
    double least_sum,
):
    """The places of the pairs whose bounds still reach `least_sum` once their phases and amplitudes are allowed for.

    `columns` has both detectors' bounds, turns, amplitudes and priors. The bounds allow for the peak of the density
    and for each positive prior. `shortfalls` says, by reference, phase bin and ratio bin, how far under that peak the
    density stays. If `squared`, the squares of the bounds add up, and hold twice the density's logarithm.
    """
    cdef const int64_t[:] first_rows = index[0], second_rows = index[1]
    cdef const double[::1] bounds, turns, amplitudes, log_priors
    cdef const double* all_bounds[2]
    cdef Detector[2] detectors
    cdef Py_ssize_t d, event, first, second, reference, phase_bin, ratio_bin, kept = 0
    result = np.empty(first_rows.shape[0], np.int64)
    cdef int64_t[::1] places = result
    if not places.shape[0]:
        return result
    for d, (bounds, turns, amplitudes, log_priors) in enumerate(columns):
        all_bounds[d] = &bounds[0]
        detectors[d] = Detector(NULL, NULL, &turns[0], &amplitudes[0], &log_priors[0], sensitivities[d])
    cdef Trigger[2] pair
    cdef double total, excess, bins_in_a_turn = 2 * M_PI / widths[1], ratio_width = widths[2]
    cdef double last_phase = shortfalls.shape[1] - 1, last_ratio = shortfalls.shape[2] - 1
    with nogil:
        for event in range(places.shape[0]):
            first, second = first_rows[event], second_rows[event]
            pair[0], pair[1] = trigger_at(&detectors[0], first, 0), trigger_at(&detectors[1], second, 0)
            reference = reference_of(pair, 2)
            phase_bin = bin_up_to(turns_ahead(&pair[reference], &pair[1 - reference]) * bins_in_a_turn, last_phase)
            ratio_bin = bin_up_to(ratio_of(&pair[reference], &pair[1 - reference], ratio_width), last_ratio)
            excess = shortfalls[reference, phase_bin, ratio_bin] - pair[reference].log_prior
            excess += positive_part(pair[0].log_prior) + positive_part(pair[1].log_prior)
            if squared:
                total = all_bounds[0][first] ** 2 + all_bounds[1][second] ** 2 - 2 * excess
            else:
                total = all_bounds[0][first] + all_bounds[1][second] - excess
            places[kept] = event
            kept += total >= least_sum
    return result[:kept]


cdef inline Py_ssize_t bin_up_to(double widths, double last) noexcept nogil:
    return <Py_ssize_t>(widths if widths < last else last)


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
    cdef Py_ssize_t event
    for event in range(start, start + count):
        triggers[(event - start) * spacing] = trigger_at(&detector, detector.rows[event], detector.delays[event])


cdef inline Trigger trigger_at(const Detector* detector, Py_ssize_t row, double delay) noexcept nogil:
    return Trigger(delay, detector.turns[row], detector.amplitudes[row], detector.log_priors[row], detector.sensitivity)


cdef inline double turns_ahead(const Trigger* ours, const Trigger* theirs) noexcept nogil:
    """From 0 to 1."""
    cdef double turns = ours.turns - theirs.turns
    turns -= <int64_t>turns
    return turns + <double><int>(turns < 0)


cdef inline double ratio_of(const Trigger* ours, const Trigger* theirs, double width) noexcept nogil:
    """In widths of a bin."""
    return theirs.amplitude * theirs.sensitivity / (ours.amplitude * width)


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
    cdef Py_ssize_t place
    for place in range(size - 1):
        theirs = &triggers[place + (reference <= place)]
        key = with_bin(key, (ours.delay - theirs.delay) / widths[0], reach[3 * place])
        key = with_bin(key, turns_ahead(ours, theirs) * (2 * M_PI / widths[1]), reach[3 * place + 1])
        key = with_bin(key, ratio_of(ours, theirs, widths[2]), reach[3 * place + 2])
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
