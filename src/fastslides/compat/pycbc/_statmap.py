"""Pools the combinations' candidates, reads them against the backgrounds, and lays the result out as PyCBC does."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import Segments, Significance, Triggers
from ..._util.hdf5 import write_hdf5
from ..._util.rows import join_rows, pick_rows
from ..._util.ticks import YEAR
from ..._util.types import Column, Table
from ...errors import InputError
from ._files import Path, around, as_list, by_detector, inside
from ._search import Search, as_coincs, coincident_time
from ._shards import save_shard


class Backgrounds(NamedTuple):
    """Of one combination, after some number of hierarchical removals."""

    whole: Significance
    sample: Significance  # all the events of a few slides, for pycbc_page_ifar
    every: int  # their numbers are the multiples of this


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Statmap:
    """The candidates and the backgrounds of a search. From `coinc_statmap`.

    Attributes
    ----------
    segments
        The coincident time of each combination, by its name, such as ``"H1L1"``.
    exclusive
        Each combination's background without the time around any zero-lag coincidence.
    removed
        The times of the candidates that hierarchical removal took out, in order.
    """

    segments: Mapping[str, Segments]
    exclusive: Mapping[str, Significance]
    removed: tuple[float, ...]
    _search: Search
    _levels: Sequence[Mapping[str, Backgrounds]]
    _foreground_vetoes: Mapping[str, Segments]
    _shard_options: Mapping[str, Any] | None  # None unless this is a shard

    @property
    def decimation_factor(self) -> int:
        """The saved file has every event of the slides whose number is a multiple of this."""
        return max(own.every for own in self._levels[0].values())

    @property
    def inclusive(self) -> dict[str, Significance]:
        """Each combination's background with nothing taken out."""
        return {name: own.whole for name, own in self._levels[0].items()}

    @functools.cached_property
    def foreground(self) -> Table:
        """The candidates, loudest first, under the names of the datasets in the file's group ``foreground``."""
        table = {name: column.copy() for name, column in self._left_at(0).items()}
        for level in range(1, len(self._levels)):
            for name, column in self._left_at(level).items():
                table[name][self._last_levels >= level] = column
        return table | {"removals": self._last_levels} if self.removed else table

    def injections(self, trigger_files: Iterable[Path], output_file: Path | None = None) -> Table:
        """Find the candidates of a run with injections, and read them against the exclusive backgrounds.

        Parameters
        ----------
        trigger_files
            The merged trigger file of each detector.
        output_file
            Where to write them for ``pycbc_coinc_hdfinjfind``.

        Returns
        -------
        dict of arrays
            As `foreground`, without the inclusive values.
        """
        self._refuse_shard()
        search = dataclasses.replace(
            self._search, combinations={n: self._search.combinations[n] for n in self.segments}
        )
        networks = search.networks(by_detector(as_list(trigger_files), search.templates))
        segments = {name: Segments() for name in self.segments} | {
            n: coincident_time(own) for n, own in networks.items()
        }
        found = {name: search.zero_lag(own, search.cluster_window) for name, own in networks.items()}
        table = self._pooled(found)
        table |= self._read(table, self.exclusive, segments, "_exc")
        if output_file is not None:
            datasets = _stored("foreground", table) | self._segment_datasets(segments)
            write_hdf5(output_file, datasets, self._attributes(), checksums=False)
        return table

    def save(self, path: Path) -> None:
        """Write a statmap file, which holds the foreground as PyCBC's does; or, of a shard, a file to join.

        Parameters
        ----------
        path
            An existing file is replaced whole, or not at all.
        """
        if self._shard_options is not None:
            parts = {f"{name}/exclusive": own for name, own in self.exclusive.items()}
            for name, (whole, sample, _) in self._levels[0].items():
                parts |= {f"{name}/inclusive": whole, f"{name}/sample": sample}
            save_shard(path, parts, self._shard_options)
            return
        datasets: dict[str, Column | str] = {**self._segment_datasets(self.segments)}
        datasets |= _stored("foreground", self.foreground)
        datasets |= _stored("segments/foreground_veto", self._censored.to_table())
        for name, vetoes in self._foreground_vetoes.items() if len(self.segments) > 1 else ():
            datasets |= _stored(f"segments/{name}/foreground_veto", vetoes.to_table())
        datasets |= _stored("background_exc", join_rows([self._events(own) for own in self.exclusive.values()]))
        attributes = self._attributes() | {"hierarchical_removal_iterations": len(self.removed)}
        for level, backgrounds in enumerate(self._levels):
            events = join_rows([self._events(*own) for own in backgrounds.values()])
            datasets |= _stored(f"background_h{level}" if level else "background", events)
            if self.removed:
                datasets |= {"background_h0": "background", **_stored(f"foreground_h{level}", self._left_at(level))}
                attributes["hierarchical_removal_method"] = np.bytes_(self._search.hierarchical_removal_against)
                attributes[f"foreground_time_h{level}"] = self._foreground_time
                for name, own in backgrounds.items():
                    attributes[f"{self._group_of(name)}background_time_h{level}"] = own.whole.livetime
        write_hdf5(path, datasets, attributes, checksums=False)

    def _refuse_shard(self) -> None:
        if self._shard_options is not None:
            raise InputError("a shard has only part of the bank: save it, and join all of them with `shard_files`")

    @property
    def _detectors(self) -> list[str]:
        return sorted({detector for name in self.segments for detector in self._search.combinations[name]})

    @property
    def _foreground_time(self) -> float:
        return _union(self.segments).duration

    @functools.cached_property
    def _candidates(self) -> Table:
        self._refuse_shard()
        return self._pooled({name: own.candidates() for name, own in self.inclusive.items()})

    @functools.cached_property
    def _last_levels(self) -> Column:
        """For each candidate, the number of removals before its own; or all of them."""
        near = np.abs(self._candidates["time"][:, None] - self.removed) <= self._search.hierarchical_removal_window
        return np.asarray(np.column_stack([near, np.ones(len(near), bool)]).argmax(axis=1))

    @functools.cached_property
    def _censored(self) -> Segments:
        """Of several combinations, only the time around the more significant candidates counts as vetoed."""
        if len(self.segments) == 1:
            return _union(self._foreground_vetoes)
        ifars, reach = self._read(self._candidates, self.inclusive, self.segments, "")["ifar"], self._search.veto_window
        return around(self._candidates["time"][ifars > self._search.censor_ifar_threshold], -reach, reach)

    def _pooled(self, candidates: Mapping[str, Table]) -> Table:
        """The candidates that none of any combination outranks within the cluster window."""
        names = np.array(list(candidates), "S")
        table = join_rows([as_coincs(own, self._detectors) | {"time": own["time"]} for own in candidates.values()])
        table["ifo_combination"] = names.repeat([len(own["time"]) for own in candidates.values()])
        rivals = Triggers(table["time"], {"stat": table["stat"], "row": np.arange(len(table["time"]))})
        rows = rivals.clustered(self._search.cluster_window, "stat")["row"]
        return pick_rows(table, rows[np.argsort(-table["stat"][rows], kind="stable")])

    def _left_at(self, level: int) -> Table:
        """The candidates that so many removals leave, as that level's background sees them."""
        table = pick_rows(self._candidates, self._last_levels >= level)
        inclusive = {name: own.whole for name, own in self._levels[level].items()}
        return (
            table
            | self._read(table, inclusive, self.segments, "")
            | self._read(table, self.exclusive, self.segments, "_exc")
        )

    def _read(
        self, table: Table, backgrounds: Mapping[str, Significance], segments: Mapping[str, Segments], suffix: str
    ) -> Table:
        """Sums over the combinations that are live at each candidate. Their errors are taken to move together."""
        summed = ("far", "far_low", "far_high", "far_limit", "louder", "thinned")
        sums = {column: np.zeros(len(table["stat"])) for column in summed}
        for name, background in backgrounds.items():
            live = inside(Triggers(table["time"]), segments[name]) | (table["ifo_combination"] == name.encode())
            readings = background.curve(self._search.level, ranks=table["stat"][live])
            readings["thinned"] = readings["thinned"] | readings["interpolated"]
            for column, total in sums.items():
                total[live] += readings[column]
        seconds = (_union(self.segments) - (self._censored if suffix else ())).duration
        with np.errstate(divide="ignore"):
            return {
                f"ifar{suffix}": 1 / (YEAR * sums["far"]),
                f"ifar{suffix}_low": 1 / (YEAR * sums["far_high"]),
                f"ifar{suffix}_high": 1 / (YEAR * sums["far_low"]),
                f"ifar{suffix}_limit": 1 / (YEAR * sums["far_limit"]),
                f"fap{suffix}": -np.expm1(-seconds * sums["far"]),
                f"none_louder{suffix}": sums["louder"] == 0,
                f"exact{suffix}": sums["thinned"] == 0,
            }

    def _events(self, background: Significance, sample: Significance | None = None, every: int = 1) -> Table:
        """The kept events, whose weights add up to the background, and any further ones of the sampled slides."""
        table = as_coincs(background.events(), self._detectors)
        if sample is not None:
            more = as_coincs(sample.events(), self._detectors, every)
            kept = pick_rows(table, table["timeslide_id"] % every == 0)
            keys = [np.append(kept[name], more[name]) for name in more if name.endswith("_id")]
            order = np.lexsort(keys)
            repeats = order[1:][np.all([np.diff(key[order]) == 0 for key in keys], axis=0)] - len(kept["stat"])
            more = pick_rows(more, np.delete(np.arange(len(more["stat"])), repeats))
            # Only an exact run leaves quiet ranks without kept events, for these to stand for.
            needed = more["stat"] < background.exact_from if self._search.precision is None else False
            table = join_rows([table, more | {"decimation_factor": np.full(len(more["stat"]), float(every)) * needed}])
        order, louder = np.argsort(-table["stat"], kind="stable"), np.empty(len(table["stat"]))
        weights = table["decimation_factor"].take(order)
        louder[order] = weights.cumsum() - weights
        return table | {"ifar": background.livetime / YEAR / (louder + 1)}

    def _segment_datasets(self, segments: Mapping[str, Segments]) -> Table:
        lists = {**segments, "coinc": _union(segments)} if len(segments) > 1 else segments
        return {f"segments/{name}/{edge}": own for name in lists for edge, own in lists[name].to_table().items()}

    def _group_of(self, combination: str) -> str:
        """Where a combination's attributes go."""
        return f"{combination}/" if len(self.segments) > 1 else ""

    def _attributes(self) -> dict[str, object]:
        search = self._search
        attributes: dict[str, object] = {
            "ifos": " ".join(self._detectors),
            "foreground_time": self._foreground_time,
            "foreground_time_exc": (_union(self.segments) - self._censored).duration,
            "timeslide_interval": search.timeslide_interval,
            "decimation_factor": self.decimation_factor,
            "interval_level": search.level,
        }
        for name, segments in self.segments.items():
            detectors, inclusive, exclusive = search.combinations[name], self.inclusive[name], self.exclusive[name]
            own = {
                "ifos": " ".join(sorted(detectors)),
                "num_of_ifos": len(detectors),
                "pivot": detectors[0],
                "fixed": detectors[1],
                "timeslide_interval": search.timeslide_interval,
                "foreground_time": segments.duration,
                "foreground_time_exc": (segments - self._foreground_vetoes[name]).duration,
                "background_time": inclusive.livetime,
                "background_time_exc": exclusive.livetime,
                "exact_from": inclusive.exact_from,
                "exact_from_exc": exclusive.exact_from,
            }
            attributes |= {self._group_of(name) + key: value for key, value in own.items()}
        return attributes

    def __repr__(self) -> str:
        return f"<Statmap: {', '.join(self.segments)}; {self._foreground_time:.15g} s at zero lag>"


def _union(segments: Mapping[str, Segments]) -> Segments:
    return functools.reduce(operator.or_, segments.values())


def _stored(group: str, table: Table) -> Table:
    """In PyCBC's types, where they can hold the values."""
    kinds: dict[str, type] = {"stat": np.float32}
    if np.abs(table.get("timeslide_id", 0)).max(initial=0) < 2**31:
        kinds["timeslide_id"] = np.int32
    return {f"{group}/{name}": own.astype(kinds.get(name, own.dtype), copy=False) for name, own in table.items()}
