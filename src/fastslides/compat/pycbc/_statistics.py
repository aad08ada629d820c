"""PyCBC's ranking statistics, as ranks that the kernel can prune.

Those that are no sum over triggers are `Bounded` by one. Each trigger's part of that bound is a derived column. The
rank is worked out for the pairs that pass it, and pass _screen.py too. docs/pycbc.md has the formulas.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ... import Batch, Bounded, Quadrature, Segments, Sum, Triggers
from ..._model.ranking import Screen, ScreenedRank
from ..._util.rows import taken
from ..._util.types import Column, Floats
from ...errors import InputError, warn
from ...segments import is_inside
from ._blocks import Block, by_blocks
from ._files import Path, digests, opened, text
from ._phasetd import SignalDensity
from ._ranks import combine
from ._screen import KEY, PairScreen, key_of
from ._singles import KEYWORD_PREFIX, SingleRanking

_EXP_FIT_KEYWORDS = {
    "alpha_below_thresh": math.inf,
    "benchmark_lograte": -14.6,
    "statistic_correction": 0.0,
    "minimum_statistic_cutoff": -30.0,
    "max_chirp_mass": math.inf,
    "reference_ifos": "H1,L1",
}
#: The features and the keywords that each statistic takes.
STATISTICS: dict[str, tuple[tuple[str, ...], dict[str, Any]]] = {
    "quadsum": ((), {}),
    "phasetd": (("phasetd",), {}),
    "exp_fit": (("phasetd", "sensitive_volume", "normalize_fit_rate", "chirp_mass", "kde", "dq"), _EXP_FIT_KEYWORDS),
    "exp_fit_csnr": (("normalize_fit_rate", "dq"), {"alpha_below_thresh": math.inf}),
}
_OTHER_NAMES = {"single_ranking_only": "quadsum"}
_REFERENCE_SLOPE = 6.0
_REFERENCE_CHIRP_MASS = 20.0
_ROUNDING = 1e-9  # added to a bound, whose terms are summed in another order than the statistic's

Derived = dict[str, Callable[[Triggers], Column]]


class Statistic:
    """A choice of statistic, with its files. `of` gives its rank for one combination of detectors."""

    def __init__(
        self,
        name: str,
        sngl_ranking: str,
        features: Iterable[str],
        keywords: Mapping[str, float | str],
        files: Iterable[Path],
        chirp_masses: Floats | None,
        *,
        strict: bool = True,
    ) -> None:
        """Unless `strict`, a feature or keyword that this statistic does not take is dropped, with a warning."""
        name = _OTHER_NAMES.get(name, name)
        if name not in STATISTICS:
            raise InputError(f"ranking_statistic is {name!r}: give one of {', '.join(STATISTICS)}")
        known_features, defaults = STATISTICS[name]
        self.name, self.chirp_masses = name, chirp_masses
        given: dict[str, Any] = {key: _keyword(key, value) for key, value in keywords.items()}
        self.single = SingleRanking.named(sngl_ranking, given)
        known_keywords = [*defaults, *(KEYWORD_PREFIX + key for key in self.single.keywords)]

        def is_taken(argument: str, asked: str, known: Sequence[str], may_drop: bool) -> bool:
            if asked in known:
                return True
            trouble = f"{argument} has {asked}, which {name} with {sngl_ranking} does not take"
            if strict or not may_drop:
                raise InputError(f"{trouble}: it takes {', '.join(known) or 'none'}")
            warn(f"{trouble}, so it has no effect")
            return False

        self.features = [
            feature
            for feature in sorted({*features, *(known_features if name == "phasetd" else ())})
            if is_taken("statistic_features", feature, known_features, feature in STATISTICS["exp_fit"][0])
        ]
        given = {
            key: value for key, value in given.items() if is_taken("statistic_keywords", key, known_keywords, True)
        }
        self.keywords = defaults | given
        self.files: dict[str, Path] = {}
        for path in files:
            with opened(path, "a PyCBC statistic file") as file:
                if (kind := text(file.attrs["stat"])) in self.files:
                    raise InputError(f"{self.files[kind]} and {path} both hold {kind}: give one of them")
                self.files[kind] = path
        chosen = sorted(f"{key}:{value}" for key, value in given.items())
        self.label = " ".join([name, sngl_ranking, *self.features, *chosen, *sorted(digests(self.files.values()))])
        uses = {"fit_coeffs": "exp_fit" in name, **{part: part in self.features for part in ("phasetd", "kde", "dq")}}
        for kind, path in self.files.items():
            if not any(used and part in kind for part, used in uses.items()):
                warn(f"{path} holds {kind}, which this statistic does not use: check `statistic_features`")

    @property
    def columns(self) -> list[str]:
        """Those to read from the trigger files."""
        needs = {"phasetd": ("coa_phase", "sigmasq"), "sensitive_volume": ("sigmasq",)}
        more = [column for feature in self.features for column in needs.get(feature, ())]
        return list(dict.fromkeys(["template_id", *self.single.columns, *more]))

    def of(
        self, detectors: Sequence[str], windows: Mapping[frozenset[str], float]
    ) -> tuple[Quadrature | Sum | Bounded, dict[str, Derived]]:
        """The rank, and the columns that it needs of each detector besides `sngl_ranking`."""
        if self.name == "quadsum":
            return Quadrature("sngl_ranking"), {name: {} for name in detectors}
        density = self._density(detectors) if "phasetd" in self.features else None
        pair_screen, keys = None, {}
        if density is not None:
            keys = {KEY: by_blocks(key_of, np.int32)}  # which also checks the columns that the density needs
            if len(detectors) == 2:
                pair_screen = PairScreen(density, weight=2 if self.name == "phasetd" else 1)
        if self.name == "phasetd" and density is not None:
            simple = _PhaseTD(self.label, pair_screen, 0.0, density)
            return Bounded(simple, Quadrature("bound")), dict.fromkeys(detectors, keys | _derived(bound=simple.bound))

        fits = {name: self._fit(name) for name in detectors}
        if self.name == "exp_fit_csnr":
            return Sum("term"), {
                name: _derived(term=functools.partial(fit.as_snr, len(detectors))) for name, fit in fits.items()
            }
        offset = self.keywords["benchmark_lograte"] + self.keywords["statistic_correction"]
        offset += -math.log(coincident_area(detectors, windows)) if density is None else density.log_noise_range
        offsets = np.full(len(fits[detectors[0]].slopes), offset) + self._template_terms()
        full = _ExpFit(self.label, pair_screen, self.keywords["minimum_statistic_cutoff"], fits, offsets, density)
        if "sensitive_volume" in self.features:
            sigmas = {name: self.fit_column(name, "median_sigma") for name in {*detectors, *self._references}}
            benchmarks = 3 * np.log(np.fmin.reduce([sigmas[name] for name in self._references]))
            weakest = np.argmin([np.nan_to_num(sigmas[name], nan=np.inf) for name in detectors], axis=0)
            full = dataclasses.replace(full, benchmarks=benchmarks, weakest=weakest)
        return Bounded(full, Sum("bound")), {
            name: keys | _derived(term=functools.partial(full.term, name), bound=functools.partial(full.bound, name))
            for name in detectors
        }

    @property
    def _references(self) -> list[str]:
        return str(self.keywords["reference_ifos"]).split(",")

    def _open(self, kind: str) -> Any:
        if kind not in self.files:
            raise InputError(f"statistic_files has no file of the kind {kind}, which this statistic needs: add it")
        return opened(self.files[kind], f"a whole {kind} file")

    def _density(self, detectors: Sequence[str]) -> SignalDensity:
        kinds = [f"phasetd_newsnr_{''.join(order)}" for order in itertools.permutations(sorted(detectors))]
        with self._open(next((kind for kind in kinds if kind in self.files), kinds[0])) as file:
            return SignalDensity(file)

    def fit_column(self, detector: str, column: str) -> Floats:
        """A column of a detector's fits, by template. It is NaN where a template has no fit."""
        with self._open(f"{detector}-fit_coeffs") as file:
            ids = file["template_id"][()]
            values = np.full(max(ids.max() + 1, 0 if self.chirp_masses is None else len(self.chirp_masses)), np.nan)
            values[ids] = file[column][()]
        return values

    def _fit(self, detector: str) -> _Fit:
        slopes, rates = (self.fit_column(detector, column) for column in ("fit_coeff", "count_above_thresh"))
        with self._open(kind := f"{detector}-fit_coeffs") as file:
            rates /= float(file.attrs["analysis_time"]) if "normalize_fit_rate" in self.features else 1
            threshold = float(file.attrs["stat_threshold"])
        fit = _Fit(str(self.files[kind]), slopes, rates, threshold, self.keywords["alpha_below_thresh"])
        if "dq" not in self.features:
            return fit
        if f"{detector}-dq_stat_info" not in self.files:
            warn(f"statistic_files has no {detector}-dq_stat_info, so the feature dq leaves {detector} as it is")
            return fit
        with self._open(f"{detector}-dq_stat_info") as file:
            bins = list(file[detector]["bins"].values())
            factors = np.full((len(slopes), max(len(group["dq_rates"]) for group in bins)), np.nan)
            for group in bins:
                factors[group["tids"][()].astype(np.int64), : len(group["dq_rates"])] = group["dq_rates"][()]
            states = {
                int(name.removeprefix("dq_state_")): Segments(
                    np.column_stack([group["segment_starts"], group["segment_ends"]])
                )
                for name, group in file[detector]["dq_segments"].items()
            }
        return dataclasses.replace(fit, dq_factors=np.maximum(factors, 1), dq_states=states)

    def _template_terms(self) -> Floats | float:
        terms: Floats | float = 0.0
        if "chirp_mass" in self.features:
            if self.chirp_masses is None:
                raise InputError("the feature chirp_mass needs the templates' masses: give `template_bank`")
            capped = np.minimum(self.chirp_masses, self.keywords["max_chirp_mass"])
            terms += 11 / 3 * np.log(capped / _REFERENCE_CHIRP_MASS)
        if "kde" in self.features:
            with self._open("signal-kde_file") as signals, self._open("template-kde_file") as templates:
                terms += np.log(signals["data_kde"][()] / templates["data_kde"][()], dtype=np.float64)
        return terms


