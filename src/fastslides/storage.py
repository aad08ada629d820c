"""Loads saved results. docs/saving.md describes the files."""

from __future__ import annotations

import os

from ._records.hdf5 import read_document
from ._records.layout import record_from
from .results import Background
from .significance import Significance, result_from


def load(path: str | os.PathLike[str]) -> Background | Significance:
    """Read a result that `Background.save` or `Significance.save` wrote, with this or any earlier release."""
    return result_from(record_from(*read_document(path)))
