"""Reads format 1. It has no slide or time of an event, and sums by ring only for the total count."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from .._significance.finish import with_variances
from .._statistics.totals import Totals
from .._util.types import Floats, Ints, Table
from .run import Coverage, InputHashes, Run, Settings, Shard
from .schema import BackgroundRecord, Record, RingTimes, Rung, SignificanceRecord, ZeroLag

_ROWS_PER_INPUT = 1 << 40  # a trigger was known by its row plus this times its network


def read_version_1(file: Any) -> Record:
    def document(name: str) -> Any:
        return json.loads(file[name][()].tobytes())

    def by_ring(name: str) -> list[int]:
        return list(map(int, file["rings"][name][()].tolist()))

    summary, settings = document("summary"), Settings(**document("settings"))
    coverage = [
        Coverage(block["ring_starts"][()], block["groups"][()] if "groups" in block else None)
        for block in file["coverage"].values()
    ]
    hashes = InputHashes(document("inputs"), coverage, [digest.decode() for digest in file["rings/digests"][()]])
    run = Run(settings, hashes, [Shard(*shard) for shard in summary["shards"]])
    starts, lengths, counts = (np.array(by_ring(name), np.int64) for name in ("starts", "lengths", "counts"))
    rings = RingTimes(starts, lengths, by_ring("livetimes"), by_ring("zero_lag_livetimes"))
    if file.attrs["kind"] == "Background":
        totals = _spread_like(counts, [(int(counts.sum()), summary["count_variance"], summary["largest"])])
        return BackgroundRecord(run, rings, summary["slide_count"], totals, rings.livetimes)

    curve, index = document("curve"), file["loudest/index"][()]
    events: Table = {"rank": file["loudest/ranks"][()], "ring": np.zeros(index.shape[1], np.int32)}
    triggers = []
    for d, rows in enumerate(index):
        known, ticks, loudness = (file[f"triggers/{d}/{name}"][()] for name in ("rows", "ticks", "loudness"))
        events[f"trigger_{d}"] = places = np.where(rows < 0, -1, known.searchsorted(rows)).astype(np.int32)
        events["ring"][rows >= 0] = starts.searchsorted(ticks[places[rows >= 0]], "right") - 1
        inputs = {"input": known // _ROWS_PER_INPUT} if len(hashes.identities) > 1 else {}
        triggers.append({"index": known % _ROWS_PER_INPUT, "ticks": ticks, "loudness": loudness} | inputs)
    rung = with_variances(Rung(np.ones(len(starts), np.int64), rings.livetimes, curve["exact_from"], events), settings)
    table = {name: file[f"candidates/{number}"][()] for number, name in enumerate(curve["candidate_columns"])}
    return SignificanceRecord(
        run,
        rings,
        summary["slide_count"],
        [rung],
        [point[0] for point in curve["grid"]],
        _spread_like(counts, [point[1:] for point in curve["grid"]]),
        curve["least_terms"] or [math.inf],
        str(settings.rank).startswith("Quadrature("),
        triggers,
        ZeroLag(by_ring("candidate_livetimes"), None if curve["candidates_withheld"] else table),
    )


def _spread_like(ring_counts: Ints, points: list[Any]) -> Totals:
    """Each (count, variance, largest), shared among the rings like all events. Only their sums are ever shown."""
    totals, total = Totals.zeros(len(ring_counts), len(points)), max(int(ring_counts.sum()), 1)
    shares: Floats = ring_counts / total
    for place, (count, variance, largest) in enumerate(points):
        before = [own * count // total for own in np.cumsum(ring_counts).tolist()]
        totals.ring_counts[:, place] = np.diff(before, prepend=0)
        totals.ring_variances[:, place], totals.ring_largest[:, place] = shares * float(variance), largest
    return Totals(totals.ring_counts, totals.ring_variances, totals.ring_largest, tuple(own[1] for own in points))
