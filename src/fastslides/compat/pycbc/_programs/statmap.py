"""The work of `fastslides_coinc_statmap`: from the coincidences of all jobs to the candidates and their IFARs.

The list can have a hundred million events, and stays in its files. Only zero lag is held whole. A background is a mask
over the list, whose columns are read again as they are needed. Its events keep the order of the list.
"""

from __future__ import annotations

import dataclasses
import functools
import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .... import Segments
from ...._util import parallel
from ...._util.checks import checked_count
from ...._util.rows import join_rows, pick_rows, taken
from ...._util.ticks import YEAR
from ...._util.types import Bools, Floats, Ints, Table
from ....errors import InputError, warn
from .._backgrounds import check_removal
from .._files import Path, around
from .._pairing import not_negative
from .._rates import RateMethod, Rates, false_alarm_probabilities
from .._writing import Datasets, Pieces, Room, in_group, segment_datasets, write_file
from .clustering import Entrants, clear_of, entrants_of, part_count, surviving, ticks_of
from .coinc_files import CoincFiles, Stretch

_ROUNDING = 1e-12  # relative, between an IFAR and the background time that it equals
_LOG = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Removal:
    """The options of hierarchical removal."""

    max_hierarchical_removal: int  # -1 for no limit
    hierarchical_removal_against: str
    hierarchical_removal_window: float

    def __post_init__(self) -> None:
        most = checked_count(self.max_hierarchical_removal, "max_hierarchical_removal", -1)
        check_removal(most, self.hierarchical_removal_against)
        not_negative(self.hierarchical_removal_window, "hierarchical_removal_window")


@dataclasses.dataclass(frozen=True)
class _Background:
    """The clustered events in the slides, and the time that they stand for."""

    files: CoincFiles
    masks: Sequence[Bools]  # one for each stretch of the files
    live: Segments  # at zero lag
    method: RateMethod

    @property
    def seconds(self) -> float:
        """By PyCBC's convention, zero lag counts as a slide, as the candidate counts as an event."""
        return int(self.live.duration / self.files.settings["timeslide_interval"]) * self.live.duration

    @functools.cached_property
    def size(self) -> int:
        return sum(int(np.count_nonzero(mask)) for mask in self.masks)

    def rates(self) -> Rates:
        columns = {name: np.empty(self.size, self.files.types[name]) for name in ("stat", "decimation_factor")}
        start = 0
        for stretch, mask in zip(self.files.stretches, self.masks, strict=True):
            rows = np.flatnonzero(mask)
            for name, values in self.files.read(stretch, columns).items():
                columns[name][start : start + len(rows)] = taken(values, rows)
            start += len(rows)
        return Rates(columns["stat"], columns["decimation_factor"], self.seconds, self.method)

    def without(self, vetoes: Segments) -> _Background:
        """As in PyCBC, events are taken from the clustered list, and the time stays as it is."""
        names = _time_columns(self.files)
        clear = (
            clear_of(vetoes, map(ticks_of, self.files.read(rows, names).values())) for rows in self.files.stretches
        )
        return dataclasses.replace(self, masks=list(map(np.logical_and, self.masks, clear)))


class _Reading(NamedTuple):
    """Some of the candidates, as one background sees them."""

    background: _Background
    rows: Ints  # ascending, among all the candidates
    ifars: Floats
    fit_attributes: Mapping[str, float]
    #: Of the background's own events. None after a removal: those of many levels might not fit in memory.
    event_ifars: Floats | None

    @classmethod
    def of(cls, background: _Background, candidates: Table, rows: Ints) -> _Reading:
        rates = background.rates()
        ifars, event_ifars = rates.ifars(candidates["stat"][rows])
        return cls(background, rows, ifars, rates.fit_attributes(), event_ifars)

    def columns(self, suffix: str = "") -> Table:
        faps = false_alarm_probabilities(self.ifars, self.background.live.duration)
        return {f"ifar{suffix}": self.ifars, f"fap{suffix}": faps}


