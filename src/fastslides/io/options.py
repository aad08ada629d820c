"""How to read triggers: the arguments that `read_triggers`, `open_triggers` and `scan` share."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._util.ticks import NANOSECOND, checked_tick
from ..errors import InputError
from .columns.column_finder import ColumnChoice, ColumnsLike
from .columns.row_filter import RowFilter
from .detectors.labels import checked_detector, is_site_code
from .table.units import Unit, checked_unit


@dataclass(frozen=True)
class ReadOptions:
    """Checked, and fit to send to a worker. None leaves a choice to the files."""

    detector: str | None = None
    columns: ColumnChoice = field(default_factory=ColumnChoice)
    where: RowFilter | None = None
    table: str | None = None
    unit: Unit | None = None
    tick: float | None = None

    @classmethod
    def of(
        cls,
        detector: str | None = None,
        *,
        columns: ColumnsLike = None,
        where: str | None = None,
        table: str | None = None,
        unit: str | None = None,
        tick: float | None = None,
    ) -> ReadOptions:
        """From the arguments as users give them."""
        if table is not None and not isinstance(table, str):
            raise InputError(f"table is {table!r}: give the name of a table in the file")
        return cls(
            checked_detector(detector),
            ColumnChoice.of(columns),
            None if where is None else RowFilter(where),
            table,
            checked_unit(unit),
            None if tick is None else checked_tick(tick),
        )

    @property
    def tested_names(self) -> list[str]:
        """The columns that the filter reads."""
        return self.where.names if self.where else []

    @property
    def column_names(self) -> list[str]:
        """All the names that a file is asked for."""
        return self.columns.names() + self.tested_names

    @property
    def tick_without_columns(self) -> float:
        """The tick of a file that has no column to say otherwise."""
        return self.tick or (self.unit.tick if self.unit else NANOSECOND)

    @property
    def steps(self) -> dict[str, str]:
        """What these options do to the triggers, for the record of a run."""
        steps = {
            "channel": None if self.detector is None or is_site_code(self.detector) else self.detector,
            "table": self.table,
            "columns": self.columns.renamings(),
            "unit": None if self.unit is None or self.unit.is_seconds else self.unit.name,
            "where": self.where.canonical if self.where else None,
        }
        return {setting: value for setting, value in steps.items() if value}
