"""How likely a signal is to have a coincidence's delays, phase differences and amplitude ratios."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import Batch
from ..._util.types import Column, Floats, Ints
from ._blocks import Block
from ._files import text
from ._ranks import log_densities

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
        if len(sensitivities) != len(cells) or any(len(bins) != 3 * others for bins in cells):
            raise KeyError(f"its tables do not fit its {len(cells)} detectors")
        weights = [file[name]["weights"][()].astype(np.float64) for name in self.detectors]
        logs = [np.log(table / table.sum() / math.prod(self.widths) ** others) for table in weights]
        self.log_peak, self.log_floor = max(table.max() for table in logs), logs[-1].min()
        extents = [np.abs(bins).max(axis=1) for bins in cells]
        self.reach = np.max(extents, axis=0) + 1
        shape = (len(cells), *(2 * self.reach + 1))
        keys = [np.ravel_multi_index((r, *(bins + self.reach[:, None])), shape) for r, bins in enumerate(cells)]
        #: Of the cells that `logs` has. With two detectors it has all, and needs none.
        self.keys: Ints = np.zeros(0, np.int64)
        if others == 1:
            tables = np.full(shape, self.log_floor)
            for table, extent, log in zip(tables, extents, logs, strict=True):  # among its cells, a table's own floor
                table[tuple(map(slice, self.reach - extent, self.reach + extent + 1))] = log.min()
            self.logs = tables.ravel()
            self.logs[np.concatenate(keys)] = np.concatenate(logs)
        else:
            order = np.argsort(np.concatenate(keys))
            self.keys, self.logs = np.concatenate(keys)[order], np.concatenate(logs)[order]

    def bound(self, block: Block) -> Floats:
        """A trigger's share of an upper bound: the sum over a coincidence is at least `log_density`."""
        return np.asarray(self.log_peak / len(self.detectors) + np.maximum(_log_prior(block["snr"]), 0))

    def log_density(self, batch: Batch) -> Floats:
        """With the prior of the least SNR."""
        first, *others = names = self.detectors
        columns = (batch._whole_columns(column, names) for column in ("snr", "coa_phase", "sigmasq"))
        densities, least_snrs = log_densities(
            [batch._kernel_index[name] for name in names],
            [batch.dt(name, first) for name in others],
            list(zip(*columns, strict=True)),
            self.sensitivities,
            self.widths,
            self.reach,
            self.keys,
            self.logs,
            self.log_floor,
        )
        return np.asarray(_log_prior(least_snrs) + densities)


def _log_prior(snrs: Column) -> Floats:
    """Sources spread evenly in space have a density that falls as the fourth power of the SNR."""
    return np.asarray(-4 * np.log(np.divide(snrs, _REFERENCE_SNR, dtype=np.float64)))


def _axes(param_bin: Any) -> Ints:
    """A row for each axis, from records or from the matrix of older files."""
    names = param_bin.dtype.names
    return np.array([param_bin[name] for name in names] if names else param_bin.T, np.int64)
