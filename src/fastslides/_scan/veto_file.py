"""Writes vetoes as a segment list."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from .._util.atomic import replacing
from ..segments import Segments


def describe(channel: str, window: float, threshold: float) -> str:
    """What a channel's vetoes are."""
    loudness = f" with snr >= {threshold:g}" if np.isfinite(threshold) else ""
    return f"{channel}: within {window:.9g} s of its triggers{loudness}"


def write(path: str | os.PathLike[str], blocks: Iterable[tuple[Sequence[str], Segments]]) -> None:
    """Each block is some comments, and then a line for each segment. Two plain columns are what every tool reads."""
    lines = []
    for comments, vetoes in blocks:
        lines += [f"# {' '.join(comment.splitlines())}" for comment in [*comments, "start end"]]
        tick = Decimal(repr(vetoes.tick))  # a float would round the edges
        lines += [f"{start * tick:f} {end * tick:f}" for start, end in vetoes.ticks.tolist()]
    with replacing(path) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())
