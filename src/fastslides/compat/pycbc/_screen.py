"""Rules out the pairs of two detectors whose phases and amplitudes no signal would have, before they are ranked.

The loudest pairs by the sum of their terms are a glitch and anything. But the signals' density depends only on the
difference of the phases, and on that of the logarithms of the amplitudes. So each trigger's key holds those two in
coarse steps, and the difference of two keys says how far under its peak the density must stay, whatever the delay.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ... import Triggers
from ..._model.ranking import Screen
from ..._util.types import Bools, Floats, Ints
from ._blocks import Block
from ._phasetd import SignalDensity

KEY = "screen_key"  # the name of the column

_PHASE_STEPS = 64  # in a turn
_AMPLITUDE_STEPS = 24  # in a factor of e
_AMPLITUDE_RANGE = 1024  # steps; the table holds amplitudes that differ by up to half of this, either way
_DOUBT = 1.01  # steps, by which the difference of two values that were each rounded down may be off


def key_of(block: Block) -> Ints:
    """The amplitude's steps, followed by those of the phase as the last digit."""
    snr, sigmasq = block["snr"], block.positive("sigmasq")
    precision = np.result_type(snr, sigmasq, np.float32)
    amplitudes = np.log(snr, dtype=precision) - 0.5 * np.log(sigmasq, dtype=precision)
    phases = np.divide(block.finite("coa_phase"), math.tau / _PHASE_STEPS, dtype=np.float64)
    last_digits = np.floor(phases, out=phases).astype(np.int64) & (_PHASE_STEPS - 1)
    return np.asarray(np.floor(_AMPLITUDE_STEPS * amplitudes).astype(np.int64) * _PHASE_STEPS + last_digits)


class PairScreen:
    def __init__(self, density: SignalDensity, weight: float) -> None:
        """The sum of terms allows for `weight` times the logarithm of the density's peak."""
        self._first = density.detectors[0]
        by_steps = weight * _shortfalls_by_steps(density)
        # Where the last digit of the keys' difference has borrowed, the amplitudes differ by one step more.
        by_digits = np.minimum(by_steps, np.roll(by_steps, -1, axis=0))
        self._shortfalls = np.roll(by_digits, _AMPLITUDE_RANGE // 2, axis=0).ravel()

    def of(self, detectors: Mapping[str, Triggers]) -> Screen | None:
        """None if amplitudes differ by more than the table holds, as they would in other units."""
        keys = [triggers[KEY] for triggers in detectors.values()]
        if not all(map(len, keys)):
            return None
        extent = max(int(column.max()) for column in keys) - min(int(column.min()) for column in keys)
        if extent >= len(self._shortfalls) // 2 - _PHASE_STEPS:
            return None
        if next(iter(detectors)) == self._first:
            return Screen(keys, self._shortfalls)
        return Screen(keys, np.roll(self._shortfalls[::-1], 1))  # each at minus its place


def _shortfalls_by_steps(density: SignalDensity) -> Floats:
    """By the steps of amplitude, from the least, and of phase by which the histogram's first detector is ahead."""
    _, phase_width, ratio_width = density.widths
    _, phase_reach, ratio_reach = density.reach
    peaks = density.logs.reshape(2, *(2 * density.reach + 1)).max(axis=1)[:, phase_reach:, ratio_reach:]
    doubt = np.array([[-_DOUBT], [_DOUBT]])
    amplitude_steps, phase_steps = np.arange(_AMPLITUDE_RANGE) - _AMPLITUDE_RANGE // 2, np.arange(_PHASE_STEPS)

    highest = np.full((_AMPLITUDE_RANGE, _PHASE_STEPS), -math.inf)
    for reference, sign in enumerate((1, -1)):  # either may have the lesser SNR
        ratios = density.sensitivities[1 - reference] * np.exp((doubt - sign * amplitude_steps) / _AMPLITUDE_STEPS)
        phases = (sign * phase_steps + doubt) % _PHASE_STEPS * (math.tau / _PHASE_STEPS)
        in_phase_bins = _bins_between(*(phases / phase_width), phase_reach)
        in_ratio_bins = _bins_between(*(ratios / ratio_width), ratio_reach)
        by_phase = np.where(in_phase_bins[:, :, None], peaks[reference], -math.inf).max(axis=1)  # and by ratio bin
        for ratio_bin, rows in enumerate(in_ratio_bins.T):
            highest[rows] = np.maximum(highest[rows], by_phase[:, ratio_bin])
    return np.asarray(density.log_peak - highest)


def _bins_between(lows: Floats, highs: Floats, last: int) -> Bools:
    """For each range, in widths of a bin, which bins it touches. One whose ends are the wrong way round wraps."""
    bins = np.arange(last + 1)
    from_low, up_to_high = bins + 1 > np.minimum(lows, last)[:, None], bins <= highs[:, None]
    return np.where((lows <= highs)[:, None], from_low & up_to_high, from_low | up_to_high)
