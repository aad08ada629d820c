"""Brings the files of earlier formats up to date, one version at a time. It knows trees only, and no class."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from .._statistics.sharing import running_variance
from .._util.types import Ints, Table

_Tree = dict[str, Any]

_ROWS_PER_INPUT = 1 << 40  # in format 1, a trigger was known by its row plus this times its network
_SETTINGS_THAT_FORMAT_1_LACKS = {
    **dict.fromkeys(["threshold", "cluster", "keep", "grid", "precision", "weighting", "exclude", "padding"]),
    **{"coincident_time": False, "preparation": None, "bunch": None, "functions": ""},
}


def version_2_to_3(tree: _Tree) -> tuple[str, _Tree]:
    """The kind, and the new tree."""
    settings = tree["run"]["settings"]
    # A result of format 1 may have been saved again in format 2, and is then known by what it lacks.
    settings["rules"] = 1 if settings["preparation"] is None else 2
    tree["noise"] |= {"samples": None, "swings": None, "binned": None}
    if "rungs" not in tree:
        return "Background", tree
    tree["tiers"] = tree.pop("rungs")
    for tier in tree["tiers"]:
        tier["complete_from"] = tier.pop("exact_from")
    return "Significance", tree


def read_version_1(file: Any) -> _Tree:
    """As a tree of format 2. Format 1 has no slide or time of an event, and sums by ring only for the total count."""
    summary = _document(file, "summary")
    starts, lengths, counts = (np.array(_by_ring(file, name), np.int64) for name in ("starts", "lengths", "counts"))
    livetimes = _by_ring(file, "livetimes")
    tree: _Tree = {
        "run": _run(file, summary["shards"]),
        "rings": {
            "starts": starts,
            "lengths": lengths,
            "livetimes": livetimes,
            "zero_lag_livetimes": _by_ring(file, "zero_lag_livetimes"),
        },
        "slide_count": summary["slide_count"],
        "noise": {
            "bunches": {"length": 0.0, "found_in": [], "size": 1},
            **dict.fromkeys(["partners", "room", "live", "group_parts"]),
        },
    }
    if file.attrs["kind"] == "Background":
        totals = _spread_like(counts, [(int(counts.sum()), summary["count_variance"], summary["largest"])])
        return tree | {"totals": totals, "counted_livetimes": livetimes, "competition": 1.0}

    curve = _document(file, "curve")
    events, triggers = _events(file, starts, has_several_inputs=len(tree["run"]["inputs"]["identities"]) > 1)
    unthinned = np.ones(len(starts), np.int64)
    candidates = {name: file[f"candidates/{number}"][()] for number, name in enumerate(curve["candidate_columns"])}
    return tree | {
        "rungs": [{"thinning": unthinned, "livetimes": livetimes, "exact_from": curve["exact_from"], "events": events}],
        "grid_ranks": [point[0] for point in curve["grid"]],
        "grid": _spread_like(counts, [point[1:] for point in curve["grid"]]),
        "least_terms": curve["least_terms"] or [math.inf],
        "rank_is_root": str(tree["run"]["settings"]["rank"]).startswith("Quadrature("),
        "triggers": triggers,
        "zero_lag": {
            "livetimes": _by_ring(file, "candidate_livetimes"),
            "table": None if curve["candidates_withheld"] else candidates,
            "removals": 0,
            "at_removal": None,
        },
        "awaits_clustering": False,
    }


def _document(file: Any, name: str) -> Any:
    return json.loads(file[name][()].tobytes())


def _by_ring(file: Any, name: str) -> list[int]:
    return list(map(int, file["rings"][name][()].tolist()))


def _run(file: Any, shards: list[Any]) -> _Tree:
    coverage = [
        {"ring_starts": block["ring_starts"][()], "groups": block["groups"][()] if "groups" in block else None}
        for block in file["coverage"].values()
    ]
    digests = [digest.decode() for digest in file["rings/digests"][()]]
    return {
        "settings": _SETTINGS_THAT_FORMAT_1_LACKS | _document(file, "settings"),
        "inputs": {"identities": _document(file, "inputs"), "coverage": coverage, "ring_digests": digests},
        "shards": [{"run": run, "number": number, "of": of} for run, number, of in shards],
        "why_no_livetime": "the slides have no livetime, so there is no rate",
    }


def _events(file: Any, ring_starts: Ints, has_several_inputs: bool) -> tuple[Table, list[Table]]:
    """The kept events, and each detector's table of their triggers."""
    index = file["loudest/index"][()]
    events: Table = {"rank": file["loudest/ranks"][()], "ring": np.zeros(index.shape[1], np.int32)}
    triggers = []
    for d, rows in enumerate(index):
        known, ticks, loudness = (file[f"triggers/{d}/{name}"][()] for name in ("rows", "ticks", "loudness"))
        events[f"trigger_{d}"] = places = np.where(rows < 0, -1, known.searchsorted(rows)).astype(np.int32)
        events["ring"][rows >= 0] = ring_starts.searchsorted(ticks[places[rows >= 0]], "right") - 1
        inputs = {"input": known // _ROWS_PER_INPUT} if has_several_inputs else {}
        triggers.append({"index": known % _ROWS_PER_INPUT, "ticks": ticks, "loudness": loudness} | inputs)
    added, most = running_variance([events[f"trigger_{d}"] for d in range(len(index))])
    return events | {"adds_to_variance": added, "on_one_trigger": most}, triggers


def _spread_like(ring_counts: Ints, points: list[Any]) -> _Tree:
    """Each (count, variance, largest), shared among the rings like all events. Only their sums are ever shown."""
    shape, total = (len(ring_counts), len(points)), max(int(ring_counts.sum()), 1)
    counts, variances, largest = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape, np.int64)
    for place, (count, variance, most) in enumerate(points):
        up_to_each_ring = [so_far * count // total for so_far in np.cumsum(ring_counts).tolist()]
        counts[:, place] = np.diff(up_to_each_ring, prepend=0)
        variances[:, place] = ring_counts / total * float(variance)
        largest[:, place] = most
    return {
        "ring_counts": counts,
        "ring_variances": variances,
        "ring_largest": largest,
        "variances": tuple(variance for _, variance, _ in points),
        "ring_excess": np.zeros(shape),
    }
