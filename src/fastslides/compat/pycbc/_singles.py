"""PyCBC's rankings of one trigger: its SNR, lowered where a test says that it is no signal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ... import Triggers
from ..._util.rows import taken
from ..._util.types import Floats
from ...errors import InputError
from ._blocks import Block, by_blocks

_REWEIGHTING = {"q": 6.0, "n": 2.0}
_PSD = _REWEIGHTING | {"min_expected_psdvar": 0.65}
#: The keywords of each ranking, with their defaults.
SINGLE_RANKINGS: dict[str, dict[str, float]] = {
    "snr": {},
    "newsnr": _REWEIGHTING,
    "new_snr": _REWEIGHTING,
    "newsnr_sgveto": _REWEIGHTING,
    "newsnr_sgveto_psdvar": _PSD,
    "newsnr_sgveto_psdvar_threshold": _PSD | {"brchisq_threshold": 10.0, "psd_var_val_threshold": 10.0},
    "newsnr_sgveto_psdvar_scaled": _PSD | {"scaling": 0.33},
    "newsnr_sgveto_psdvar_scaled_threshold": _PSD | {"scaling": 0.33, "threshold": 2.0},
}
KEYWORD_PREFIX = "sngl_ranking_"
_SINE_GAUSSIAN_LIMIT = 4.0
_REJECTED = 1.0  # the ranking of a trigger beyond a threshold


@dataclass(frozen=True)
class SingleRanking:
    name: str
    keywords: Mapping[str, float]

    @classmethod
    def named(cls, name: str, keywords: Mapping[str, float]) -> SingleRanking:
        if name not in SINGLE_RANKINGS:
            raise InputError(f"sngl_ranking is {name!r}: give one of {', '.join(SINGLE_RANKINGS)}")
        defaults = SINGLE_RANKINGS[name]
        return cls(name, {key: keywords.get(KEYWORD_PREFIX + key, default) for key, default in defaults.items()})

    @property
    def columns(self) -> list[str]:
        needs = {"snr": "snr", "chisq": "new", "chisq_dof": "new", "sg_chisq": "sgveto", "psd_var_val": "psdvar"}
        return [column for column, part in needs.items() if part in self.name]

    def __call__(self, triggers: Triggers) -> Floats:
        return by_blocks(self._of_block)(triggers)

    def _of_block(self, block: Block) -> Floats:
        ranking, keywords = block.positive("snr").astype(np.float64), self.keywords
        if self.name == "snr":
            return ranking
        measured = chisq = _reduced_chisq(block)
        if "psdvar" in self.name:
            variation = block.finite("psd_var_val").astype(np.float64)
            trusted = variation.copy()
            trusted[variation < keywords["min_expected_psdvar"]] = 1
            ranking /= trusted ** keywords.get("scaling", 0.5)
            chisq = measured if "scaling" in keywords else measured / trusted
        failing = np.flatnonzero(chisq > 1)
        excess = _power(taken(chisq, failing), keywords["q"] / keywords["n"])
        ranking[failing] *= (0.5 * (1 + excess)) ** (-1 / keywords["q"])
        if "sgveto" in self.name:
            sine_gaussian = block.finite("sg_chisq")
            failing = np.flatnonzero(sine_gaussian > _SINE_GAUSSIAN_LIMIT)
            ranking[failing] /= np.sqrt(taken(sine_gaussian, failing) / _SINE_GAUSSIAN_LIMIT, dtype=np.float64)
        if "threshold" in keywords:
            ranking[measured > keywords["threshold"]] = _REJECTED
        elif "threshold" in self.name:
            beyond = (measured > keywords["brchisq_threshold"]) | (variation > keywords["psd_var_val_threshold"])
            ranking[beyond] = _REJECTED
        return ranking


def _power(values: Floats, exponent: float) -> Floats:
    return values * values * values if exponent == 3 else values**exponent  # the usual one, five times as fast


def _reduced_chisq(block: Block) -> Floats:
    """Where the search skipped the test, as it does below some SNR, chisq is 0 and the bins may be any number."""
    chisq, bins = block.finite("chisq"), block.finite("chisq_dof")
    block.require(chisq >= 0, "chisq", "zero or more")
    freedom = 2.0 * bins - 2
    if bins.min() <= 1:
        block.require((bins > 1) | (chisq == 0), "chisq_dof", "more than one bin, unless chisq is 0")
        freedom[bins <= 1] = 1
    return np.asarray(chisq / freedom)
