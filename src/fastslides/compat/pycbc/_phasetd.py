"""How likely a signal is to have a coincidence's delays, phase differences and amplitude ratios."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import Batch, Triggers
from ..._util.types import Floats, Ints
from ._files import text

_REFERENCE_SNR = 5.0


class SignalDensity:
    """A histogram from `pycbc_dtphase`. It has a table for each detector, to use where that has the least SNR.

    A table has three axes for each other detector. Its cells are known by one integer each, and every axis has an
    empty cell at both ends, which stands for all beyond.
    """

    def __init__(self, file: Any) -> None:
        self.detectors = [text(name) for name in file.attrs["ifos"]]
        self.widths = [float(file.attrs[name]) for name in ("twidth", "pwidth", "swidth")]
        self.sensitivities = file.attrs["sensitivity_ratios"] / file.attrs["sensitivity_ratios"][0]
        others = len(self.detectors) - 1
        ratios = (float(file.attrs["srbmax"]) - float(file.attrs["srbmin"])) * self.widths[2]
        #: The logarithm of the range of phases and ratios over which noise is spread.
        self.log_noise_range = others * math.log(2 * math.pi * ratios)

        cells = [_cells(file[name]["param_bin"][()]) for name in self.detectors]
        weights = [file[name]["weights"][()].astype(np.float64) for name in self.detectors]
        logs = [np.log(own / own.sum() / math.prod(self.widths) ** others) for own in weights]
        self.log_peak, self.log_floor = max(own.max() for own in logs), logs[-1].min()
        extents = [np.abs(own).max(axis=1) for own in cells]
        self.reach = np.max(extents, axis=0) + 1
        shape = (len(cells), *(2 * self.reach + 1))
        keys = [np.ravel_multi_index((r, *(own + self.reach[:, None])), shape) for r, own in enumerate(cells)]
        self.keys: Ints | None = None
        if others == 1:
            table = np.full(shape, self.log_floor)
            for own, extent, log in zip(table, extents, logs, strict=True):  # among its cells, a table's own floor
                own[tuple(map(slice, self.reach - extent, self.reach + extent + 1))] = log.min()
            self.logs = table.ravel()
            self.logs[np.concatenate(keys)] = np.concatenate(logs)
        else:
            order = np.argsort(np.concatenate(keys))
            self.keys, self.logs = np.concatenate(keys)[order], np.concatenate(logs)[order]

    def amplitude(self, triggers: Triggers) -> Floats:
        return np.asarray(triggers["snr"] / np.sqrt(triggers["sigmasq"], dtype=np.float64))

    def bound(self, triggers: Triggers) -> Floats:
        """A trigger's share of an upper bound: the sum over a coincidence is at least `log_density`."""
        return np.asarray(self.log_peak / len(self.detectors) + np.maximum(_log_prior(triggers["snr"]), 0))

    def log_density(self, batch: Batch) -> Floats:
        first, size = self.detectors[0], len(batch)
        triggers = [batch[name] for name in self.detectors]
        snrs = [own["snr"] for own in triggers]
        least, reference = snrs[0], np.zeros(size, np.int64)
        for number, snr in enumerate(snrs[1:], 1):
            reference += (number - reference) * (snr < least)
            least = np.minimum(least, snr)
        # Each of these is all of the first detector's values, then all of the second's, and so on.
        times = np.concatenate([np.zeros(size), *(batch.dt(name, first) for name in self.detectors[1:])])
        phases = np.concatenate([own["coa_phase"] for own in triggers], dtype=np.float64)
        amplitudes = np.concatenate([own["amplitude"] for own in triggers])

        rows, keys, reaches = np.arange(size), reference, iter(self.reach.tolist())
        ours = reference * size + rows
        for place in range(len(triggers) - 1):
            other = place + (reference <= place)
            theirs = other * size + rows
            turn = phases[ours] - phases[theirs]
            turn -= np.floor(turn / math.tau) * math.tau
            ratio = amplitudes[theirs] / amplitudes[ours] * self.sensitivities[other]
            for values, width in zip((times[ours] - times[theirs], turn, ratio), self.widths, strict=True):
                reach = next(reaches)
                keys = keys * (2 * reach + 1) + reach + (values / width).clip(-reach, reach).astype(np.int64)
        return np.asarray(self._look_up(keys) + _log_prior(least))

    def _look_up(self, keys: Ints) -> Floats:
        if self.keys is None:
            return np.asarray(self.logs[keys])
        places = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
        return np.asarray(np.where(self.keys[places] == keys, self.logs[places], self.log_floor))


def _cells(param_bin: Any) -> Ints:
    """A row for each axis, from records or from the matrix of older files."""
    names = param_bin.dtype.names
    return np.array([param_bin[name] for name in names] if names else param_bin.T, np.int64)


def _log_prior(snr: Any) -> Floats:
    """Sources spread evenly in space have a density that falls as the fourth power of the SNR."""
    return np.asarray(-4 * np.log(snr.astype(np.float64) / _REFERENCE_SNR))
