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


cdef struct Screened:  # one detector's triggers in some pairs
    double[AT_ONCE] bounds, turns, amplitudes, log_priors


cdef struct Cells:  # of the table that screens pairs
    int32_t phases, ratios
    double bins_in_a_turn, ratio_width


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
    cdef Py_ssize_t d, block, start, count, event, kept = 0
    result = np.empty(first_rows.shape[0], np.int64)
    cdef int64_t[::1] places = result
    if not places.shape[0]:
        return result
    for d, (bounds, turns, amplitudes, log_priors) in enumerate(columns):
        all_bounds[d] = &bounds[0]
        detectors[d] = Detector(NULL, NULL, &turns[0], &amplitudes[0], &log_priors[0], sensitivities[d])
    cdef Screened first, second
    cdef int32_t[AT_ONCE] cells
    cdef double[AT_ONCE] totals
    cdef const double* shortfall = &shortfalls[0, 0, 0]
    cdef Cells layout = Cells(shortfalls.shape[1], shortfalls.shape[2], 2 * M_PI / widths[1], widths[2])
    cdef double weight = 2 if squared else 1
    with nogil:
        # Three short loops, of which the second has no look-up and runs on vectors, beat one long one.
        for block in range((places.shape[0] + AT_ONCE - 1) // AT_ONCE):
            start = block * AT_ONCE
            count = min(<Py_ssize_t>AT_ONCE, places.shape[0] - start)
            for event in range(count):
                fetch_screened(&detectors[0], all_bounds[0], first_rows[start + event], &first, event)
                fetch_screened(&detectors[1], all_bounds[1], second_rows[start + event], &second, event)
            for event in range(count if squared else 0):
                first.bounds[event] *= first.bounds[event]
                second.bounds[event] *= second.bounds[event]
            find_cells(&first, &second, count, detectors[0].sensitivity, detectors[1].sensitivity, layout, cells)
            for event in range(count):
                totals[event] = first.bounds[event] + second.bounds[event] - weight * unused_prior(
                    first.log_priors[event], second.log_priors[event]
                )
            for event in range(count):
                places[kept] = start + event
                kept += totals[event] - weight * shortfall[cells[event]] >= least_sum
    return result[:kept]


cdef inline void fetch_screened(
    const Detector* detector, const double* bounds, Py_ssize_t row, Screened* triggers, Py_ssize_t place
) noexcept nogil:
    triggers.bounds[place], triggers.turns[place] = bounds[row], detector.turns[row]
    triggers.amplitudes[place], triggers.log_priors[place] = detector.amplitudes[row], detector.log_priors[row]


cdef inline void find_cells(
    const Screened* first, const Screened* second, Py_ssize_t count, double first_sensitivity,
    double second_sensitivity, Cells layout,
    int32_t* cells,  # OUT
) noexcept nogil:
    """By reference, phase bin and ratio bin, just as `key_of` finds them."""
    cdef Py_ssize_t event
    cdef double turns, ratio, theirs, ours, reference, last_phase = layout.phases - 1, last_ratio = layout.ratios - 1
    cdef double first_amplitude, second_amplitude
    for event in range(count):
        reference = 1 if second.log_priors[event] > first.log_priors[event] else 0
        turns = (1 - 2 * reference) * (first.turns[event] - second.turns[event])
        turns = fraction_of(turns) * layout.bins_in_a_turn
        first_amplitude, second_amplitude = first.amplitudes[event], second.amplitudes[event]
        theirs = reference * (first_amplitude * first_sensitivity)
        theirs += (1 - reference) * (second_amplitude * second_sensitivity)
        ours = reference * second_amplitude + (1 - reference) * first_amplitude
        ratio = theirs / (ours * layout.ratio_width)
        cells[event] = (
            (<int32_t>reference * layout.phases + bin_up_to(turns, last_phase)) * layout.ratios
            + bin_up_to(ratio, last_ratio)
        )


cdef inline double unused_prior(double first, double second) noexcept nogil:
    """What the bounds allow for the two triggers' priors, less the higher one, which the rank has."""
    return positive_part(first) + positive_part(second) - max(first, second)


cdef inline int32_t bin_up_to(double widths, double last) noexcept nogil:
    widths = widths if widths < last else last
    return <int32_t>(widths if widths > 0 else 0)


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
    return fraction_of(ours.turns - theirs.turns)


cdef inline double fraction_of(double turns) noexcept nogil:
    """`turns` less its floor. Adding 1.5 * 2**52 rounds to a whole number, in a way that runs on vectors."""
    turns -= (turns + 6755399441055744.0) - 6755399441055744.0
    return turns + (1.0 if turns < 0 else 0.0)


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