def _derived(**functions: Callable[[Block], Floats]) -> Derived:
    return {name: by_blocks(function) for name, function in functions.items()}


def _keyword(key: str, value: float | str) -> float | str:
    try:
        return str(value) if key == "reference_ifos" else float(value)
    except ValueError:
        raise InputError(f"statistic_keywords has {key}:{value}: give a number") from None


def coincident_area(detectors: Sequence[str], windows: Mapping[frozenset[str], float]) -> float:
    """The volume of the delays behind the first detector that leave every pair within its window."""
    pairs = list(itertools.combinations(range(len(detectors)), 2))
    widths = np.array([windows[frozenset((detectors[i], detectors[j]))] for i, j in pairs])
    if len(detectors) <= 3:
        return float(2 * widths[0] if len(detectors) == 2 else widths.sum() ** 2 - 2 * (widths**2).sum())
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    unit = np.eye(len(detectors))[:, 1:]
    sides = [[*(sign * (unit[i] - unit[j])), -w] for (i, j), w in zip(pairs, widths, strict=True) for sign in (1, -1)]
    return float(ConvexHull(HalfspaceIntersection(np.array(sides), unit[0]).intersections).volume)


@dataclasses.dataclass(frozen=True)
class _Fit:
    """One detector's noise: in each template, a rate that falls exponentially with the single ranking."""

    origin: str
    slopes: Floats
    rates: Floats  # above the threshold
    threshold: float
    slope_below: float
    dq_factors: Floats | None = None  # of the rate, by template and data-quality state
    dq_states: Mapping[int, Segments] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """The slope of `rarity`, and what it takes off; by template, state, and whether below the threshold.

        The second is NaN where there is no positive slope and rate.
        """
        below = self.slopes if self.slope_below == math.inf else np.full(len(self.slopes), self.slope_below)
        rates = self.rates[:, None] * (1 if self.dq_factors is None else self.dq_factors)
        slopes, rates = np.broadcast_arrays(np.column_stack([self.slopes, below])[:, None], rates[:, :, None])
        return slopes.copy(), np.log(np.where((slopes > 0) & (rates > 0), slopes * rates, np.nan))

    def rarity(self, block: Block) -> Floats:
        """Minus the logarithm of the density of noise at each trigger."""
        templates, excess = block.templates, block["sngl_ranking"] - self.threshold
        for extreme in (templates.min(initial=0), templates.max(initial=0)):
            if not 0 <= extreme < len(self.slopes):
                raise InputError(f"{self.origin} has no fit for template {extreme}: give the fits of this bank")
        slopes, logs = self._lines
        places = templates * slopes[0].size + (excess < 0)
        if self.dq_factors is not None:
            states = np.zeros(len(templates), np.int64)
            for state, segments in self.dq_states.items():
                states[is_inside(segments, block.ticks)] = state
            if states.max() >= slopes.shape[1]:
                raise InputError(f"the data-quality file has no rates for its state {states.max()}: make it again")
            places += 2 * states
        rarity = taken(slopes.ravel(), places) * excess - taken(logs.ravel(), places)
        if (unusable := np.isnan(rarity)).any():
            raise InputError(
                f"{self.origin} gives template {templates[unusable.argmax()]}, which has triggers, no positive slope"
                " and rate: give fits that are smoothed over the bank"
            )
        return np.asarray(rarity)

    def as_snr(self, detectors: int, block: Block) -> Floats:
        snr = self.threshold + (self.rarity(block) + math.log(_REFERENCE_SLOPE)) / _REFERENCE_SLOPE
        return snr / math.sqrt(detectors)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class _Rank(ScreenedRank):
    label: str
    pair_screen: PairScreen | None  # triples are too few to be worth one
    floor: float  # it is never lower, whatever the triggers

    def __repr__(self) -> str:
        return self.label

    def screen(self, detectors: Mapping[str, Triggers]) -> Screen | None:
        return self.pair_screen.of(detectors, self.floor) if self.pair_screen else None


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class _PhaseTD(_Rank):
    density: SignalDensity

    def bound(self, block: Block) -> Floats:
        squares = np.square(block["sngl_ranking"]) + 2 * self.density.bound(block)
        return np.asarray(np.sqrt(np.maximum(squares, 0) + _ROUNDING))

    def __call__(self, batch: Batch) -> Floats:
        squares = sum(np.square(batch[name]["sngl_ranking"]) for name in self.density.detectors)
        return np.asarray(np.sqrt(np.maximum(squares + 2 * self.density.log_density(batch), 0)))


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class _ExpFit(_Rank):
    fits: Mapping[str, _Fit]
    offsets: Floats  # by template: all that depends on no trigger
    density: SignalDensity | None
    benchmarks: Floats | None = None  # by template: the logarithm of the volume to compare with
    weakest: Any = None  # by template: the number of the detector that is usually the least sensitive

    def term(self, detector: str, block: Block) -> Floats:
        return np.asarray(self.fits[detector].rarity(block) + block.by_template(self.offsets) / len(self.fits))

    def bound(self, detector: str, block: Block) -> Floats:
        bound = block["term"] + (0 if self.density is None else self.density.bound(block))
        if self.benchmarks is not None:  # the least of the volumes is at most that of any one detector
            volumes = _volumes(block.positive("sigmasq"), block.by_template(self.benchmarks))
            bound += volumes * (block.by_template(self.weakest) == list(self.fits).index(detector))
        return np.asarray(np.maximum(bound, self.floor / len(self.fits)) + _ROUNDING)

    def __call__(self, batch: Batch) -> Floats:
        names = list(self.fits)
        total = _combined(batch, "term", names)
        if self.benchmarks is not None:
            benchmarks = self.benchmarks.take(batch[names[0]]["template_id"].astype(np.intp), mode="clip")
            total += _volumes(_combined(batch, "sigmasq", names, least=True), benchmarks)
        if self.density is not None:
            total += self.density.log_density(batch)
        return np.maximum(total, self.floor, out=total)


def _combined(batch: Batch, column: str, detectors: Sequence[str], least: bool = False) -> Floats:
    """The sum of a column over each coincidence's triggers, or its `least` value."""
    return combine([batch._kernel_index[name] for name in detectors], batch._whole_columns(column, detectors), least)


def _volumes(sigmasq: Column, benchmarks: Floats) -> Floats:
    """Logarithms, of the sensitive volume over the benchmark. A template that has none counts as 0."""
    volumes = 1.5 * np.log(sigmasq, dtype=np.float64) - benchmarks
    volumes[np.isnan(benchmarks)] = 0
    return np.asarray(volumes)
