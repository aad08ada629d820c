"""The parts of PyCBC's statistics that depend on a whole coincidence. Each reads the triggers' columns in place.

`index` has, for each detector, the row of its trigger in each coincidence. No detector may be absent.
"""

from libc.math cimport M_PI, copysign, sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

import numpy as np

cdef enum:
    AT_ONCE = 256  # coincidences, whose values are first fetched together so that the waits for memory overlap


cdef struct Column:  # of one detector's triggers, in either precision
    const int32_t* rows
    const float* singles
    const double* doubles


cdef struct Fetched:  # one detector's triggers in some coincidences
    double[AT_ONCE] snrs, delays, turns, amplitudes


cdef Column column_at(const int32_t[::1] rows, values, list kept) except *:
    """A column of any other type is converted, and `kept`."""
    cdef const float[::1] singles
    cdef const double[::1] doubles
    kept.append(np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64))
    if values.dtype == np.float32:
        singles = kept[len(kept) - 1]
        return Column(&rows[0], &singles[0], NULL)
    doubles = kept[len(kept) - 1]
    return Column(&rows[0], NULL, &doubles[0])


cdef inline void fetch(
    Column column, Py_ssize_t start, Py_ssize_t count,
    double* values,  # OUT
) noexcept nogil:
    cdef Py_ssize_t event
    if column.singles:
        for event in range(count):
            values[event] = column.singles[column.rows[start + event]]
    else:
        for event in range(count):
            values[event] = column.doubles[column.rows[start + event]]


def combine(list index, list columns, bint least):
    """For each coincidence, the sum of its triggers' values in `columns`, or the least of them."""
    cdef Py_ssize_t detector, block, start, count, event
    cdef double[AT_ONCE] values
    cdef Column column
    cdef list kept = []
    result = np.full(len(index[0]), np.inf if least else 0.0)
    cdef double[::1] combined = result
    for detector in range(len(index) if combined.shape[0] else 0):
        column = column_at(index[detector], columns[detector], kept)
        with nogil:
            for block in range((combined.shape[0] + AT_ONCE - 1) // AT_ONCE):
                start = block * AT_ONCE
                count = min(<Py_ssize_t>AT_ONCE, combined.shape[0] - start)
                fetch(column, start, count, values)
                if least:
                    for event in range(count):
                        combined[start + event] = min(combined[start + event], values[event])
                else:
                    for event in range(count):
                        combined[start + event] += values[event]
    return result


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
    """The logarithm of the signals' density at each coincidence, and its least SNR.

    `delays` are those of each detector but the first behind that one. `columns` has each detector's SNRs, phases and
    sigmasq. `logs` has a value for each of the ascending `keys` or, if there are none, for every key.
    """
    cdef Py_ssize_t size = len(index), block, start, count, event, d, reference
    cdef vector[Column] found
    cdef vector[const double*] lags
    cdef vector[Fetched] fetched = vector[Fetched](size)  # zero, as the first detector's delays stay
    cdef const double[::1] behind
    cdef int64_t[AT_ONCE] cells
    cdef list kept = []
    result = np.empty((2, len(index[0])))
    cdef double[::1] densities = result[0], least_snrs = result[1]
    if not densities.shape[0]:
        return result
    for d in range(size):
        for values in columns[d]:
            found.push_back(column_at(index[d], values, kept))
    for behind in delays:
        lags.push_back(&behind[0])
    with nogil:
        for block in range((densities.shape[0] + AT_ONCE - 1) // AT_ONCE):
            start = block * AT_ONCE
            count = min(<Py_ssize_t>AT_ONCE, densities.shape[0] - start)
            for d in range(size):
                fetch_triggers(&found[3 * d], start, count, &fetched[d])
                for event in range(count if d else 0):
                    fetched[d].delays[event] = lags[d - 1][start + event]
            for event in range(count):
                reference = 0
                for d in range(1, size):
                    reference += (d - reference) * (fetched[d].snrs[event] < fetched[reference].snrs[event])
                least_snrs[start + event] = fetched[reference].snrs[event]
                cells[event] = key_of(fetched.data(), size, event, reference, &sensitivities[0], &widths[0], &reach[0])
            for event in range(count):
                if keys.shape[0]:
                    densities[start + event] = looked_up(&keys[0], keys.shape[0], &logs[0], log_floor, cells[event])
                else:
                    densities[start + event] = logs[cells[event]]
    return result


cdef inline void fetch_triggers(
    const Column* columns, Py_ssize_t start, Py_ssize_t count,
    Fetched* triggers,  # OUT
) noexcept nogil:
    cdef Py_ssize_t event
    fetch(columns[0], start, count, triggers.snrs)
    fetch(columns[1], start, count, triggers.turns)
    fetch(columns[2], start, count, triggers.amplitudes)
    for event in range(count):
        triggers.turns[event] /= 2 * M_PI
        triggers.amplitudes[event] = triggers.snrs[event] / sqrt(triggers.amplitudes[event])


cdef inline int64_t key_of(
    const Fetched* triggers, Py_ssize_t size, Py_ssize_t event, Py_ssize_t reference, const double* sensitivities,
    const double* widths, const int64_t* reach,
) noexcept nogil:
    """A key's digits are the number of the reference, which has the least SNR, then three bins for each other."""
    cdef const Fetched* ours = &triggers[reference]
    cdef const Fetched* theirs
    cdef int64_t key = reference
    cdef Py_ssize_t place, other
    cdef double ahead, ratio
    for place in range(size - 1):
        other = place + (reference <= place)
        theirs = &triggers[other]
        ahead = fraction_of(ours.turns[event] - theirs.turns[event])
        ratio = theirs.amplitudes[event] * sensitivities[other] / (ours.amplitudes[event] * widths[2])
        key = with_bin(key, (ours.delays[event] - theirs.delays[event]) / widths[0], reach[3 * place])
        key = with_bin(key, ahead * (2 * M_PI / widths[1]), reach[3 * place + 1])
        key = with_bin(key, ratio, reach[3 * place + 2])
    return key


cdef inline double fraction_of(double turns) noexcept nogil:
    """`turns` less its floor. Adding 1.5 * 2**52 rounds to a whole number, with no call."""
    turns -= (turns + 6755399441055744.0) - 6755399441055744.0
    return turns + (1 - copysign(1, turns + 0.0)) / 2  # 1 more if it is negative, with no branch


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
