"""Reads triggers from any source into memory."""

from __future__ import annotations

from typing import Any

from .._util import parallel
from .._util.clocks import Timeline, warn_if_clocks_differ
from ..segments import came_from_dates
from ..triggers import Triggers, with_livetime
from .columns.column_finder import ColumnsLike
from .detectors.labels import shortest_names
from .files.paths import expand
from .options import ReadOptions
from .segment_reader import load_livetime, union
from .source_reader import files_in, labels_in, names_of, read_tables, tables_in, timeline_of


def read_triggers(
    source: Any,
    detector: str | None = None,
    *,
    segments: Any = None,
    vetoes: Any = None,
    columns: ColumnsLike = None,
    where: str | None = None,
    table: str | None = None,
    unit: str | None = None,
    tick: float | None = None,
    threads: int | None = None,
) -> Triggers:
    """Read one detector's triggers, with their livetime if the files record it.

    The format is found from the content. Rows keep the order of the files, and of the rows in each.

    Parameters
    ----------
    source
        A path, a glob, a LAL cache, a folder of Parquet files, a table in memory, or a list of those.
    detector
        Whose triggers to take, where there are several: a name such as ``"H1"``, or a channel.
        Files of others are passed over, and it is an error if all are.
    segments, vetoes
        Anything that `read_segments` takes. Where the files record their livetime, only the part of
        `segments` inside it counts. They are in seconds unless they say otherwise, whatever `unit` is.
    columns
        The columns to load besides the time: a list of names, or a mapping from your name to a name or a
        position in the file. By default, and if a mapping says only where ``time`` is, all named columns.
    where
        Keep the rows that pass a test such as ``"snr >= 6 and frequency < 500"``.
    table
        The dataset, group, tree, array or table to read, where a file has several.
    unit
        What the times count, where the file does not say: ``"ps"``, ``"ns"``, ``"us"``, ``"ms"``, ``"s"``, ``"min"``,
        ``"h"``, ``"d"``, a length such as ``"25 ns"`` or ``"1/30000 s"``, ``"mjd"`` or ``"jd"``. It is an error if
        the file says otherwise. Dates, MJD and JD are UTC, and become GPS seconds.
    tick
        The seconds to which times are rounded, such as ``1e-12``, which a window of under 50 ns may need. By default a
        nanosecond, or a finer tick that holds the unit exactly.
    threads
        The most threads to use. None means the cores that this process may use.

    Returns
    -------
    Triggers

    Examples
    --------
    >>> read_triggers({"GPStime": [1.5, 2.5], "SNR": [5.0, 9.0]}, where="snr >= 6").times.tolist()
    [2.5]
    >>> read_triggers({"time [ms]": [1500, 2500]}).times.tolist()
    [1.5, 2.5]
    >>> read_triggers({"time": ["0.000000001234"]}, tick=1e-12).ticks.tolist()
    [1234]
    """
    with parallel.limited_to(threads):
        options = ReadOptions.of(detector, columns=columns, where=where, table=table, unit=unit, tick=tick)
        return read_with(source, options, segments, vetoes)


def read_with(source: Any, options: ReadOptions, segments: Any = None, vetoes: Any = None) -> Triggers:
    """`read_triggers`, with options that are checked already."""
    files = files_in(source, options.detector)
    names = names_of(files)
    segments, vetoes = load_livetime(segments, vetoes, options.detector, options.tick)
    found = read_tables(tables_in(files, options), options)
    triggers = found.triggers(names, options.steps, from_files=len(files) > 1 or isinstance(files[0], str))
    for name, given in (("the segments", segments), ("the vetoes", vetoes)):
        if given is not None:
            timeline = Timeline(name, given.ticks, given.tick, came_from_dates(given))
            warn_if_clocks_differ([timeline_of(names[0], triggers), timeline])
    found.warn_if_empty(names[0], has_segments=segments is not None)
    segments, vetoes = (None if times is None else union([times], found.tick) for times in (segments, vetoes))
    return with_livetime(triggers, found.livetime(segments), vetoes)


def detectors_in(source: Any, *, table: str | None = None) -> list[str]:
    """The names that `detector` may take, in order; none if the source does not say."""
    return shortest_names(labels_in(expand(source), table))