def write_statmap(
    files: CoincFiles,
    output_file: Path,
    method: RateMethod,
    removal: Removal,
    *,
    cluster_window: float,
    veto_window: float,
    additional_event_times: Sequence[float] = (),
) -> None:
    not_negative(cluster_window, "cluster_window")
    not_negative(veto_window, "veto_window")
    if not files.settings["timeslide_interval"]:
        raise InputError(
            "coinc_files have no slides, and so no background: give their jobs a timeslide interval, or give"
            " injections to pycbc_coinc_statmap_inj"
        )

    # 1. The exclusive background leaves out whatever has a trigger near any zero-lag event, clustered away or not.
    _LOG.info("reading %d coincidences", len(files))
    zero_lag, zero_lag_rows = _zero_lag(files)
    flagged = around(additional_event_times, -veto_window, veto_window)
    vetoes = around(_mean_times(files, zero_lag)[_clear(files, zero_lag, flagged)], -veto_window, veto_window)

    # 2. Each background is clustered by itself. What survives at zero lag are the candidates.
    _LOG.info("clustering")
    enter = functools.partial(_entrants, files, part_count(len(files)), flagged, vetoes)
    masks = surviving(parallel.map(enter, files.stretches, parallel.resolve_threads(None)), cluster_window)
    is_candidate = [np.zeros(0, bool)]
    for (survives, _), rows in zip(masks, zero_lag_rows, strict=True):
        is_candidate.append(survives[rows])
        survives[rows] = False
    candidates = pick_rows(zero_lag, np.concatenate(is_candidate))
    candidates = pick_rows(candidates, np.argsort(_mean_times(files, candidates), kind="stable"))
    live = files.settings["segments"]
    inclusive = _Background(files, [survives for survives, _ in masks], live, method)
    exclusive = _Background(files, [survives for _, survives in masks], live - vetoes, method)
    if not inclusive.size:
        warn("there are no background events, so any candidate's IFAR is just the background time")

    # 3. The candidates are read against both, and again after each removal.
    _LOG.info("reading the candidates against the backgrounds")
    everyone = np.arange(len(candidates["stat"]))
    excluded = _Reading.of(exclusive, candidates, everyone)
    levels = [_Reading.of(inclusive, candidates, everyone)]
    while len(levels) - 1 != removal.max_hierarchical_removal:
        if (level := _after_removal(candidates, levels[-1], excluded, removal)) is None:
            break
        levels.append(level._replace(event_ifars=None))

    _LOG.info("writing %s", output_file)
    groups = {"background": levels[0], "background_exc": excluded}
    groups |= {f"background_h{number}": level for number, level in enumerate(levels) if number}
    datasets = _datasets(candidates, levels, groups) | segment_datasets({"".join(files.detectors): live})
    nothing: Table = {"start": np.zeros(1), "end": np.zeros(1)}  # PyCBC's programs want this list not to be empty
    datasets |= in_group("segments/foreground_veto", vetoes.to_table() if vetoes else nothing)
    write_file(output_file, datasets, _attributes(files, levels, excluded, removal), _background_pieces(files, groups))


def _zero_lag(files: CoincFiles) -> tuple[Table, list[Ints]]:
    """Its events, and their rows in each stretch."""
    tables: list[Table] = [{name: np.zeros(0, dtype) for name, dtype in files.types.items()}]
    rows = []
    for stretch in files.stretches:
        rows.append(np.flatnonzero(files.read(stretch, ["timeslide_id"])["timeslide_id"] == 0))
        if len(rows[-1]):
            tables.append(pick_rows(files.read(stretch, files.types), rows[-1]))
    return join_rows(tables), rows


def _entrants(files: CoincFiles, parts: int, flagged: Segments, vetoes: Segments, stretch: Stretch) -> Entrants:
    """For two contests: the inclusive one with zero lag, and the exclusive one."""
    events = files.read(stretch, ["stat", "timeslide_id", *_time_columns(files)])
    if np.isnan(events["stat"]).any():
        raise InputError(f"{stretch.path} has events whose stat is NaN, which cannot be ranked: check the fits")
    ticks = {name: ticks_of(events[f"{name}/time"]) for name in files.detectors}
    inclusive = clear_of(flagged, ticks.values())
    exclusive = inclusive & clear_of(vetoes, ticks.values()) & (events["timeslide_id"] != 0)
    pair = ticks[files.settings["pivot"]], ticks[files.settings["fixed"]]
    return entrants_of(events["stat"], events["timeslide_id"], pair, [inclusive, exclusive], parts)


