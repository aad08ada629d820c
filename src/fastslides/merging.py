"""Joins results over disjoint rings or disjoint groups, exactly."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar, cast

from ._merge.joining import merge_records
from ._records.schema import Record
from .errors import InputError
from .results import Background
from .significance import Significance, record_of, result_from, warn_if_doubtful

Result = TypeVar("Result", Background, Significance)


def merge(results: Iterable[Result], *, partial: bool = False) -> Result:
    """Join Backgrounds, or Significances, over disjoint rings or disjoint `Equal` groups.

    Rings add their livetime, and groups share it. Results that overlap, or whose settings differ, are refused.

    Parameters
    ----------
    results
        From separate networks, or the shards of one. Of a generator, only a few are held at a time.
    partial
        Accept a set of shards that is not complete.

    Returns
    -------
    Background or Significance
        The result that a single run over all the data gives.

    Examples
    --------
    >>> import fastslides as fs
    >>> days = [fs.Network({"A": [t + 0.5], "B": [t + 9.5]}, 0.1, segments=[(t, t + 10)]) for t in (0, 100)]
    >>> both = merge(day.background(fs.Slides.regular(1)) for day in days)
    >>> both.count, both.livetime
    (2, 180.0)
    """

    has_shards = False

    def records() -> Iterator[Record]:
        nonlocal has_shards
        kind = None
        for result in results if isinstance(results, Iterable) else ():
            if not isinstance(result, kind or Background | Significance):
                break
            kind = type(result)
            has_shards |= bool(record_of(result).run.shards)
            yield record_of(result)
        else:
            if kind:
                return
        raise InputError("merge takes a list of Backgrounds, or a list of Significances, and not a mixture")

    merged = result_from(merge_records(records(), partial))
    if has_shards and not record_of(merged).run.shards:  # no shard could tell what is doubtful about the whole
        warn_if_doubtful(merged)
    return cast(Result, merged)
