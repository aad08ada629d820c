"""Warns when several files hold the same triggers, which would be counted twice."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..._util.types import Ints
from ...errors import warn
from ...triggers import Triggers

#: Triggers that share a time differ in one of these.
_TELLING = ("snr", "frequency", "template_id", "template_hash")
_MIXER = np.int64(0x2545F4914F6CDD1D)


def warn_of_repeats(chunks: Sequence[tuple[int, str, Triggers]]) -> None:
    """Each piece comes with its file's number and name. Repeats within one file are the producer's own."""
    chunks = [chunk for chunk in chunks if len(chunk[2])]
    if len({file for file, _, _ in chunks}) < 2:
        return
    chunks = _overlapping(chunks)
    if not chunks:
        return
    telling = [
        name
        for name in _TELLING
        if all(name in triggers and triggers[name].dtype.kind in "fiu" for _, _, triggers in chunks)
    ]
    prints = np.concatenate([_fingerprints(triggers, telling) for _, _, triggers in chunks])
    files = np.repeat([file for file, _, _ in chunks], [len(triggers) for _, _, triggers in chunks])
    order = np.argsort(prints, kind="stable")
    prints, files = prints[order], files[order]
    is_new = np.append(True, prints[1:] != prints[:-1])
    first_files = files[is_new][np.cumsum(is_new) - 1]
    repeats = np.flatnonzero(files != first_files)
    if not len(repeats):
        return
    if not telling:
        # Times on a sample grid also meet by chance, but then they are few among their neighbours.
        among = np.count_nonzero((prints >= prints[repeats[0]]) & (prints <= prints[repeats[-1]]))
        if len(repeats) < 2 or 20 * len(repeats) < among:
            return
    names = {file: name for file, name, _ in chunks}
    first, second = names[first_files[repeats[0]]], names[files[repeats[0]]]
    warn(
        f"{len(repeats)} triggers repeat those of an earlier file, as {second} does with {first}, and"
        " count twice:"
        " give each file once, and files that do not overlap"
    )


def _overlapping(chunks: Sequence[tuple[int, str, Triggers]]) -> list[tuple[int, str, Triggers]]:
    """The pieces whose range of time meets another's."""
    ranges = sorted((int(t.ticks.min()), int(t.ticks.max()), i) for i, (_, _, t) in enumerate(chunks))
    reaches = list(itertools.accumulate((last for _, last, _ in ranges), max))
    meets_earlier = [k > 0 and first <= reaches[k - 1] for k, (first, _, _) in enumerate(ranges)] + [False]
    return [chunks[i] for i in sorted(i for k, (_, _, i) in enumerate(ranges) if any(meets_earlier[k : k + 2]))]


def _fingerprints(triggers: Triggers, telling: Sequence[str]) -> Ints:
    prints = triggers.ticks
    for name in telling:
        with np.errstate(over="ignore"):  # float32, so that a copy in another format matches
            values = triggers[name].astype(np.float32).view(np.int32)
        prints = prints * _MIXER + values
    return prints
