"""Settings for a process that runs one command and ends. The library, and `main` with arguments, make none."""

from __future__ import annotations

import ctypes
import gc
import os
import sys

# The codes of glibc's `mallopt`
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune() -> None:
    gc.freeze()  # the modules live to the end, so the collector need not look through them again and again
    _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """Each piece of a run makes and frees the same large arrays.

    Left to itself, glibc gives their pages back to the system, which must clear them again, and keeps a heap for each
    thread, whose free room no other can use. Settings of the user's own are left alone.
    """
    if sys.platform != "linux" or any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ):
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)
