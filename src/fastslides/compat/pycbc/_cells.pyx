"""Finds the cell of each coincidence in the histograms of a signal's delays, phases and amplitudes."""

from libc.math cimport M_PI
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

cdef struct Detector:
    const double* times
    const double* turns  # of phase
    const double* amplitudes
    const double* log_priors


def find_cells(
    list columns,
    const double[::1] sensitivities,
    const double[::1] widths,
    const int64_t[::1] reach,
    int64_t[::1] keys,
    double[::1] reference_priors,
):
    """`columns` has the arrays of a Detector for each. The last two arguments are filled in.

    The reference is the detector with the least SNR, and so the highest prior. A key's digits are the reference's
    number, then the three bins of each other detector.
    """
    cdef const double[::1] times, phases, amplitudes, log_priors
    cdef vector[Detector] detectors
    cdef Detector *ours
    cdef Detector *theirs
    cdef Py_ssize_t event, reference, other, place, size = len(columns)
    cdef int64_t key
    cdef double turns, ratio
    if not keys.shape[0]:
        return
    for times, phases, amplitudes, log_priors in columns:
        detectors.push_back(Detector(&times[0], &phases[0], &amplitudes[0], &log_priors[0]))
    with nogil:
        for event in range(keys.shape[0]):
            reference = 0
            for other in range(1, size):
                reference += (other - reference) * (
                    detectors[other].log_priors[event] > detectors[reference].log_priors[event]
                )
            key, ours = reference, &detectors[reference]
            for place in range(size - 1):
                other = place + (reference <= place)
                theirs = &detectors[other]
                turns = ours.turns[event] - theirs.turns[event]
                turns -= <int64_t>turns
                turns += turns < 0
                ratio = theirs.amplitudes[event] * sensitivities[other] / (ours.amplitudes[event] * widths[2])
                key = with_bin(key, (ours.times[event] - theirs.times[event]) / widths[0], reach[3 * place])
                key = with_bin(key, turns * (2 * M_PI / widths[1]), reach[3 * place + 1])
                key = with_bin(key, ratio, reach[3 * place + 2])
            keys[event], reference_priors[event] = key, ours.log_priors[event]


cdef inline int64_t with_bin(int64_t key, double widths, int64_t reach) noexcept nogil:
    """Bins round toward zero. All that is beyond `reach`, or no number, goes into an outermost one."""
    widths = widths if widths < reach else reach
    widths = widths if widths > -reach else -reach
    return key * (2 * reach + 1) + reach + <int64_t>widths
