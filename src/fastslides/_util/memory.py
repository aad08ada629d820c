"""Refuses results that would not fit in memory, before they are allocated."""

from __future__ import annotations

import contextlib
import resource
from pathlib import Path

from ..errors import TooLargeError

_SURELY_FITS = 64 << 20


def available_bytes() -> int:
    """The least of the free memory, and of what the process's and its container's limits leave."""
    import psutil

    usage = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    address_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_limit != resource.RLIM_INFINITY:
        room.append(address_limit - usage.vms)
    for limit_file in _control_group_limits():
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            room.append(int(limit_file.read_text()) - usage.rss)
    return max(int(min(room)), 0)


def _control_group_limits() -> list[Path]:
    """Where Linux keeps the limits that containers and batch systems set."""
    files = []
    with contextlib.suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                inner = Path(group.lstrip("/"))
                files += [Path("/sys/fs/cgroup", controllers, part, name) for part in (inner, *inner.parents)]
    return files


def fits(size: float) -> bool:
    return size <= _SURELY_FITS or size <= available_bytes()


def require(size: float, what: str, remedy: str) -> None:
    if not fits(size):
        raise TooLargeError(
            f"{what} would take {size / 1e9:,.1f} GB, and {available_bytes() / 1e9:.1f} GB is available: {remedy}"
        )
