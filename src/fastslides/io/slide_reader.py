"""Reads slides from LIGO_LW's time_slide table, or from any table of offsets."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from ..errors import InputError, listed
from ..slides import Slides
from .columns.column_finder import ColumnFinder
from .detectors.labels import is_site_code
from .files.paths import expand
from .formats import opened
from .table import spellings
from .table.raw_column import RawColumn
from .table.raw_table import Block, RawTable
from .table.units import Unit, checked_unit

_SLIDE = ("time_slide_id", "slide_id", "slide", "id", "index", "number", "lag")
_OFFSET = ("offset", "shift", "time_offset", "time_shift")


def read_slides(
    path: Any,
    *,
    detectors: Iterable[str] | None = None,
    circular: bool = False,
    block: float | None = None,
    unit: str | None = None,
) -> Slides:
    """Read explicit slides. Each offset is added to its detector's times.

    Parameters
    ----------
    path
        A LIGO_LW file with a ``time_slide`` table; or a table in any format that `read_triggers` takes. That has a
        row for each slide and a column for each detector, or the columns ``slide``, ``detector`` and ``offset``.
    detectors
        Keep only the offsets of these, where the file has more detectors than your network.
    circular, block
        As for `Slides.from_offsets`.
    unit
        What the offsets count, where the file does not say. The default is seconds.

    Returns
    -------
    Slides
        In the file's order, without zero lag and without repeats. Zero lag is a slide of zeros, or one that moves
        all the detectors alike.

    Examples
    --------
    >>> read_slides({"H1": [0, 0, 0], "L1": [0, 5, 10]}).offsets
    ({'H1': 0.0, 'L1': 5.0}, {'H1': 0.0, 'L1': 10.0})
    """
    if type(path) in (list, tuple) and not path:
        raise InputError("the list of files with slides is empty: check the pattern that made it")
    slides: list[dict[str, Fraction]] = []
    for source in expand(path):
        with opened(source, preferred="time_slide") as contents:
            for raw in contents.tables:
                slides += _slides_in(raw, checked_unit(unit))
    origin = source if isinstance(source, str) else "the table"
    named = list(dict.fromkeys(name for slide in slides for name in slide))
    names = named if detectors is None else [detectors] if isinstance(detectors, str) else list(detectors)
    if named and not set(names) & set(named):
        raise InputError(f"{origin} has offsets for {listed(named)}, and none for {listed(names)}: check the names")
    distinct: dict[tuple[Fraction, ...], dict[str, float]] = {}
    for slide in slides:
        offsets = [slide.get(name, Fraction(0)) for name in names]
        # A table of one detector's offsets moves it against others, which it does not list.
        common = 0 if detectors is None and len(names) == 1 else offsets[0]
        if any(relative := tuple(offset - common for offset in offsets)):
            distinct.setdefault(relative, {name: float(slide[name]) for name in names if name in slide})
    if not distinct:
        held = "no slide but zero lag" if slides else "no slide"
        raise InputError(f"{origin} holds {held}: give a table of offsets")
    return Slides.from_offsets(distinct.values(), circular, block)


def _slides_in(raw: RawTable, unit: Unit | None) -> list[dict[str, Fraction]]:
    if raw.is_blank:
        return []
    raw.expect(None)
    if not any(raw.names):
        raise InputError(f"{raw.origin} has no header: add one that names each column's detector, as in 'H1 L1'")
    finder, block = ColumnFinder(raw, unit), next(raw.blocks(range(len(raw.names)), None))
    number, site, offset = finder.first_of(_SLIDE), finder.first_of(spellings.SITE), finder.with_stem(_OFFSET)
    if site is None:
        columns = {
            _detector_in(name): _seconds(finder, block, position)
            for position, name in enumerate(raw.names)
            if name and spellings.plain(name) not in _SLIDE and not _is_remark(name, block[position])
        }
        if offset is not None or any(map(spellings.count_known, zip(columns))):
            raise InputError(
                f"{raw.origin} has the columns {listed(raw.names)}: name each after the detector that it shifts"
            )
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if number is None or offset is None:
        raise InputError(f"{raw.origin} has the columns {listed(raw.names)}: name them slide, detector and offset")
    slides: dict[str, dict[str, Fraction]] = {}
    (ids, id_codes), (names, codes) = block[number].labels(), block[site].labels()
    for row, seconds in enumerate(_seconds(finder, block, offset)):
        if not ids[id_codes[row]] or not (name := names[codes[row]]):
            raise block[site if ids[id_codes[row]] else number].refusal(row, "give each row a slide and a detector")
        if slides.setdefault(ids[id_codes[row]], {}).setdefault(name, seconds) != seconds:
            raise block[offset].refusal(row, f"that slide already has another offset for {name}: mend the table")
    return list(slides.values())


def _detector_in(name: str) -> str:
    """As in "L1", "L1 [ms]" or "offset_L1"."""
    stem = spellings.heading(name).stem
    for word in _OFFSET:
        stem = stem.removeprefix(f"{word}_").removesuffix(f"_{word}")
    start = name.lower().find(stem)
    name = name[start : start + len(stem)] if start >= 0 else name
    return name.upper() if is_site_code(name) else name


def _is_remark(name: str, column: RawColumn) -> bool:
    """Only words, under a name that is no detector's."""
    words = column.labels()[0]
    return not is_site_code(name) and any(words) and not any(word.lstrip("+-.")[:1].isdigit() for word in words)


def _seconds(finder: ColumnFinder, block: Block, position: int) -> list[Fraction]:
    finder.check_given_unit([position])
    column = finder.time_at(position)
    if column.unit.is_dated:
        raise InputError(f"{finder.raw.origin} gives offsets in {column.unit.name}, which are dates: give a length")
    values = block[position].values(numeric=True).filled().tolist()
    for row, value in enumerate(values):
        if not abs(value) < float("inf"):
            raise block[position].refusal(row, "give a number, or 0 for a detector that is not shifted")
    return [Fraction(str(value)) * column.unit.length for value in values]
