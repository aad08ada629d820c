"""How PyCBC pairs triggers: which take part, the windows, the slides and the rank. Every way in starts here."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias, TypeVar

from ... import Equal, LightTravel, Network, Segments, Slides, Triggers, TriggerSource, open_triggers
from ..._util import parallel
from ..._util.checks import checked_number
from ...errors import InputError
from ...ranks import Rank
from ._cuts import Cuts
from ._files import Path, as_list, by_detector, chirp_masses, file_vetoes, gating_vetoes
from ._statistics import Statistic

Source: TypeAlias = Triggers | TriggerSource
Given = TypeVar("Given", bound=Source)


@dataclasses.dataclass(frozen=True)
class Pairing:
    statistic: Statistic
    cuts: Cuts
    templates: int | None  # in the bank, if one was given
    precedence: Sequence[str]  # of any detectors, the first is the pivot and the second the fixed one
    coinc_threshold: float
    timeslide_interval: float
    veto_files: Sequence[Path]
    segment_name: Sequence[str]
    gating_veto_windows: Mapping[str, tuple[float, float]]
    threads: int | None

    def sources(self, files: Mapping[str, Path], vetoes: Segments | None = None) -> dict[str, TriggerSource]:
        """The triggers of each of the `files` that pass the cuts, with their vetoes and these further ones."""
        from_files = file_vetoes(list(files), self.veto_files, self.segment_name)
        from_gates = gating_vetoes(files, self.gating_veto_windows)
        columns = list(dict.fromkeys([*self.statistic.columns, *self.cuts.columns]))
        sources = {}
        for name, path in files.items():
            vetoed = (vetoes or Segments()) | from_files.get(name, ()) | from_gates.get(name, ())
            source = open_triggers(path, name, vetoes=vetoed, columns=columns)
            if (test := self.cuts.test_for(name, self.statistic)) is not None:
                source = source._where("cuts", test)
            sources[name] = source.with_columns(sngl_ranking=self.statistic.single)
        return sources

    def windows(self, detectors: Iterable[str]) -> dict[tuple[str, str], float]:
        return Network(dict.fromkeys(detectors, ()), LightTravel(self.coinc_threshold), segments=[(0, 1)]).windows

    def ranked(self, sources: Mapping[str, Source]) -> tuple[Rank, dict[str, Source]]:
        """The rank of this combination of detectors, and their triggers with the columns that it needs."""
        windows = {frozenset(pair): window for pair, window in self.windows(sources).items()}
        rank, columns = self.statistic.of(list(sources), windows)
        return rank, for_each_detector(lambda name, source: source.with_columns(**columns[name]), sources)

    def network(self, rank: Rank, detectors: Mapping[str, Source]) -> Network:
        """Of what `ranked` gives, or of some templates of that."""
        window, cuts = LightTravel(self.coinc_threshold), [Equal("template_id")]
        return Network(detectors, window, cuts, len(detectors), rank, threads=self.threads, coincident_time=True)

    def slides(self, network: Network, every: int = 1, count: int | None = None) -> Slides:
        pivot_alone = [1] + [0] * (len(network.detectors) - 1)
        step: Any = Decimal(f"{self.timeslide_interval:.9f}")  # in whole ticks, so that its multiples are slides too
        return Slides.regular(every * step, count, pivot_alone, circular=False)


def read_pairing(
    trigger_files: Iterable[Path],
    *,
    timeslide_interval: float = 0.0,
    coinc_threshold: float = 0.0,
    template_bank: Path | None = None,
    pivot_ifo: str | None = None,
    fixed_ifo: str | None = None,
    veto_files: Iterable[Path] = (),
    segment_name: str | Iterable[str] = (),
    gating_veto_windows: Mapping[str, tuple[float, float]] | None = None,
    trigger_cuts: Iterable[str] = (),
    template_cuts: Iterable[str] = (),
    sngl_ranking: str,
    ranking_statistic: str,
    statistic_features: Iterable[str] = (),
    statistic_keywords: Mapping[str, float | str] | None = None,
    statistic_files: Iterable[Path] = (),
    threads: int | None = None,
    strict: bool = True,
) -> tuple[Pairing, dict[str, Path]]:
    """Check the options, which `coinc_statmap` describes. Returns them with the trigger file of each detector.

    Unless it is `strict`, a feature or keyword that the statistic does not take is passed over, as by PyCBC.
    """
    masses = None if template_bank is None else chirp_masses(template_bank)
    templates = None if masses is None else len(masses)
    files = by_detector(as_list(trigger_files), templates)
    for argument, name in (("pivot_ifo", pivot_ifo), ("fixed_ifo", fixed_ifo)):
        if name not in (None, *files) or (name is not None and pivot_ifo == fixed_ifo):
            raise InputError(
                f"{argument} is {name}: give the pivot and the fixed detector as two of {', '.join(files)}"
            )
    pivot = pivot_ifo or next(name for name in files if name != fixed_ifo)
    choices = as_list(statistic_features), statistic_keywords or {}, as_list(statistic_files)
    pairing = Pairing(
        statistic=Statistic(ranking_statistic, sngl_ranking, *choices, masses, strict=strict),
        cuts=Cuts.parse(as_list(trigger_cuts), as_list(template_cuts), template_bank),
        templates=templates,
        precedence=list(dict.fromkeys([pivot, fixed_ifo or pivot, *files])),
        coinc_threshold=not_negative(coinc_threshold, "coinc_threshold"),
        timeslide_interval=not_negative(timeslide_interval, "timeslide_interval"),
        veto_files=as_list(veto_files),
        segment_name=as_list(segment_name),
        gating_veto_windows=dict(gating_veto_windows or {}),
        threads=threads,
    )
    return pairing, files


def for_each_detector(work: Callable[[str, Given], Source], sources: Mapping[str, Given]) -> dict[str, Source]:
    """Side by side, with the threads shared among them."""
    threads = parallel.resolve_threads(None)
    with parallel.quietly(), parallel.limited_to(max(threads // len(sources), 1)):
        results = parallel.map(lambda name: work(name, sources[name]), list(sources), threads)
    return dict(zip(sources, results, strict=True))


def not_negative(value: float, argument: str) -> float:
    if (number := checked_number(value, argument)) < 0:
        raise InputError(f"{argument} is {number}: give zero or more")
    return number


def live_time(source: TriggerSource) -> Segments:
    return Segments(source.segments or ()) - source.vetoes
