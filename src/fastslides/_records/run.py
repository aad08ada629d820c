"""The description of a run."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from typing import TypeAlias

from .._util.ticks import scalar_to_ticks
from .._util.types import Ints

#: What tells each detector's triggers from others, in plain types.
Identity: TypeAlias = dict[str, object]

_OF_SIGNIFICANCE = ("cluster", "keep", "grid", "precision", "weighting", "exclude", "padding")


@dataclasses.dataclass(frozen=True)
class Settings:
    """What was asked for, with times in seconds. Results of format 1 lack all that follows `grid`."""

    detectors: list[str]
    tick: float
    windows: dict[str, float]
    min_detectors: int
    cuts: list[str]
    rank: str | None
    circular: bool
    step: float | None
    count: int | None
    multipliers: list[int] | None
    block: float | None
    offsets: list[list[float]] | None
    threshold: float | None = None
    cluster: float | None = None
    keep: int | None = None  # None asks for a Background
    grid: int | None = None
    precision: float | None = None
    weighting: str | None = None
    exclude: list[float] | str | None = None  # times; or "zero_lag", or "withheld" in a closed box
    padding: float | None = None
    coincident_time: bool = False
    #: By detector, what was done to its triggers beforehand. None if that was not recorded.
    preparation: dict[str, dict[str, str]] | None = None
    bunch: float | str | None = None
    functions: str = ""  # a digest of all that the user's own cuts and rank hold
    #: The format version of the release that made the result. It is read by that release's rules, so that a saved
    #: result keeps its numbers.
    rules: int = 3

    @property
    def cluster_ticks(self) -> int | None:
        return None if self.cluster is None else scalar_to_ticks(self.cluster, self.tick, "cluster")

    @property
    def given_bunch(self) -> float | None:
        """None if the length of bunches is to be found."""
        return None if isinstance(self.bunch, str) else self.bunch

    def to_dict(self) -> dict[str, object]:
        left_out = ("functions", "rules", *(_OF_SIGNIFICANCE if self.keep is None else ()))
        return {name: copy.deepcopy(value) for name, value in vars(self).items() if name not in left_out}


@dataclasses.dataclass(frozen=True)
class Coverage:
    """The triggers of `groups` in the rings that begin at `ring_starts`."""

    ring_starts: Ints
    groups: Ints | None  # hashes of the Equal columns' values; None without such a cut


@dataclasses.dataclass(frozen=True)
class InputHashes:
    """What `merge` needs to tell whether two results overlap."""

    identities: list[Identity]  # one for each network behind the result
    coverage: list[Coverage]
    ring_digests: list[str]  # of each ring's live segments


@dataclasses.dataclass(frozen=True, order=True)
class Shard:
    run: str  # a digest of the inputs and the live time
    number: int  # from 1
    of: int


@dataclasses.dataclass
class Run:
    settings: Settings
    #: Hashing can take longer than counting, so it may wait until `hashes` is called.
    inputs: InputHashes | Callable[[], InputHashes]
    shards: list[Shard] = dataclasses.field(default_factory=list)  # of runs that are not yet whole
    why_no_livetime: str = "the slides have no livetime, so there is no rate"

    def hashes(self) -> InputHashes:
        """Once they are made, the run no longer holds on to the triggers."""
        inputs = self.inputs
        if not isinstance(inputs, InputHashes):
            self.inputs = inputs = inputs()
        return inputs

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"inputs": self.hashes()}
