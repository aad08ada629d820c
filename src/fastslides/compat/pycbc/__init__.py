"""Stand-ins for the coincidence stage of PyCBC. They do not need PyCBC."""

from ._command import coinc_statmap
from ._statmap import Statmap
from ._time_coincidence import time_coincidence

__all__ = ["Statmap", "coinc_statmap", "time_coincidence"]
