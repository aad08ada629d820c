"""The work of `fastslides_coinc_statmap`: from the coincidences of all jobs to the candidates and their IFARs.

The list can have a hundred million events. So each group of the file is only a mask over that list, and each column
is read, masked and written by itself. Background events keep the order of the list.
"""

from __future__ import annotations

import dataclasses
import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from .... import Segments
from ...._util.checks import checked_count
from ...._util.ticks import YEAR
from ...._util.types import Bools, Column, Floats, Ints, Table
from ....errors import InputError, warn
from .._backgrounds import check_removal
from .._files import Path, around
from .._pairing import not_negative
from .._rates import RateMethod, Rates, false_alarm_probabilities
from .._writing import Datasets, Later, in_group, segment_datasets, write_file
from .clustering import clear_of, surviving
from .coinc_files import CoincFiles

_ROWS_AT_ONCE = 1 << 18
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
    """The clustered events in the slides, as a mask over the whole list, and the time that they stand for."""

    events: Bools
    zero_lag_seconds: float
    seconds: float


@dataclasses.dataclass(frozen=True)
class _Level:
    """What some number of hierarchical removals leave: the background, and which candidates with what IFARs."""

    background: _Background
    candidates: Ints
    ifars: Floats
    fit_attributes: Mapping[str, float]


class _Reader:
    """Reads candidates and background events against any background of one list."""

    def __init__(self, stats: Column, weights: Floats, candidate_rows: Ints, method: RateMethod) -> None:
        self.stats, self.weights, self._method = stats, weights, method
        self._candidate_stats = stats[candidate_rows]

    def level(self, background: _Background, candidates: Ints) -> _Level:
        rates = self._rates(background)
        return _Level(background, candidates, rates.ifars_at(self._candidate_stats[candidates]), rates.fit_attributes())

    def ifars_of_events(self, background: _Background) -> list[Floats]:
        return [self._rates(background).ifars_of_events()]

    def _rates(self, background: _Background) -> Rates:
        return Rates(self.stats[background.events], self.weights[background.events], background.seconds, self._method)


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
    settings, step = files.settings, files.settings["timeslide_interval"]
    not_negative(cluster_window, "cluster_window")
    not_negative(veto_window, "veto_window")
    if not step:
        raise InputError(
            "coinc_files have no slides, and so no background: give their jobs a timeslide interval, or give"
            " injections to pycbc_coinc_statmap_inj"
        )
    _LOG.info("reading %d coincidences", len(files))
    stats, slides = files.read("stat"), files.read("timeslide_id")
    times = {name: files.read(f"{name}/time") for name in files.detectors}
    if np.isnan(stats).any():
        raise InputError("coinc_files have events whose stat is NaN, which cannot be ranked: check the fits")

    # 1. The exclusive background leaves out whatever has a trigger near any zero-lag event, clustered away or not.
    usable = clear_of(around(additional_event_times, -veto_window, veto_window), times.values())
    is_slid = slides != 0
    vetoes = around(_mean_times(times, np.flatnonzero(usable & ~is_slid)), -veto_window, veto_window)
    clear = usable & is_slid & clear_of(vetoes, times.values())

    # 2. Each background is clustered by itself.
    _LOG.info("clustering")
    pair = times[settings["pivot"]], times[settings["fixed"]]
    survivors, clear_survivors = surviving(stats, slides, pair, cluster_window, [usable, clear])
    rows = np.flatnonzero(survivors & ~is_slid)
    rows = rows[np.argsort(_mean_times(times, rows), kind="stable")]
    inclusive = _background(survivors & is_slid, settings["segments"], step)
    exclusive = _background(clear_survivors, settings["segments"] - vetoes, step)
    if not inclusive.events.any():
        warn("there are no background events, so any candidate's IFAR is just the background time")
    del slides, usable, is_slid, clear, survivors, pair

    # 3. The candidates are read against both, and again after each removal.
    _LOG.info("reading the candidates against the backgrounds")
    reader = _Reader(stats, files.read("decimation_factor").astype(np.float64, copy=False), rows, method)
    everyone = np.arange(len(rows))
    excluded = reader.level(exclusive, everyone)
    levels = list(_levels(reader, reader.level(inclusive, everyone), excluded, removal, times, rows))
    del times

    _LOG.info("writing %s", output_file)
    datasets = _datasets(files, reader, rows, levels, excluded)
    datasets |= segment_datasets({"".join(files.detectors): settings["segments"]})
    # PyCBC's programs want this list not to be empty.
    datasets |= in_group("segments/foreground_veto", vetoes.to_table() if vetoes else _no_vetoes())
    write_file(output_file, datasets, _attributes(files, levels, excluded, removal))


def _mean_times(times: Mapping[str, Floats], rows: Ints) -> Floats:
    return np.asarray(np.mean([column[rows] for column in times.values()], axis=0))


def _background(events: Bools, live: Segments, step: float) -> _Background:
    """By PyCBC's convention, zero lag counts as a slide, as the candidate counts as an event."""
    return _Background(events, live.duration, int(live.duration / step) * live.duration)


