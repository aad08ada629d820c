"""Fast, exact time-slide backgrounds, with an error bar that can be trusted.

The public API is the names below, the modules `theory`, `simulate` and `plot`, and `compat.pycbc`.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING

from ._version import __version__
from .batch import Batch, TriggerBatch
from .cuts import Equal, Overlap, Ratio, Within
from .drift import Drift
from .errors import FastslidesWarning, InputError, TooLargeError
from .events import Coincidences, PerSlide
from .merging import merge
from .network import Network
from .ranks import Bounded, Quadrature, Sum
from .results import Background, Estimate
from .segments import Segments
from .significance import Hierarchy, Louder, Significance
from .slides import Slides
from .sources import TriggerSource
from .triggers import Triggers
from .windows import LightTravel

if TYPE_CHECKING:
    from . import plot, simulate, theory
    from .io import open_triggers, read_segments, read_slides, read_triggers
    from .planning import Forecast, Planner
    from .report import write_report
    from .scan_result import Scan
    from .scanning import scan
    from .storage import load
    from .stream import Stream

__all__ = [
    "Background",
    "Batch",
    "Bounded",
    "Coincidences",
    "Drift",
    "Equal",
    "Estimate",
    "FastslidesWarning",
    "Forecast",
    "Hierarchy",
    "InputError",
    "LightTravel",
    "Louder",
    "Network",
    "Overlap",
    "PerSlide",
    "Planner",
    "Quadrature",
    "Ratio",
    "Scan",
    "Segments",
    "Significance",
    "Slides",
    "Stream",
    "Sum",
    "TooLargeError",
    "TriggerBatch",
    "TriggerSource",
    "Triggers",
    "Within",
    "__version__",
    "load",
    "merge",
    "open_triggers",
    "plot",
    "read_segments",
    "read_slides",
    "read_triggers",
    "scan",
    "simulate",
    "theory",
    "write_report",
]

#: These are imported when first used, so that a job pays only for what it uses. Modules are too.
_MODULE_OF = {
    **dict.fromkeys(["open_triggers", "read_segments", "read_slides", "read_triggers"], "io"),
    **dict.fromkeys(["Forecast", "Planner"], "planning"),
    "write_report": "report",
    "Scan": "scan_result",
    "scan": "scanning",
    "load": "storage",
    "Stream": "stream",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name in _MODULE_OF:
            globals()[name] = getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
            return globals()[name]
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f".{name}", __name__):
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
