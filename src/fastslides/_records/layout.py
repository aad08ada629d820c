"""The saved format: under which name each field of a record is stored.

The quoted names here are in users' files. Never change one. To rename a field, map its saved name in `stored_as`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from .._statistics.totals import Totals
from .._util.hdf5 import Target
from . import run, schema, swings
from .hdf5 import Tree, write_document


@dataclasses.dataclass(frozen=True)
class Part:
    """How the objects of one class are saved."""

    make: Callable[..., Any]
    #: The fields that are numbers, text, arrays, or lists and dicts of those.
    values: str
    #: The fields that hold another part, a list of them, or None.
    parts: Mapping[str, Part] = dataclasses.field(default_factory=dict)
    #: The attribute that holds a field, where that has another name.
    stored_as: Mapping[str, str] = dataclasses.field(default_factory=dict)

    #: The fields that a file may lack, which are then None.
    optional: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        """By saved name."""
        return {name: self.stored_as.get(name, name) for name in (*self.values.split(), *self.parts)}

    def to_tree(self, content: Any) -> Any:
        if content is None:
            return None
        if isinstance(content, list):
            return [self.to_tree(item) for item in content]
        tree = {name: getattr(content, attribute) for name, attribute in self.attributes.items()}
        return tree | {name: part.to_tree(tree[name]) for name, part in self.parts.items()}

    def from_tree(self, tree: Any) -> Any:
        if tree is None:
            return None
        if isinstance(tree, list):
            return [self.from_tree(item) for item in tree]
        fields = dict.fromkeys(self.optional.split()) | tree
        fields |= {name: part.from_tree(tree[name]) for name, part in self.parts.items()}
        return self.make(**{attribute: fields[name] for name, attribute in self.attributes.items()})


SETTINGS = Part(
    run.Settings,
    "detectors tick windows min_detectors cuts rank circular step count multipliers block offsets threshold cluster"
    " keep grid precision weighting exclude padding coincident_time preparation bunch functions rules",
)
_INPUTS = Part(run.InputHashes, "identities ring_digests", {"coverage": Part(run.Coverage, "ring_starts groups")})
_RUN = Part(
    run.Run, "why_no_livetime", {"settings": SETTINGS, "inputs": _INPUTS, "shards": Part(run.Shard, "run number of")}
)
_RINGS = Part(schema.RingTimes, "starts lengths livetimes zero_lag_livetimes")
_TOTALS = Part(Totals, "ring_counts ring_variances ring_largest variances ring_excess")
_NOISE = Part(
    schema.ErrorModel,
    "room live group_parts",
    {
        "bunches": Part(schema.Bunches, "length found_in size"),
        "partners": Part(schema.Partners, "counts livetimes slides"),
        "samples": Part(schema.TriggerSample, "live segments count bins bin_counts sampled_ticks loud_ticks loudness"),
        "swings": Part(swings.SharedSwings, "detectors seconds excess chance tests"),
        "binned": Part(swings.BinnedTriggers, "detectors pairs bin_seconds first_bins counts livetimes"),
    },
    stored_as={"room": "room_factor"},
)
_TIER = Part(schema.Tier, "thinning livetimes complete_from events slide_livetimes", optional="slide_livetimes")
_ZERO_LAG = Part(schema.ZeroLag, "livetimes table removals at_removal")

#: By the kind that a file says it holds.
RECORDS = {
    "Background": Part(
        schema.BackgroundRecord,
        "slide_count counted_livetimes competition",
        {"run": _RUN, "rings": _RINGS, "totals": _TOTALS, "noise": _NOISE},
        stored_as={"noise": "error_model"},
    ),
    "Significance": Part(
        schema.SignificanceRecord,
        "slide_count grid_ranks least_terms rank_is_root triggers awaits_clustering",
        {"run": _RUN, "rings": _RINGS, "tiers": _TIER, "grid": _TOTALS, "zero_lag": _ZERO_LAG, "noise": _NOISE},
        stored_as={"noise": "error_model"},
    ),
}


def save_record(record: schema.Record, path: Target, totals: Mapping[str, float]) -> None:
    """The `totals` become attributes, for a quick look. They are never read back."""
    record.run.hashes()
    kind = "Background" if isinstance(record, schema.BackgroundRecord) else "Significance"
    write_document(path, kind, RECORDS[kind].to_tree(record), totals)


def record_from(kind: str, tree: Tree) -> schema.Record:
    record: schema.Record = RECORDS[kind].from_tree(tree)
    return record
