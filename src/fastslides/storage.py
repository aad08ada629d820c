"""Loads saved results and streams. docs/saving.md describes the files."""

from __future__ import annotations

import os
from collections.abc import Iterable

from ._records.hdf5 import read_document
from ._records.layout import record_from
from ._stream import saving
from .cuts import Cut
from .errors import InputError
from .ranks import Rank
from .results import Background
from .significance import Significance, result_from
from .stream import Stream, stream_from


def load(
    path: str | os.PathLike[str], *, cuts: Iterable[Cut] | None = None, rank: Rank | None = None
) -> Background | Significance | Stream:
    """Read what `Background.save`, `Significance.save` or `Stream.save` wrote, with this or any earlier release.

    Parameters
    ----------
    path
        The file. Nothing in it is run as code.
    cuts, rank
        Only for a stream that has functions of your own: the same ones again. They are tried on some of its triggers,
        and it is an error if they find other pairs or ranks than they did before.

    Returns
    -------
    Background, Significance or Stream
        Whichever was saved. A stream finds its pairs again, which takes about as long as `Network.significance`.
    """
    kind, tree = read_document(path)
    if kind == saving.KIND:
        return stream_from(saving.state_from(tree, os.fspath(path), cuts, rank))
    if cuts is not None or rank is not None:
        raise InputError(f"{os.fspath(path)} holds a {kind}, and only a Stream takes `cuts` or `rank`: leave them out")
    return result_from(record_from(kind, tree))
