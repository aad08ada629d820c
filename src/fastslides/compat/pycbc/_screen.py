"""Rules out the pairs of two detectors whose phases and amplitudes no signal would have, before they are ranked.

The loudest pairs by the sum of their terms are a glitch and anything. But the signals' density depends only on which
SNR is the lesser, on the difference of the phases, and on that of the logarithms of the amplitudes. So each trigger's
key holds those in coarse steps, and the difference of two keys says how far under its peak the density must stay,
whatever the delay.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ... import Triggers
from ..._model.ranking import PATTERNS, Screen
from ..._util.types import Bools, Floats, Rows
from ._blocks import Block
from ._phasetd import SignalDensity

KEY = "screen_key"  # the name of the column

_PHASE_STEPS = 64  # in a turn
_AMPLITUDE_STEPS = 24  # in a factor of e
_AMPLITUDE_RANGE = PATTERNS // _PHASE_STEPS  # steps; amplitudes may differ by up to half of this, either way
_DOUBT = 1.01  # steps, by which the difference of two values that were each rounded down may be off
_ROUNDING = 1e-3


def key_of(block: Block) -> Rows:
    """Its order is the SNR. Its pattern is the amplitude's steps, with those of the phase as a last digit."""
    snr, sigmasq = block["snr"], block.positive("sigmasq")
    precision = np.result_type(snr, sigmasq, np.float32)
    amplitudes = np.log(snr, dtype=precision) - 0.5 * np.log(sigmasq, dtype=precision)
    phases = np.multiply(block.finite("coa_phase"), _PHASE_STEPS / math.tau, dtype=np.float64)
    keys = snr.astype(np.float32, copy=False).view(np.int32) & -PATTERNS  # a positive float's bits rise with it
    keys += np.floor(_AMPLITUDE_STEPS * amplitudes).astype(np.int32) * _PHASE_STEPS
    keys += np.floor(phases, out=phases).astype(np.int64).astype(np.int32) & (_PHASE_STEPS - 1)
    return np.asarray(keys)


class PairScreen:
    def __init__(self, density: SignalDensity, weight: float) -> None:
        """The sum of terms allows for `weight` times the logarithm of the density's peak."""
        self._first = density.detectors[0]
        first_is_quieter, second_is_quieter = (_shortfalls(density, reference) for reference in range(2))
        by_steps = np.array([first_is_quieter, np.minimum(first_is_quieter, second_is_quieter), second_is_quieter])
        # Where the last digit of the keys' difference has borrowed, the amplitudes differ by one step more.
        by_digits = np.minimum(by_steps, np.roll(by_steps, -1, axis=1))
        self._shortfalls = (weight * by_digits - _ROUNDING).astype(np.float32).ravel()

    def of(self, detectors: Mapping[str, Triggers], floor: float) -> Screen | None:
        """None if amplitudes may differ by more than the table holds, as they would in other units."""
        if not all(map(len, detectors.values())):
            return None
        snrs, sigmasqs = (
            np.log([[float(each[column].min()), float(each[column].max())] for each in detectors.values()])
            for column in ("snr", "sigmasq")
        )
        if (np.ptp(snrs) + np.ptp(sigmasqs) / 2) * _AMPLITUDE_STEPS >= _AMPLITUDE_RANGE // 2 - 4:
            return None
        keys = [triggers[KEY] for triggers in detectors.values()]
        if next(iter(detectors)) == self._first:
            return Screen(keys, self._shortfalls, floor)
        return Screen(keys, np.roll(self._shortfalls[::-1], 1), floor)  # each at minus its difference


def _shortfalls(density: SignalDensity, reference: int) -> Floats:
    """By the steps of amplitude, from the least, and of phase by which the histogram's first detector is ahead.

    `reference` is the detector with the lesser SNR.
    """
    _, phase_width, ratio_width = density.widths
    _, phase_reach, ratio_reach = density.reach
    peaks = density.logs.reshape(2, *(2 * density.reach + 1))[reference].max(axis=0)[phase_reach:, ratio_reach:]
    sign, doubt = -1 if reference else 1, np.array([[-_DOUBT], [_DOUBT]])

    phases = (sign * np.arange(_PHASE_STEPS) + doubt) % _PHASE_STEPS * (math.tau / _PHASE_STEPS)
    in_phase_bins = _bins_between(phases / phase_width, phase_reach)
    by_phase = np.where(in_phase_bins[:, :, None], peaks, -math.inf).max(axis=1)  # and by ratio bin

    amplitude_steps = np.arange(_AMPLITUDE_RANGE) - _AMPLITUDE_RANGE // 2
    ratios = density.sensitivities[1 - reference] * np.exp((doubt - sign * amplitude_steps) / _AMPLITUDE_STEPS)
    highest = np.full((_AMPLITUDE_RANGE, _PHASE_STEPS), -math.inf)
    for ratio_bin, rows in enumerate(_bins_between(ratios / ratio_width, ratio_reach).T):
        highest[rows] = np.maximum(highest[rows], by_phase[:, ratio_bin])
    return np.asarray(density.log_peak - highest)


def _bins_between(ends: Floats, last: int) -> Bools:
    """For each range, in widths of a bin, which bins it touches. One whose ends are the wrong way round wraps."""
    (lows, highs), bins = ends, np.arange(last + 1)
    from_low, up_to_high = bins + 1 > np.minimum(lows, last)[:, None], bins <= highs[:, None]
    return np.asarray(np.where((lows <= highs)[:, None], from_low & up_to_high, from_low | up_to_high))
