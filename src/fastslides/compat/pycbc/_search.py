"""Sets each combination of detectors up as PyCBC does, and gives its events PyCBC's column names."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ... import Network, Segments, TriggerSource
from ..._util.types import Ints, Table
from ...errors import InputError, warn
from ._files import Path, around, digests
from ._pairing import Pairing, Source, for_each_detector, live_time
from ._rates import RateMethod

#: Triggers in one detector. Smaller files are read whole, once for all the combinations.
_LARGE_FILE = 2_000_000


@dataclasses.dataclass(frozen=True)
class Search(Pairing):
    """All that was asked of `coinc_statmap` but the trigger files, which injections replace."""

    combinations: Mapping[str, Sequence[str]]  # the detectors of each, the pivot first
    rate_methods: Mapping[str, RateMethod]  # by combination
    cluster_window: float
    veto_window: float
    additional_event_times: Sequence[float]
    hierarchical_removal_against: str
    hierarchical_removal_window: float
    censor_ifar_threshold: float
    precision: float | None
    keep: int
    level: float
    extra_columns: bool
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
            # None without cuts, as in shards that were saved before there were any
            "trigger_cuts": sorted(map(str, self.cuts.on_triggers)) or None,
            "template_cuts": sorted(map(str, self.cuts.on_templates)) or None,
        }

    def networks(self, files: Mapping[str, Path]) -> dict[str, Network]:
        """The network of each combination whose coincident time can be slid."""
        names = list(dict.fromkeys(itertools.chain(*self.combinations.values())))
        if missing := [name for name in names if name not in files]:
            raise InputError(f"none of {', '.join(map(str, files.values()))} holds {missing[0]}: add its trigger file")
        events = around(self.additional_event_times, -self.veto_window, self.veto_window)
        if unknown := [name for name, window in self.gating_veto_windows.items() if any(window) and name not in files]:
            warn(f"gating_veto_windows names {unknown[0]}, which has no trigger file")
        opened = self.sources({name: files[name] for name in names}, events)
        live = {name: live_time(source) for name, source in opened.items()}
        sources: Mapping[str, Source] = opened
        if not (self.in_pieces or (self.precision is not None and _are_large(list(opened.values())))):
            sources = for_each_detector(lambda _, source: source.read(), opened)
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
        networks = {}
        for combination, detectors in self.combinations.items():
            if combination not in idle:
                self._check_windows(detectors)
                networks[combination] = self.network(*self.ranked({name: sources[name] for name in detectors}))
        return networks

    def _check_windows(self, detectors: Sequence[str]) -> None:
        widest = max(self.windows(detectors).values())
        for argument, least in {"veto_window": 1, "hierarchical_removal_window": 1, "timeslide_interval": 2}.items():
            if getattr(self, argument) <= least * widest:
                raise InputError(
                    f"{argument} is {getattr(self, argument)}, which the coincidence window of {widest:.4g} s would"
                    f" bridge: give more than {least * widest:.4g}"
                )


def _are_large(files: Sequence[TriggerSource]) -> bool:
    """And can be read by template."""
    is_large = any(source._rough_length() > _LARGE_FILE for source in files)
    return is_large and all(source._group_sizes("template_id") is not None for source in files)


def combinations_of(precedence: Sequence[str], wanted: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The detectors of each combination in order of precedence, by its name."""
    sizes = range(2, len(precedence) + 1)
    every = {"".join(sorted(names)): names for size in sizes for names in itertools.combinations(precedence, size)}
    if unknown := [name for name in wanted if name not in every]:
        raise InputError(f"combinations has {unknown[0]}: give some of {', '.join(every)}")
    return {name: detectors for name, detectors in every.items() if name in wanted or not wanted}


def span_of(segments: Segments) -> float:
    return float(np.ptp(segments.extent)) if segments else 0.0


def coincident_time(network: Network) -> Segments:
    return functools.reduce(operator.and_, network.live.values())


def timeslide_ids(slides: Ints, every: int) -> Ints:
    """Our slides 1, 2, 3, ... move the pivot by 1, -1, 2, ... times `every` steps. PyCBC counts those that undo it."""
    return np.asarray(((slides + 1) >> 1) * (every - 2 * every * (slides & 1)))


def as_coincs(events: Table, detectors: Sequence[str], every: int = 1) -> Table:
    """Events of one combination in PyCBC's columns, with -1 for the `detectors` that are not in it."""
    size = len(events["rank"])
    table = {
        "stat": events["rank"],
        "template_id": events["template_id"].astype(np.int64, copy=False),
        "timeslide_id": timeslide_ids(events.get("slide", np.zeros(size, np.int64)), every),
        "decimation_factor": events.get("weight", np.ones(size)),
    }
    for name in detectors:
        present = f"time_{name}" in events
        table[f"{name}/time"] = events[f"time_{name}"] if present else np.full(size, -1.0)
        table[f"{name}/trigger_id"] = (
            events[f"row_{name}"].astype(np.int64, copy=False) if present else np.full(size, -1)
        )
    return table
