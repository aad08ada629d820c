"""Stand-ins for the coincidence stage of PyCBC. They do not need PyCBC."""

from ._time_coincidence import time_coincidence

__all__ = ["time_coincidence"]
