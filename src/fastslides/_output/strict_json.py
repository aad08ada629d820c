"""JSON that every parser takes."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping

import numpy as np


def as_json(value: object) -> str:
    """Arrays become lists, and what is not finite becomes null."""
    return json.dumps(_plain(value))


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
