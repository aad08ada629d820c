"""The limits that containers and batch systems set through Linux control groups, of version 1 or 2."""

from __future__ import annotations

import contextlib
import functools
import math
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


@functools.cache
def cores() -> float:
    """The cores' worth of time that the quotas allow; infinite without one."""
    shares = [math.inf]
    for folder in _folders("cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdecimal():  # no quota is "max" or -1
            shares.append(int(words[0]) / int(words[1]))
    return min(shares)


def free_bytes() -> float:
    """The memory that the limits leave, after what all the job's processes use; infinite without one."""
    free = [math.inf]
    for folder in _folders("memory"):
        if limits := _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes"):
            used = sum(_numbers(folder, "memory.current", "memory.usage_in_bytes"))
            words = _words(folder / "memory.stat")
            sizes = dict(zip(words[::2], words[1::2], strict=False))
            # Cached files count as used, but are given up on demand.
            cached = sum(int(sizes.get(f"total_{key}", sizes.get(key, 0))) for key in ("active_file", "inactive_file"))
            free.append(min(limits) - max(used - cached, 0))
    return min(free)


def _folders(controller: str) -> list[Path]:
    """Of this process's group and of those above it, whose limits bind it too."""
    folders = []
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                inner = Path(group.lstrip("/"))
                mount = _MOUNT / controllers
                if not mount.exists():  # RHEL 7 lists cpuacct,cpu but mounts cpu,cpuacct, with a link for each
                    mount = _MOUNT / controller
                folders += [mount / part for part in (inner, *inner.parents)]
    return folders


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _numbers(folder: Path, *names: str) -> list[int]:
    return [int(word) for name in names for word in _words(folder / name) if word.isdecimal()]
