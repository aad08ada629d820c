"""Builds the compiled modules. FASTSLIDES_CHECKED=1 turns bounds checks on."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("FASTSLIDES_CHECKED") == "1"
SOURCE = Path("src")
BUILD = "build/checked" if CHECKED else "build/release"

extensions = [
    Extension(
        ".".join(path.relative_to(SOURCE).with_suffix("").parts),
        [str(path)],
        include_dirs=[str(SOURCE / "fastslides" / "_kernel")],
        depends=[str(header) for header in sorted(SOURCE.rglob("*.h"))],
        define_macros=[("FASTSLIDES_CHECKED", "1")] if CHECKED else [],
        language="c++",
        # No fused multiply-add: a rank must round the same way on every machine.
        extra_compile_args=["-std=c++17", "-O1" if CHECKED else "-O3", "-g0", "-ffp-contract=off", "-fwrapv"],
    )
    for path in sorted(SOURCE.rglob("*.pyx"))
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
        },
    ),
    options={"build": {"build_base": BUILD}},
)
