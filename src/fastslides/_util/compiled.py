"""Picks the build of the kernel that suits this processor."""

import contextlib
import importlib
import os
from typing import TYPE_CHECKING

from .. import _core as core

__all__ = ["core"]

if not TYPE_CHECKING and core.has_avx2() and os.environ.get("FASTSLIDES_AVX2") != "0":
    with contextlib.suppress(ModuleNotFoundError):  # not built: the plain kernel gives the same results
        core = importlib.import_module(".._core_avx2", __package__)
