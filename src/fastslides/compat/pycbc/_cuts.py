"""PyCBC's cuts on triggers and on templates. They come before ranking, and change no livetime and no trigger's id."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import Triggers
from ..._util.types import Bools, Column, Floats
from ...errors import InputError, warn
from ._files import Path, opened
from ._singles import SINGLE_RANKINGS, SingleRanking
from ._statistics import Statistic

#: The test that a value must pass to stay. NaN passes none.
_SENSES = {"upper": np.less, "upper_inc": np.less_equal, "lower": np.greater, "lower_inc": np.greater_equal}

#: The chi-squares of which each cut takes the largest reduced value.
_CHI_SQUARES = {
    "traditional_chisq": ["chisq"],
    "bank_chisq": ["bank_chisq"],
    "cont_chisq": ["cont_chisq"],
    "max_cont_trad_chisq": ["cont_chisq", "chisq"],
    "max_bank_cont_chisq": ["bank_chisq", "cont_chisq"],
    "max_bank_trad_chisq": ["bank_chisq", "chisq"],
    "max_bank_cont_trad_chisq": ["bank_chisq", "cont_chisq", "chisq"],
}
_STORED = ("sg_chisq", "psd_var_val", "sigmasq")
_TRIGGER_QUANTITIES = (*SINGLE_RANKINGS, *_CHI_SQUARES, *_STORED, "end_time", "sigma_multiple")

#: Functions of the two masses.
_OF_MASSES: dict[str, Callable[[Floats, Floats], Floats]] = {
    **dict.fromkeys(["mtotal", "total_mass"], np.add),
    **dict.fromkeys(["mchirp", "chirp_mass"], lambda m1, m2: (m1 * m2) ** 0.6 / (m1 + m2) ** 0.2),
    "eta": lambda m1, m2: m1 * m2 / (m1 + m2) ** 2,
    "q": lambda m1, m2: np.maximum(m1, m2) / np.minimum(m1, m2),
    "invq": lambda m1, m2: np.minimum(m1, m2) / np.maximum(m1, m2),
}
#: The sign of the first spin in a mean of the two that is weighted by mass.
_OF_SPINS = {"chi_eff": 1, "chieff": 1, "effective_spin": 1, "chi_a": -1}
_DURATIONS = ("duration", "template_duration", "premerger_duration")
#: Columns of a detector's fit file.
_FITTED = {
    "smoothed_fit_coeff": "fit_coeff",
    "smoothed_fit_count_above_thresh": "count_above_thresh",
    "smoothed_fit_count_in_template": "count_in_template",
    "fit_by_fit_coeff": "fit_by_template/fit_coeff",
    "fit_by_count_above_thresh": "fit_by_template/count_above_thresh",
    "fit_by_count_in_template": "fit_by_template/count_in_template",
}
_TEMPLATE_QUANTITIES = ("mass1", "mass2", "spin1z", "spin2z", *_OF_MASSES, *_OF_SPINS, *_DURATIONS, *_FITTED)


class Cut(NamedTuple):
    quantity: str
    limit: float
    sense: str

    @classmethod
    def parse(cls, text: str, argument: str, quantities: Collection[str]) -> Cut:
        try:
            quantity, limit, sense = str(text).lower().split(":")
            cut = cls(quantity, float(limit), sense)
        except ValueError:
            raise InputError(f"{argument} has {text}: give NAME:VALUE:SENSE, such as snr:5:lower") from None
        for word, known in ((quantity, quantities), (sense, _SENSES)):
            if word not in known:
                raise InputError(f"{argument} has {text}: in place of {word}, give one of {', '.join(known)}")
        if np.isnan(cut.limit):
            raise InputError(f"{argument} has {text}, which nothing passes: give a number")
        return cut

    def passed_by(self, values: Column) -> Bools:
        return np.asarray(_SENSES[self.sense](values, self.limit))

    def __str__(self) -> str:
        return f"{self.quantity}:{self.limit}:{self.sense}"


@dataclasses.dataclass(frozen=True)
class Cuts:
    """All of them must hold. A cut on a template's fit holds for a coincidence if it does in each detector."""

    on_triggers: Sequence[Cut] = ()
    on_templates: Sequence[Cut] = ()
    #: By template: whether it passes the cuts on the bank, and is this job's. None if all are wanted.
    wanted: Bools | None = None

    @classmethod
    def parse(cls, trigger_cuts: Iterable[str], template_cuts: Iterable[str], template_bank: Path | None) -> Cuts:
        on_triggers = [Cut.parse(text, "trigger_cuts", _TRIGGER_QUANTITIES) for text in trigger_cuts]
        on_templates = [Cut.parse(text, "template_cuts", _TEMPLATE_QUANTITIES) for text in template_cuts]
        cuts = cls(on_triggers, on_templates)
        for cut in on_templates:
            if cut.quantity in _FITTED:
                continue
            if template_bank is None:
                raise InputError(f"template_cuts has {cut}, which is read from the bank: give `template_bank`")
            with opened(template_bank, f"a template bank with what {cut.quantity} needs") as bank:
                cuts = cuts.within(cut.passed_by(_of_templates(bank, cut.quantity)))
        return cuts

    def within(self, templates: Bools) -> Cuts:
        return dataclasses.replace(self, wanted=templates if self.wanted is None else self.wanted & templates)

    @property
    def columns(self) -> list[str]:
        """Those to read from the trigger files."""
        return [column for cut in self.on_triggers for column in _columns_for(cut.quantity)]

    def test_for(self, detector: str, statistic: Statistic) -> Callable[[Triggers], Bools] | None:
        """Which of any of a detector's triggers stay; None if nothing is cut."""
        if not self.on_triggers and not self.on_templates and self.wanted is None:
            return None
        wanted = [] if self.wanted is None else [self.wanted]
        for cut in self.on_templates:
            if cut.quantity in _FITTED:
                wanted.append(cut.passed_by(statistic.fit_column(detector, _FITTED[cut.quantity])))
        needs_sigmas = any(cut.quantity == "sigma_multiple" for cut in self.on_triggers)
        median_sigmas = statistic.fit_column(detector, "median_sigma") if needs_sigmas else np.zeros(0)
        return functools.partial(_staying, self.on_triggers, wanted, median_sigmas)


