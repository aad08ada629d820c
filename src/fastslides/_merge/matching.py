"""Checks that results belong together, and describes their union."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from .._records.describe import UNKNOWN
from .._records.run import Coverage, Identity, InputHashes, Run, Settings, Shard
from .._records.schema import Record, RingTimes
from .._util.ticks import to_seconds
from ..errors import InputError, warn

_MAY_DIFFER = ("exclude", "padding", "preparation", "functions", "rules")


def run_of(record: Record) -> str:
    """The run of which it holds some shards but not all; empty if there is none, or if there are several."""
    runs = {shard.run for shard in record.run.shards}
    return runs.pop() if len(runs) == 1 else ""


def joined_run(parts: Sequence[Record]) -> tuple[Run, RingTimes]:
    settings = parts[0].run.settings
    for part in parts[1:]:
        settings = _joined_settings(settings, part.run.settings)
    shards = _joined_shards([part.run for part in parts])
    rings, digests = _joined_rings(parts, settings)
    identities: list[Identity] = []
    for identity in itertools.chain.from_iterable(part.run.hashes().identities for part in parts):
        if identity not in identities:
            identities.append(identity)
    hashes = InputHashes(identities, _joined_coverage(parts, settings), digests)
    return Run(settings, hashes, shards, parts[0].run.why_no_livetime), rings


def _joined_settings(one: Settings, other: Settings) -> Settings:
    """Those of format 1 say less, and describe some functions in other words."""
    mixed = (one.preparation is None) != (other.preparation is None)
    if mixed and one.preparation is not None:
        one, other = other, one
    for name, value in vars(one).items():
        theirs = getattr(other, name)
        if theirs == value or name in _MAY_DIFFER:
            continue
        if mixed and name in ("weighting", "bunch") and theirs != "zero_lag":
            continue
        if mixed and name in ("cuts", "rank") and one.functions != other.functions and other.functions:
            continue
        raise InputError(
            f"two results differ in {name}, {value!r:.200} and {theirs!r:.200}:"
            " only results with the same settings can be merged"
        )
    exclude = one.exclude or other.exclude
    if isinstance(one.exclude, list) and isinstance(other.exclude, list):
        exclude = sorted({*one.exclude, *other.exclude})
    # Format 1 has no sums by ring, which later rules need. Format 2 has all that they need.
    rules = 1 if mixed else max(one.rules, other.rules)
    return dataclasses.replace(one, exclude=exclude, padding=one.padding or other.padding, rules=rules)


def check_alike(one: Run, other: Run, same_run: bool) -> None:
    """Warn of what may or may not matter. Shards of the same run have no reason to differ at all."""
    mine, theirs = one.settings, other.settings
    _joined_settings(mine, theirs)
    if mine.functions != theirs.functions or mine.functions == UNKNOWN:
        known = not {mine.functions, theirs.functions} & {"", UNKNOWN}
        warn(
            "the cut or rank functions of two results"
            f" {'hold different code or values' if known else 'cannot be compared'}: check that they do the same"
        )
    if mine.preparation is None or theirs.preparation is None:
        return
    differences = {
        f"{name} for {detector}": (steps.get(name), theirs.preparation[detector].get(name))
        for detector, steps in mine.preparation.items()
        for name in sorted({*steps, *theirs.preparation.get(detector, ())})
        if detector in theirs.preparation
    }
    if "zero_lag" in (mine.exclude, theirs.exclude):
        differences["exclude"] = mine.exclude, theirs.exclude  # type: ignore[assignment]
    if mine.padding and theirs.padding:
        differences["padding"] = str(mine.padding), str(theirs.padding)
    for setting, (a, b) in differences.items():
        if a != b and same_run:
            raise InputError(f"two shards differ in {setting}, {a!r:.200} and {b!r:.200}: run them all alike")
        if a != b:
            warn(f"two results differ in {setting}, {a!r:.200} and {b!r:.200}: check that they belong together")


def missing_shards(shards: Sequence[Shard]) -> InputError:
    run, of = shards[0].run, shards[0].of
    missing = sorted(set(range(1, of + 1)) - {shard.number for shard in shards if shard.run == run})
    listed = ", ".join(f"{number}/{of}" for number in missing[:20]) + (", ..." if len(missing) > 20 else "")
    other = any(shard.run != run for shard in shards)
    remedy = "the others given come from other inputs or another number of shards" if other else "run and add them"
    verb = "is" if len(missing) == 1 else "are"
    return InputError(f"{len(missing)} of {of} shards {verb} missing, {listed}: {remedy}")


def _joined_shards(runs: Sequence[Run]) -> list[Shard]:
    shards = sorted(shard for run in runs for shard in run.shards)
    by_run = [list(of_run) for _, of_run in itertools.groupby(shards, lambda shard: shard.run)]
    return [shard for of_run in by_run if len(of_run) < of_run[0].of for shard in of_run]


def _joined_rings(parts: Sequence[Record], settings: Settings) -> tuple[RingTimes, list[str]]:
    distinct: set[tuple[int, int, int, int, str]] = set()
    for part in parts:
        its = part.rings
        times = its.starts.tolist(), its.lengths.tolist(), its.livetimes, its.zero_lag_livetimes
        distinct.update(zip(*times, part.run.hashes().ring_digests, strict=True))
    rings = sorted(distinct)
    for ring, following in itertools.pairwise(rings):
        if not settings.circular:
            raise InputError(
                "these linear slides cover different live time, and merging would lose the pairs that meet across"
                " it: run them as one, split them by Equal groups, or use circular slides"
            )
        if following[0] < ring[0] + ring[1]:
            raise InputError(
                f"the results overlap at {to_seconds(following[0], settings.tick):.15g} s, with different"
                " segments or vetoes there: merge disjoint times, or disjoint groups with the same live time"
            )
    starts, lengths = (np.array([ring[place] for ring in rings], np.int64) for place in (0, 1))
    joined = RingTimes(starts, lengths, [ring[2] for ring in rings], [ring[3] for ring in rings])
    return joined, [ring[4] for ring in rings]


def _joined_coverage(parts: Sequence[Record], settings: Settings) -> list[Coverage]:
    merged: list[Coverage] = []
    already_clustered = settings.cluster is not None and not all(part.awaits_clustering for part in parts)
    for part in parts:
        earlier = len(merged)
        for block in part.run.hashes().coverage:
            twin = None
            for place, other in enumerate(merged[:earlier]):
                shared = np.intersect1d(block.ring_starts, other.ring_starts, assume_unique=True)
                if not len(shared):
                    continue
                where = f"the ring from {to_seconds(shared[0], settings.tick):.15g} s"
                if block.groups is None or other.groups is None:
                    raise InputError(f"the results overlap: two of them hold {where}, which would count twice")
                if common := len(np.intersect1d(block.groups, other.groups, assume_unique=True)):
                    raise InputError(f"the results overlap: two of them hold the same {common} Equal groups in {where}")
                if already_clustered:
                    raise InputError(
                        f"the results share {where}, and clustering compares events across groups, so they cannot be"
                        " merged exactly: split clustered runs by ring, or with `shard` and `precision`"
                    )
                if len(shared) == len(block.ring_starts) == len(other.ring_starts):
                    twin = place, Coverage(shared, np.union1d(block.groups, other.groups))
            if twin:
                merged[twin[0]] = twin[1]
            else:
                merged.append(block)
    return merged


def warn_of_cut_edges(parts: Sequence[Record], settings: Settings) -> None:
    """Zero lag ignores the edges of rings. Shards allow for that; separate networks cannot."""
    runs: dict[tuple[int, int], object] = {}
    for number, part in enumerate(parts):
        for ring in zip(part.rings.starts.tolist(), part.rings.lengths.tolist(), strict=True):
            runs.setdefault(ring, part.run.shards[0].run if part.run.shards else number)
    reach = max(settings.windows.values()) + (settings.cluster or 0)
    for ring, following in itertools.pairwise(sorted(runs)):
        if runs[ring] != runs[following] and (following[0] - sum(ring)) * settings.tick <= reach:
            warn(
                f"two of the results meet at {to_seconds(following[0], settings.tick):.15g} s, and neither"
                " saw candidates that lie across that time: split one network with `shard` to keep them"
            )
            return