def _after_removal(candidates: Table, level: _Reading, excluded: _Reading, removal: Removal) -> _Reading | None:
    """The next level; None unless the loudest candidate that is left is louder than all the background."""
    if not len(level.rows):
        return None
    loudest = level.rows[candidates["stat"][level.rows].argmax()]
    judge = level if removal.hierarchical_removal_against == "inclusive" else excluded
    if judge.ifars[judge.rows.searchsorted(loudest)] < judge.background.seconds / YEAR * (1 - _ROUNDING):
        return None
    files, reach = level.background.files, removal.hierarchical_removal_window
    removed = around([_mean_times(files, candidates)[loudest]], -reach, reach)
    left = level.rows[_clear(files, candidates, removed)[level.rows] & (level.rows != loudest)]
    return _Reading.of(level.background.without(removed), candidates, left)


def _time_columns(files: CoincFiles) -> list[str]:
    return [f"{name}/time" for name in files.detectors]


def _mean_times(files: CoincFiles, events: Table) -> Floats:
    return np.asarray(np.mean([events[name] for name in _time_columns(files)], axis=0))


def _clear(files: CoincFiles, events: Table, vetoes: Segments) -> Bools:
    return clear_of(vetoes, [ticks_of(events[name]) for name in _time_columns(files)])


def _datasets(candidates: Table, levels: Sequence[_Reading], groups: Mapping[str, _Reading]) -> Datasets:
    last_seen = np.empty(len(candidates["stat"]))
    for level in levels:
        last_seen[level.rows] = level.ifars
    significance = levels[0]._replace(ifars=last_seen).columns() | groups["background_exc"].columns("_exc")
    datasets = in_group("foreground", candidates | significance)
    for group, reading in groups.items():
        types = reading.background.files.types | {"ifar": np.dtype(np.float64)}
        datasets |= {f"{group}/{name}": Room(dtype, reading.background.size) for name, dtype in types.items()}
    if len(levels) > 1:
        datasets["background_h0"] = "background"
        for number, level in enumerate(levels):
            datasets |= in_group(f"foreground_h{number}", pick_rows(candidates, level.rows) | level.columns())
    return datasets


def _background_pieces(files: CoincFiles, groups: Mapping[str, _Reading]) -> Pieces:
    """One pass over the list serves all the groups."""
    for group, reading in groups.items():
        ifars = reading.event_ifars
        yield f"{group}/ifar", reading.background.rates().ifars_of_events() if ifars is None else ifars
    for number, stretch in enumerate(files.stretches):
        rows = {group: np.flatnonzero(reading.background.masks[number]) for group, reading in groups.items()}
        for name in files.types:
            column = files.read(stretch, [name])[name]
            yield from ((f"{group}/{name}", taken(column, picked)) for group, picked in rows.items())


def _attributes(
    files: CoincFiles, levels: Sequence[_Reading], excluded: _Reading, removal: Removal
) -> dict[str, object]:
    settings = files.settings
    attributes = {name: settings[name] for name in ("ifos", "pivot", "fixed", "timeslide_interval")}
    attributes |= {"num_of_ifos": len(files.detectors), "hierarchical_removal_iterations": len(levels) - 1}
    if settings["name"]:
        attributes["name"] = settings["name"]
    # Each with the suffix of its times, and where the attributes of its fit go.
    described = [(levels[0], "", "foreground/{}"), (excluded, "_exc", "foreground/{}_exc")]
    if len(levels) > 1:
        attributes["hierarchical_removal_method"] = np.bytes_(removal.hierarchical_removal_against)
        described += [(level, f"_h{number}", f"foreground_h{number}/{{}}") for number, level in enumerate(levels)]
    for reading, suffix, place in described:
        attributes[f"foreground_time{suffix}"] = reading.background.live.duration
        attributes[f"background_time{suffix}"] = reading.background.seconds
        attributes |= {place.format(name): value for name, value in reading.fit_attributes.items()}
    return attributes
