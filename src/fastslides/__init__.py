"""Fast, exact time-slide backgrounds, with an error bar that can be trusted."""

from ._version import __version__
from .batch import Batch, TriggerBatch
from .cuts import Equal, Overlap, Ratio, Within
from .errors import FastslidesWarning, InputError, TooLargeError
from .events import Coincidences, PerSlide
from .network import Network
from .ranks import Quadrature, Sum
from .results import Background, Estimate
from .segments import Segments
from .slides import Slides
from .triggers import Triggers
from .windows import LightTravel

__all__ = [
    "Background",
    "Batch",
    "Coincidences",
    "Equal",
    "Estimate",
    "FastslidesWarning",
    "InputError",
    "LightTravel",
    "Network",
    "Overlap",
    "PerSlide",
    "Quadrature",
    "Ratio",
    "Segments",
    "Slides",
    "Sum",
    "TooLargeError",
    "TriggerBatch",
    "Triggers",
    "Within",
    "__version__",
]