def _staying(cuts: Sequence[Cut], wanted: Sequence[Bools], median_sigmas: Floats, triggers: Triggers) -> Bools:
    stays = np.ones(len(triggers), bool)
    for templates in wanted:
        stays &= _by_trigger(templates, triggers)
    for cut in cuts:
        values = _of_triggers(triggers, cut.quantity, median_sigmas)
        if (np.isnan(values) & stays).any():
            warn(f"trigger_cuts has {cut}, and {cut.quantity} is NaN for some triggers: they fail the cut")
        stays &= cut.passed_by(values)
    return stays


def _by_trigger(by_template: Column, triggers: Triggers) -> Column:
    templates = triggers["template_id"].astype(np.int64, copy=False)
    if templates.max(initial=0) >= len(by_template):
        raise InputError(
            f"there are triggers of template {templates.max()}, but the cuts know only {len(by_template)} templates:"
            " give the bank and the fits of these triggers"
        )
    return by_template.take(templates)


def _columns_for(quantity: str) -> list[str]:
    if quantity in SINGLE_RANKINGS:
        return SingleRanking.named(quantity, {}).columns
    if quantity in _CHI_SQUARES:
        return [column for name in _CHI_SQUARES[quantity] for column in (name, f"{name}_dof")]
    return {"sigma_multiple": ["sigmasq"], "end_time": []}.get(quantity, [quantity])


def _of_triggers(triggers: Triggers, quantity: str, median_sigmas: Floats) -> Column:
    if quantity in SINGLE_RANKINGS:
        return SingleRanking.named(quantity, {})(triggers)
    if quantity in _CHI_SQUARES:
        return np.asarray(functools.reduce(np.maximum, [_reduced(triggers, name) for name in _CHI_SQUARES[quantity]]))
    if quantity == "sigma_multiple":
        return np.asarray(np.sqrt(triggers["sigmasq"], dtype=np.float64) / _by_trigger(median_sigmas, triggers))
    return triggers.times if quantity == "end_time" else triggers[quantity]


def _reduced(triggers: Triggers, name: str) -> Floats:
    stored = triggers[f"{name}_dof"].astype(np.float64)
    degrees = 2 * stored - 2 if name == "chisq" else stored  # chisq_dof counts bins
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(triggers[name] / degrees)


def _of_templates(bank: Mapping[str, Any], quantity: str) -> Column:
    if quantity in bank:
        return np.asarray(bank[quantity][()])
    if quantity == "duration" and "template_duration" in bank:
        return np.asarray(bank["template_duration"][()])
    if quantity == "premerger_duration" and "f_final" not in bank:  # its templates run on to the merger
        return np.zeros(len(bank["mass1"]))
    if quantity in _DURATIONS:
        raise InputError(
            f"template_cuts has {quantity}, which the bank lacks and only a waveform model could give:"
            " add that column to the bank"
        )
    mass1, mass2 = (bank[name][()].astype(np.float64) for name in ("mass1", "mass2"))
    if quantity in _OF_MASSES:
        return _OF_MASSES[quantity](mass1, mass2)
    if quantity not in _OF_SPINS:
        raise KeyError(f"it has no {quantity}")
    first, second = _OF_SPINS[quantity] * mass1 * bank["spin1z"][()], mass2 * bank["spin2z"][()]
    return np.asarray((first + second) / (mass1 + mass2))
