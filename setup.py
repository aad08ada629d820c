"""Builds the compiled modules. FASTSLIDES_CHECKED=1 turns bounds checks on."""

import os
import platform
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("FASTSLIDES_CHECKED") == "1"
SOURCE = Path("src")
BUILD = "build/checked" if CHECKED else "build/release"

# No fused multiply-add: a rank must round the same way on every machine.
FLAGS = [
    "-std=c++17",
    "-O1" if CHECKED else "-O3",
    "-g0",
    "-ffp-contract=off",
    "-fwrapv",
    "-fvisibility=hidden",
]
AVX2_FLAGS = ["-mavx2", "-mbmi2", "-mpopcnt"] if platform.machine() == "x86_64" else []
CHECKS = [("FASTSLIDES_CHECKED", "1"), ("_GLIBCXX_ASSERTIONS", "1")]

extensions = [
    Extension(
        ".".join(path.relative_to(SOURCE).with_suffix("").parts),
        [str(path)],
        include_dirs=[str(path.parent), str(path.parent / "_kernel")],
        depends=[str(header) for header in sorted(SOURCE.rglob("*.h"))],
        define_macros=CHECKS if CHECKED else [],
        language="c++",
        extra_compile_args=FLAGS + (AVX2_FLAGS if path.stem.endswith("_avx2") else []),
    )
    for path in sorted(SOURCE.rglob("*.pyx"))
    if AVX2_FLAGS or not path.stem.endswith("_avx2")
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "show_performance_hints": not CHECKED,
        },
    ),
    options={"build": {"build_base": BUILD, "parallel": os.cpu_count()}},
)
