"""What a format finds in a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError, counted
from ..detectors.flags import Flag
from ..table.raw_table import RawTable


@dataclass
class Contents:
    """The tables and the flags in a file."""

    format: str
    tables: Sequence[RawTable] = ()
    flags: Sequence[Flag] = ()
    #: False where the format fixes the flags' unit.
    takes_unit: bool = True

    @classmethod
    def of(cls, tables: Sequence[RawTable]) -> Contents:
        return cls(tables[0].format, tables)


class OtherFileError(InputError):
    """A sound file of a kind that we know, which holds neither triggers nor segments."""

    def __init__(self, message: str, format: str = "", facts: str = "") -> None:
        super().__init__(message)
        self.format, self.facts = format, facts


def template_bank(origin: str, format: str, templates: int) -> OtherFileError:
    message = f"{origin} is a template bank, with no times or SNRs: give a trigger file"
    return OtherFileError(message, f"template bank ({format})", counted(templates, "template"))
