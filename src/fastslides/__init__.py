"""Fast, exact time-slide backgrounds, with an error bar that can be trusted."""

from ._version import __version__
from .errors import FastslidesWarning, InputError, TooLargeError
from .segments import Segments
from .triggers import Triggers

__all__ = [
    "FastslidesWarning",
    "InputError",
    "Segments",
    "TooLargeError",
    "Triggers",
    "__version__",
]
