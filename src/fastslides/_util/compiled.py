"""Picks the build of the kernel that suits this processor."""

import importlib
import os
from typing import TYPE_CHECKING

from .. import _core as core

__all__ = ["core"]

if not TYPE_CHECKING and core.has_avx2() and os.environ.get("FASTSLIDES_AVX2") != "0":
    core = importlib.import_module(".._core_avx2", __package__)