def _no_vetoes() -> Table:
    return {"start": np.zeros(1), "end": np.zeros(1)}


def _levels(
    reader: _Reader, level: _Level, excluded: _Level, removal: Removal, times: Mapping[str, Floats], rows: Ints
) -> Iterator[_Level]:
    """The first level, and one more while the loudest candidate that is left is louder than all the background.

    As in PyCBC, a removal takes events from the clustered list, and leaves the background time as it is.
    """
    yield level
    removals, reach = 0, removal.hierarchical_removal_window
    while removals != removal.max_hierarchical_removal and len(level.candidates):
        loudest = level.candidates[reader.stats[rows[level.candidates]].argmax()]
        judge = level if removal.hierarchical_removal_against == "inclusive" else excluded
        ifar = judge.ifars[judge.candidates.searchsorted(loudest)]
        if ifar < judge.background.seconds / YEAR * (1 - _ROUNDING):
            return
        clear = clear_of(around(_mean_times(times, rows[[loudest]]), -reach, reach), times.values())
        left = level.candidates[clear[rows[level.candidates]] & (level.candidates != loudest)]
        level = reader.level(dataclasses.replace(level.background, events=level.background.events & clear), left)
        removals += 1
        yield level


def _datasets(files: CoincFiles, reader: _Reader, rows: Ints, levels: Sequence[_Level], excluded: _Level) -> Datasets:
    """In the order in which they are written: column by column, so that each is read once for all the groups."""
    foregrounds = {"foreground": rows}
    backgrounds = {"background": levels[0].background, "background_exc": excluded.background}
    significance = in_group("foreground", _significance(excluded.ifars, excluded, "_exc"))
    last_seen = np.empty(len(rows))
    for number, level in enumerate(levels):
        last_seen[level.candidates] = level.ifars
        if len(levels) > 1:
            foregrounds[f"foreground_h{number}"] = rows[level.candidates]
            significance |= in_group(f"foreground_h{number}", _significance(level.ifars, level))
        if number:
            backgrounds[f"background_h{number}"] = level.background
    significance |= in_group("foreground", _significance(last_seen, levels[0]))

    sizes = {group: np.count_nonzero(background.events) for group, background in backgrounds.items()}
    datasets: Datasets = {
        f"{group}/ifar": Later(np.float64, sizes[group], functools.partial(reader.ifars_of_events, background))
        for group, background in backgrounds.items()
    }
    read = _one_at_a_time(files, {"stat": reader.stats, "decimation_factor": reader.weights})
    for name, dtype in files.types.items():
        for group, picked in foregrounds.items():
            datasets[f"{group}/{name}"] = Later(dtype, len(picked), functools.partial(_picked, read, name, picked))
        for group, background in backgrounds.items():
            pieces = functools.partial(_masked, read, name, background.events)
            datasets[f"{group}/{name}"] = Later(dtype, sizes[group], pieces)
    if len(levels) > 1:
        datasets["background_h0"] = "background"
    return datasets | significance


def _significance(ifars: Floats, level: _Level, suffix: str = "") -> Table:
    faps = false_alarm_probabilities(ifars, level.background.zero_lag_seconds)
    return {f"ifar{suffix}": ifars, f"fap{suffix}": faps}


def _one_at_a_time(files: CoincFiles, at_hand: Table) -> Callable[[str], Column]:
    """Reads a column unless it is `at_hand` or was the last, and lets the last go first."""
    last: Table = {}

    def read(name: str) -> Column:
        if name not in last:
            last.clear()
            last[name] = at_hand[name] if name in at_hand else files.read(name)
        return last[name]

    return read


def _picked(read: Callable[[str], Column], name: str, rows: Ints) -> Iterable[Column]:
    return [read(name)[rows]]


def _masked(read: Callable[[str], Column], name: str, mask: Bools) -> Iterator[Column]:
    column = read(name)
    for start in range(0, len(mask), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield column[rows].compress(mask[rows])


def _attributes(files: CoincFiles, levels: Sequence[_Level], excluded: _Level, removal: Removal) -> dict[str, object]:
    settings = files.settings
    attributes = {name: settings[name] for name in ("ifos", "pivot", "fixed", "timeslide_interval")}
    attributes |= {"num_of_ifos": len(files.detectors), "hierarchical_removal_iterations": len(levels) - 1}
    if settings["name"]:
        attributes["name"] = settings["name"]
    # The suffix of the times; and the group of a fit's attributes, with their suffix.
    described = [(levels[0], "", "foreground", ""), (excluded, "_exc", "foreground", "_exc")]
    if len(levels) > 1:
        attributes["hierarchical_removal_method"] = np.bytes_(removal.hierarchical_removal_against)
        described += [(level, f"_h{number}", f"foreground_h{number}", "") for number, level in enumerate(levels)]
    for level, suffix, group, fit_suffix in described:
        attributes[f"foreground_time{suffix}"] = level.background.zero_lag_seconds
        attributes[f"background_time{suffix}"] = level.background.seconds
        attributes |= {f"{group}/{name}{fit_suffix}": value for name, value in level.fit_attributes.items()}
    return attributes
