"""How likely a signal is to have a coincidence's delays, phase differences and amplitude ratios."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ... import Batch, TriggerBatch, Triggers
from ..._util.types import Floats, Ints
from ._cells import find_cells
from ._files import text

_REFERENCE_SNR = 5.0


class SignalDensity:
    """A histogram from `pycbc_dtphase`. It has a table for each detector, to use where that has the least SNR.

    A table has three axes for each other detector. Its cells are known by one integer each, and every axis has an
    empty cell at both ends, which stands for all beyond.
    """

    def __init__(self, file: Any) -> None:
        self.detectors = [text(name) for name in file.attrs["ifos"]]
        self.widths = np.array([file.attrs[name] for name in ("twidth", "pwidth", "swidth")], np.float64)
        sensitivities = np.array(file.attrs["sensitivity_ratios"], np.float64)
        self.sensitivities = sensitivities / sensitivities[0]
        others = len(self.detectors) - 1
        ratios = (float(file.attrs["srbmax"]) - float(file.attrs["srbmin"])) * self.widths[2]
        #: The logarithm of the range of phases and ratios over which noise is spread.
        self.log_noise_range = others * math.log(2 * math.pi * ratios)

        cells = [_axes(file[name]["param_bin"][()]) for name in self.detectors]
        if len(sensitivities) != len(cells) or any(len(own) != 3 * others for own in cells):
            raise KeyError(f"its tables do not fit its {len(cells)} detectors")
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

    @property
    def columns(self) -> dict[str, Callable[[Triggers], Floats]]:
        """Those that `bound` and `log_density` need."""
        return {"turns": _turns, "amplitude": _amplitude, "log_prior": _log_prior}

    def bound(self, triggers: Triggers) -> Floats:
        """A trigger's share of an upper bound: the sum over a coincidence is at least `log_density`."""
        return np.asarray(self.log_peak / len(self.detectors) + np.maximum(triggers["log_prior"], 0))

    def log_density(self, batch: Batch, triggers: Mapping[str, TriggerBatch]) -> Floats:
        names = self.detectors
        columns = [
            (
                batch.dt(name, names[0]) if name != names[0] else np.zeros(len(batch)),
                *map(triggers[name].__getitem__, self.columns),
            )
            for name in names
        ]
        keys, priors = np.empty(len(batch), np.int64), np.empty(len(batch))
        find_cells(columns, self.sensitivities, self.widths, self.reach, keys, priors)
        if self.keys is None:
            return np.asarray(self.logs.take(keys) + priors)
        places = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
        return np.asarray(np.where(self.keys[places] == keys, self.logs[places], self.log_floor) + priors)


def _axes(param_bin: Any) -> Ints:
    """A row for each axis, from records or from the matrix of older files."""
    names = param_bin.dtype.names
    return np.array([param_bin[name] for name in names] if names else param_bin.T, np.int64)


def _turns(triggers: Triggers) -> Floats:
    return np.asarray(triggers["coa_phase"].astype(np.float64) / math.tau)


def _amplitude(triggers: Triggers) -> Floats:
    return np.asarray(triggers["snr"] / np.sqrt(triggers["sigmasq"], dtype=np.float64))


def _log_prior(triggers: Triggers) -> Floats:
    """Sources spread evenly in space have a density that falls as the fourth power of the SNR."""
    return np.asarray(-4 * np.log(triggers["snr"].astype(np.float64) / _REFERENCE_SNR))
