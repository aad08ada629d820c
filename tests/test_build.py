"""setup.py compiles for the right processor, and leaves no stale or slow module unnoticed."""

import os
import runpy
from pathlib import Path
from unittest import mock

import pytest
from setuptools import Distribution
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).parent.parent
PLAIN = ["-mavx2", "-mbmi2", "-mpopcnt"]
ONE_SLICE = ["-Xarch_x86_64", "-mavx2", "-Xarch_x86_64", "-mbmi2", "-Xarch_x86_64", "-mpopcnt"]


@pytest.mark.parametrize(
    ("platform", "archflags", "flags"),
    [
        ("linux-x86_64", "", PLAIN),
        ("linux-aarch64", "", None),
        ("macosx-11.0-x86_64", "-arch arm64", None),
        ("macosx-11.0-arm64", "", None),
        ("macosx-11.0-arm64", "-arch x86_64", PLAIN),
        ("macosx-10.9-universal2", "", ONE_SLICE),
        ("macosx-10.9-universal2", "-arch arm64", None),
        ("macosx-11.0-x86_64", "-arch arm64 -arch x86_64", ONE_SLICE),
    ],
)
def test_flags_follow_the_target(platform, archflags, flags):
    assert runpy.run_path(str(ROOT / "setup.py"))["avx2_flags"](platform, archflags) == flags


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Builds a small tree in place with a stand-in for the compiler, and gives the names of what was compiled."""
    files = {
        "setup.py": "",
        "src/fastslides/_core.pyx": 'include "_kernel/part.pxi"',
        "src/fastslides/_kernel/part.pxi": 'cdef extern from "common/outer.h":',
        "src/fastslides/_kernel/common/outer.h": '#include "inner.h"',
        "src/fastslides/_kernel/common/inner.h": "",
        "src/fastslides/_other.pyx": "",
    }
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FASTSLIDES_CHECKED", raising=False)
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        os.utime(name, (1, 1))

    def run(kind):
        monkeypatch.setenv("FASTSLIDES_BUILD", kind)
        script, compiled = runpy.run_path(str(ROOT / "setup.py")), set()

        def compile_all(command):
            for extension in command.extensions:
                command.in_place(extension.name).touch()
                compiled.add(extension.name.removeprefix("fastslides."))

        command = script["BuildModules"](Distribution({"ext_modules": script["extensions"]()}))
        command.inplace = True
        command.ensure_finalized()
        with mock.patch.object(build_ext, "run", compile_all):
            command.run()
        return compiled

    return run


def test_only_what_changed_is_compiled_and_nothing_slow_or_stale_stays(build):
    package = Path("src/fastslides")
    assert build("local") == {"_core", "_other"}
    assert build("local") == build("quick") == set()

    (kernel,) = package.glob("_core.*so")
    old_avx2 = kernel.with_name(kernel.name.replace("_core", "_core_avx2"))
    old_avx2.touch()
    os.utime(kernel, (2, 2))
    os.utime(package / "_kernel/common/inner.h", (3, 3))
    assert build("quick") == {"_core"}
    assert not old_avx2.exists()
    assert (package / "_core.unoptimised").exists()

    assert build("quick") == set()
    assert build("local") == {"_core"}
    assert not list(package.glob("*.unoptimised"))
