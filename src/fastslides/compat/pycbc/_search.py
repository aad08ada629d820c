"""Sets each combination of detectors up as PyCBC does, and gives its events PyCBC's column names."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ... import (
    Equal,
    LightTravel,
    Network,
    Segments,
    Slides,
    Triggers,
    TriggerSource,
    open_triggers,
    read_triggers,
)
from ..._util.types import Table
from ...errors import InputError, warn
from ._files import Path, around, digests, file_vetoes, gating_vetoes
from ._statistics import Statistic


@dataclasses.dataclass(frozen=True)
class Search:
    """All that was asked for but the trigger files, which injections replace."""

    statistic: Statistic
    templates: int | None  # in the bank, if one was given
    precedence: Sequence[str]
    combinations: Mapping[str, Sequence[str]]  # the detectors of each, the pivot first
    coinc_threshold: float
    timeslide_interval: float
    cluster_window: float
    veto_window: float
    veto_files: Sequence[Path]
    segment_name: Sequence[str]
    gating_veto_windows: Mapping[str, tuple[float, float]]
    additional_event_times: Sequence[float]
    hierarchical_removal_against: str
    hierarchical_removal_window: float
    censor_ifar_threshold: float
    precision: float | None
    keep: int
    level: float
    threads: int | None
    in_pieces: bool
    executor: Any

    def options(self) -> dict[str, Any]:
        """All that the backgrounds depend on, in plain types."""
        same = ["coinc_threshold", "timeslide_interval", "cluster_window", "veto_window", "precision", "keep"]
        same += ["segment_name", "gating_veto_windows", "additional_event_times"]
        return {name: getattr(self, name) for name in same} | {
            "ranking_statistic": self.statistic.label,
            "veto_files": digests(self.veto_files),
            "pivot_ifo": self.precedence,
        }

    def networks(self, files: Mapping[str, Path]) -> dict[str, Network]:
        """The network of each combination whose coincident time can be slid."""
        names = list(dict.fromkeys(itertools.chain(*self.combinations.values())))
        if missing := [name for name in names if name not in files]:
            raise InputError(f"none of {', '.join(map(str, files.values()))} holds {missing[0]}: add its trigger file")
        events = around(self.additional_event_times, -self.veto_window, self.veto_window)
        vetoes = file_vetoes(names, self.veto_files, self.segment_name), gating_vetoes(files, self.gating_veto_windows)
        read = open_triggers if self.in_pieces else read_triggers
        sources: dict[str, Triggers | TriggerSource] = {}
        for name in names:
            own = events | vetoes[0].get(name, ()) | vetoes[1].get(name, ())
            sources[name] = read(files[name], name, vetoes=own, columns=self.statistic.columns)
            sources[name] = sources[name].with_columns(sngl_ranking=self.statistic.single)
        live = {name: Segments(own.segments or ()) - own.vetoes for name, own in sources.items()}
        idle = [
            combination
            for combination, detectors in self.combinations.items()
            if span_of(functools.reduce(operator.and_, map(live.__getitem__, detectors))) <= self.timeslide_interval
        ]
        if idle:
            trouble = f"{', '.join(map(str, files.values()))} have no coincident time to slide for {', '.join(idle)}"
            if len(idle) == len(self.combinations):
                raise InputError(f"{trouble}: check them, the vetoes and `timeslide_interval`")
            warn(f"{trouble}, so there are no candidates from there")
        return {
            combination: self._network({name: sources[name] for name in detectors})
            for combination, detectors in self.combinations.items()
            if combination not in idle
        }

    def _network(self, sources: Mapping[str, Triggers | TriggerSource]) -> Network:
        window = LightTravel(self.coinc_threshold)
        windows = Network(dict.fromkeys(sources, ()), window, segments=[(0, 1)]).windows
        widest = max(windows.values())
        for argument, least in {"veto_window": 1, "hierarchical_removal_window": 1, "timeslide_interval": 2}.items():
            if getattr(self, argument) <= least * widest:
                raise InputError(
                    f"{argument} is {getattr(self, argument)}, which the coincidence window of {widest:.4g} s would"
                    f" bridge: give more than {least * widest:.4g}"
                )
        rank, columns = self.statistic.of(list(sources), {frozenset(pair): own for pair, own in windows.items()})
        detectors = {name: own.with_columns(**columns[name]) for name, own in sources.items()}
        cuts = [Equal("template_id")]
        return Network(detectors, window, cuts, len(sources), rank, threads=self.threads, coincident_time=True)

    def slides(self, network: Network, every: int = 1, count: int | None = None) -> Slides:
        pivot_alone = [1] + [0] * (len(network.detectors) - 1)
        step: Any = Decimal(f"{self.timeslide_interval:.9f}")  # in whole ticks, so that its multiples are slides too
        return Slides.regular(every * step, count, pivot_alone, circular=False)


def combinations_of(precedence: Sequence[str], wanted: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The detectors of each combination in order of precedence, by its name."""
    sets = (own for size in range(2, len(precedence) + 1) for own in itertools.combinations(precedence, size))
    every = {"".join(sorted(own)): own for own in sets}
    if unknown := [name for name in wanted if name not in every]:
        raise InputError(f"combinations has {unknown[0]}: give some of {', '.join(every)}")
    return {name: own for name, own in every.items() if name in wanted or not wanted}


def span_of(segments: Segments) -> float:
    return float(np.ptp(segments.extent)) if segments else 0.0


def coincident_time(network: Network) -> Segments:
    return functools.reduce(operator.and_, network.live.values())


def as_coincs(events: Table, detectors: Sequence[str], every: int = 1) -> Table:
    """Events of one combination in PyCBC's columns, with -1 for the `detectors` that are not in it."""
    size = len(events["rank"])
    # Our slides 1, 2, 3, ... move the pivot by 1, -1, 2, ... steps, and PyCBC counts the steps that undo that.
    slide = events.get("slide", np.zeros(size, np.int64))
    table = {
        "stat": events["rank"],
        "template_id": events["template_id"].astype(np.int64),
        "timeslide_id": every * ((slide + 1) >> 1) * (1 - 2 * (slide & 1)),
        "decimation_factor": events.get("weight", np.ones(size)),
    }
    for name in detectors:
        present = f"time_{name}" in events
        table[f"{name}/time"] = events[f"time_{name}"] if present else np.full(size, -1.0)
        table[f"{name}/trigger_id"] = events[f"row_{name}"].astype(np.int64) if present else np.full(size, -1)
    return table
