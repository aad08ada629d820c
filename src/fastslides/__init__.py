"""Fast, exact time-slide backgrounds, with an error bar that can be trusted.

The public API is the names below, the modules `theory`, `simulate` and `plot`, and `compat.pycbc`.
"""

from . import plot, simulate, theory
from ._version import __version__
from .batch import Batch, TriggerBatch
from .cuts import Equal, Overlap, Ratio, Within
from .drift import Drift
from .errors import FastslidesWarning, InputError, TooLargeError
from .events import Coincidences, PerSlide
from .io import open_triggers, read_segments, read_slides, read_triggers
from .merging import merge
from .network import Network
from .planning import Forecast, Planner
from .ranks import Bounded, Quadrature, Sum
from .report import write_report
from .results import Background, Estimate
from .scan_result import Scan
from .scanning import scan
from .segments import Segments
from .significance import Hierarchy, Louder, Significance
from .slides import Slides
from .sources import TriggerSource
from .storage import load
from .stream import Stream
from .triggers import Triggers
from .windows import LightTravel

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
