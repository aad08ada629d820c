"""The result of `coinc_statmap`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping

from ... import Segments, Significance
from ..._util.types import Table
from ._combination import candidates_of
from ._files import Path, as_list, by_detector
from ._layout import write_injections, write_outcome
from ._outcome import Outcome, union
from ._search import coincident_time
from ._shards import save_shard


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Statmap:
    """The candidates and the backgrounds of a search. From `coinc_statmap`.

    Attributes
    ----------
    segments
        The coincident time of each combination, by its name, such as ``"H1L1"``.
    exclusive
        Each combination's background without the time around any of its zero-lag coincidences, or around the
        significant candidates of the other combinations.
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
        return self._outcome.decimation_factor

    @property
    def inclusive(self) -> dict[str, Significance]:
        """Each combination's background with nothing taken out."""
        return {name: background.whole for name, background in self._outcome.levels[0].items()}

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
        outcome = self._outcome
        outcome.refuse_shard()
        searched = {name: outcome.search.combinations[name] for name in self.segments}
        search = dataclasses.replace(outcome.search, combinations=searched)
        networks = search.networks(by_detector(as_list(trigger_files), search.templates))
        segments = {name: coincident_time(networks[name]) if name in networks else Segments() for name in searched}
        found = {name: candidates_of(search, network) for name, network in networks.items()}
        table = outcome.pooled(found)
        table |= outcome.read(table, outcome.exclusive, segments, "_exc")
        if output_file is not None:
            write_injections(output_file, outcome, table, segments)
        return table

    def save(self, path: Path) -> None:
        """Write a statmap file, which holds the foreground as PyCBC's does; or, of a shard, a file to join.

        Parameters
        ----------
        path
            An existing file is replaced whole, or not at all.
        """
        outcome = self._outcome
        if outcome.shard_options is None:
            write_outcome(path, outcome)
        else:
            save_shard(path, outcome.levels[0], outcome.shard_options)

    def __repr__(self) -> str:
        return f"<Statmap: {', '.join(self.segments)}; {union(self.segments).duration:.15g} s at zero lag>"


def statmap_of(outcome: Outcome) -> Statmap:
    exclusive = {name: background.whole for name, background in outcome.exclusive.items()}
    return Statmap(outcome.segments, exclusive, outcome.removed, outcome)
