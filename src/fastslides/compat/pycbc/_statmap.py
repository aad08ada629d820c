"""The result of `coinc_statmap`, and its files."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from ... import Segments, Significance
from ..._util.hdf5 import write_hdf5
from ..._util.rows import join_rows
from ..._util.ticks import YEAR
from ..._util.types import Column, Table
from ._backgrounds import zero_lag
from ._files import Path, as_list, by_detector
from ._outcome import Outcome, union
from ._search import coincident_time
from ._shards import save_shard
from ._weighted_events import Backgrounds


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
    _outcome: Outcome

    @property
    def decimation_factor(self) -> int:
        """The saved file has every event of the slides whose number is a multiple of this."""
        return max(own.every for own in self._outcome.levels[0].values())

    @property
    def inclusive(self) -> dict[str, Significance]:
        """Each combination's background with nothing taken out."""
        return {name: own.whole for name, own in self._outcome.levels[0].items()}

    @property
    def foreground(self) -> Table:
        """The candidates, loudest first, under the names of the datasets in the file's group ``foreground``."""
        return self._outcome.foreground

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
        self._outcome.refuse_shard()
        search = dataclasses.replace(
            self._outcome.search, combinations={n: self._outcome.search.combinations[n] for n in self.segments}
        )
        networks = search.networks(by_detector(as_list(trigger_files), search.templates))
        segments = {name: Segments() for name in self.segments} | {
            n: coincident_time(own) for n, own in networks.items()
        }
        found = {name: zero_lag(search, own, search.cluster_window) for name, own in networks.items()}
        table = self._outcome.pooled(found)
        table |= self._outcome.read(table, self._outcome.exclusive, segments, "_exc")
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
        if self._outcome.shard_options is not None:
            parts = {f"{name}/exclusive": whole for name, whole in self.exclusive.items()}
            for name, background in self._outcome.levels[0].items():
                assert background.sample is not None
                parts |= {f"{name}/inclusive": background.whole, f"{name}/sample": background.sample}
            save_shard(path, parts, self._outcome.shard_options)
            return
        datasets: dict[str, Column | str] = {**self._segment_datasets(self.segments)}
        datasets |= _stored("foreground", self.foreground)
        datasets |= _stored("segments/foreground_veto", self._outcome.censored.to_table())
        for name, vetoes in self._outcome.foreground_vetoes.items() if len(self.segments) > 1 else ():
            datasets |= _stored(f"segments/{name}/foreground_veto", vetoes.to_table())
        datasets |= _stored(
            "background_exc", join_rows([self._events(own) for own in self._outcome.exclusive.values()])
        )
        attributes = self._attributes() | {"hierarchical_removal_iterations": len(self.removed)}
        for level, backgrounds in enumerate(self._outcome.levels):
            events = join_rows([self._events(own) for own in backgrounds.values()])
            datasets |= _stored(f"background_h{level}" if level else "background", events)
            if self.removed:
                datasets |= {
                    "background_h0": "background",
                    **_stored(f"foreground_h{level}", self._outcome.left_at(level)),
                }
                attributes["hierarchical_removal_method"] = np.bytes_(self._outcome.search.hierarchical_removal_against)
                attributes[f"foreground_time_h{level}"] = self._foreground_time
                for name, own in backgrounds.items():
                    attributes[f"{self._group_of(name)}background_time_h{level}"] = own.whole.livetime
        write_hdf5(path, datasets, attributes, checksums=False)

    @property
    def _foreground_time(self) -> float:
        return union(self.segments).duration

    def _events(self, background: Backgrounds) -> Table:
        table = background.coincs(self._outcome.detectors)
        order, louder = np.argsort(-table["stat"], kind="stable"), np.empty(len(table["stat"]))
        weights = table["decimation_factor"].take(order)
        louder[order] = weights.cumsum() - weights
        return table | {"ifar": background.whole.livetime / YEAR / (louder + 1)}

    def _segment_datasets(self, segments: Mapping[str, Segments]) -> Table:
        lists = {**segments, "coinc": union(segments)} if len(segments) > 1 else segments
        return {f"segments/{name}/{edge}": own for name in lists for edge, own in lists[name].to_table().items()}

    def _group_of(self, combination: str) -> str:
        """Where a combination's attributes go."""
        return f"{combination}/" if len(self.segments) > 1 else ""

    def _attributes(self) -> dict[str, object]:
        search = self._outcome.search
        attributes: dict[str, object] = {
            "ifos": " ".join(self._outcome.detectors),
            "foreground_time": self._foreground_time,
            "foreground_time_exc": (union(self.segments) - self._outcome.censored).duration,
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
                "foreground_time_exc": (segments - self._outcome.foreground_vetoes[name]).duration,
                "background_time": inclusive.livetime,
                "background_time_exc": exclusive.livetime,
                "exact_from": inclusive.exact_from,
                "exact_from_exc": exclusive.exact_from,
            }
            attributes |= {self._group_of(name) + key: value for key, value in own.items()}
        return attributes

    def __repr__(self) -> str:
        return f"<Statmap: {', '.join(self.segments)}; {self._foreground_time:.15g} s at zero lag>"


def statmap_of(outcome: Outcome) -> Statmap:
    exclusive = {name: background.whole for name, background in outcome.exclusive.items()}
    return Statmap(outcome.segments, exclusive, outcome.removed, outcome)


def _stored(group: str, table: Table) -> Table:
    """In PyCBC's types, where they can hold the values."""
    kinds: dict[str, type] = {"stat": np.float32}
    if np.abs(table.get("timeslide_id", 0)).max(initial=0) < 2**31:
        kinds["timeslide_id"] = np.int32
    return {f"{group}/{name}": own.astype(kinds.get(name, own.dtype), copy=False) for name, own in table.items()}
