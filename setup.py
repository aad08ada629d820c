"""Builds the compiled modules: one for each .pyx file under src.

FASTSLIDES_BUILD chooses what kind of build it is. The Makefile sets it.

    portable  The default, for any machine of the target platform. On x86-64 it has the kernel with and without AVX2.
    local     As fast, but for this machine alone, so the kernel is compiled once.
    quick     As local, with little optimisation: quick to compile, and slow to run.
    none      Compiles nothing.

A local or quick build in place compiles only the modules whose sources have changed. FASTSLIDES_CHECKED=1 adds bounds
checks to any kind.
"""

import copy
import os
import re
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KIND = os.environ.get("FASTSLIDES_BUILD", "portable")
CHECKED = os.environ.get("FASTSLIDES_CHECKED") == "1"
OPTIMISED = KIND != "quick" and not CHECKED
SOURCE = Path("src")
KERNEL, AVX2_KERNEL = "fastslides._core", "fastslides._core_avx2"

FLAGS = [
    "-std=c++17",
    "-Og" if KIND == "quick" else "-O1" if CHECKED else "-O3",
    "-g0",
    "-ffp-contract=off",  # no fused multiply-add: a rank must round the same way on every machine
    "-fno-trapping-math",  # lets a loop that chooses between floats run on vectors; no value changes
    "-fno-math-errno",  # likewise for square roots
    "-fwrapv",
    "-fvisibility=hidden",
]
AVX2_FLAGS = ["-mavx2", "-mbmi2", "-mpopcnt"]
CHECKS = [("FASTSLIDES_CHECKED", "1"), ("_GLIBCXX_ASSERTIONS", "1")]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "show_performance_hints": not CHECKED,
}
#: How Cython and C++ name another of our files.
INCLUDE = re.compile(r'^\s*(?:#\s*include|include|cdef extern from)\s+"([^"]+)"', re.MULTILINE)


def avx2_flags(platform, archflags=""):
    """The flags of the AVX2 kernel on the platform that is built for, which need not be this one. None, if it has none.

    `platform` is as from `sysconfig.get_platform`. On macOS, the variable ARCHFLAGS overrules it.
    """
    architectures = {platform.rpartition("-")[2]}
    if platform.startswith("macosx") and "-arch" in archflags:
        architectures = set(re.findall(r"-arch\s+(\S+)", archflags))
    elif architectures == {"universal2"}:
        architectures = {"arm64", "x86_64"}
    if "x86_64" not in architectures:
        return None
    if len(architectures) == 1:
        return AVX2_FLAGS
    return [word for flag in AVX2_FLAGS for word in ("-Xarch_x86_64", flag)]


def this_processor_has_avx2():
    """None where it cannot be told."""
    try:
        features = set(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        return None
    return {flag.removeprefix("-m") for flag in AVX2_FLAGS} <= features


def kernel_flags():
    """The builds of the kernel to make, with the flags that each adds."""
    flags = avx2_flags(sysconfig.get_platform(), os.environ.get("ARCHFLAGS", ""))
    if flags is None:
        return {KERNEL: []}
    has_avx2 = this_processor_has_avx2()
    if KIND == "portable" or has_avx2 is None:
        return {KERNEL: [], AVX2_KERNEL: flags}
    return {KERNEL: flags if has_avx2 else []}


def files_behind(path, folders):
    """The file, and all that it includes from beside itself or from the `folders`."""
    found, waiting = set(), [path]
    while waiting:
        if (file := Path(os.path.normpath(waiting.pop()))) not in found and file.is_file():
            found.add(file)
            names = INCLUDE.findall(file.read_text(encoding="utf-8"))
            waiting += [folder / name for name in names for folder in (file.parent, *folders)]
    return sorted(found)


def extensions():
    """The kernels come first: they take longest, and the others are compiled beside them."""
    kernels, found = kernel_flags(), []
    declarations = sorted(SOURCE.rglob("*.pxd"))
    for path in sorted(SOURCE.rglob("*.pyx")):
        name = ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        if name == AVX2_KERNEL and name not in kernels:
            continue
        folders = [path.parent, SOURCE / "fastslides" / "_kernel"]
        extension = Extension(
            name,
            [str(path)],
            include_dirs=list(map(str, folders)),
            depends=["setup.py", *map(str, files_behind(path, folders) + declarations)],
            define_macros=CHECKS if CHECKED else [],
            language="c++",
            extra_compile_args=FLAGS + kernels.get(name, []),
        )
        found.append(extension)
    return sorted(found, key=lambda extension: extension.name not in kernels)


def is_older(path, extension):
    return not path.exists() or any(os.path.getmtime(source) > path.stat().st_mtime for source in extension.depends)


def slow_mark(module):
    """This file lies beside a module in the checkout that is not optimised. The benchmarks refuse to run with one."""
    return module.with_name(module.name.partition(".")[0] + ".unoptimised")


class BuildModules(build_ext):
    def run(self):
        if not self.inplace:
            super().run()
            return
        if KIND != "portable":
            self.extensions = list(filter(self.needs_building, self.extensions))
        names = [extension.name for extension in self.extensions]
        if not names:
            return
        print("Compiling", ", ".join(names), flush=True)
        # An old AVX2 kernel would be imported in place of the new kernel.
        for name in [*names, AVX2_KERNEL] if KERNEL in names else names:
            self.in_place(name).unlink(missing_ok=True)
            slow_mark(self.in_place(name)).unlink(missing_ok=True)
        if not OPTIMISED:
            for name in names:
                slow_mark(self.in_place(name)).touch()
        super().run()

    def in_place(self, name):
        return SOURCE / self.get_ext_filename(name)

    def needs_building(self, extension):
        module = self.in_place(extension.name)
        return CHECKED or is_older(module, extension) or (OPTIMISED and slow_mark(module).exists())

    def build_extension(self, extension):
        """Each module has a process of its own for Cython, so that it too runs on all cores."""
        translated = Path("build", "checked-c++" if CHECKED else "c++", f"{extension.name}.cpp")
        if is_older(translated, extension):
            translated.parent.mkdir(parents=True, exist_ok=True)
            unfinished = translated.with_suffix(".part.cpp")  # a failed run must leave nothing that looks new
            directives = ",".join(f"{name}={value}" for name, value in DIRECTIVES.items())
            options = ["--cplus", "--directive", directives, "--output-file", str(unfinished)]
            self.spawn([sys.executable, "-m", "cython", *options, *extension.sources])
            unfinished.replace(translated)
        compiled = copy.copy(extension)
        compiled.sources = [str(translated)]
        super().build_extension(compiled)


if __name__ == "__main__":
    if KIND not in ("portable", "local", "quick", "none"):
        sys.exit(f"FASTSLIDES_BUILD is {KIND}: give portable, local, quick or none")
    folder = f"build/{KIND}-checked" if CHECKED else f"build/{KIND}"
    setup(
        ext_modules=[] if KIND == "none" else extensions(),
        cmdclass={"build_ext": BuildModules},
        options={"build": {"build_base": folder, "parallel": os.cpu_count()}},
    )
