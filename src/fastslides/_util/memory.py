"""Refuses results that would not fit in memory, before they are allocated."""

from __future__ import annotations

import resource

from ..errors import TooLargeError
from . import cgroups

_SURELY_FITS = 64 << 20


def available_bytes() -> int:
    """The least of the free memory, and of what the limits on the process and on its job leave."""
    import psutil

    usage = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available, cgroups.free_bytes()]
    for kind, used in ((resource.RLIMIT_AS, usage.vms), (resource.RLIMIT_DATA, getattr(usage, "data", usage.rss))):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free.append(limit - used)
    return max(int(min(free)), 0)


def fits(size: float) -> bool:
    return size <= _SURELY_FITS or size <= available_bytes()


def require(size: float, what: str, remedy: str) -> None:
    if not fits(size):
        raise TooLargeError(
            f"{what} would take {size / 1e9:,.1f} GB, and {available_bytes() / 1e9:.1f} GB is available: {remedy}"
        )
