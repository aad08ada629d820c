"""The cores and the memory that a batch system grants."""

import os
import subprocess
import sys
from unittest import mock

import pytest
from samples import write_bank

import fastslides as fs
from fastslides._util import cgroups, memory, parallel
from fastslides.io.lazy import FileSource


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Lays out control groups in a folder, on a machine of 16 cores."""
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.setattr(cgroups, "cores", cgroups.cores.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def write(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, 16),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu,cpuacct/a/cpu.cfs_quota_us": 4000, "cpu,cpuacct/a/cpu.cfs_period_us": 1000}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 1000}, 16),
    ],
)
def test_a_quota_limits_the_threads(job, membership, files, threads):
    job(membership, files)
    assert parallel.resolve_threads(None) == threads


@pytest.mark.parametrize(("text", "threads"), [("3", 3), (" 4,2", 4), ("64", 16), ("0", 16), ("many", 16), ("", 16)])
def test_omp_num_threads(job, monkeypatch, text, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert (parallel.resolve_threads(None), parallel.resolve_threads(7)) == (threads, 7)


def test_a_limit_that_is_asked_for_wins_over_the_environment_and_only_narrows(job, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with parallel.limited_to(5):
        for inner, threads in ((None, 5), (9, 5), (1, 1)):
            with parallel.limited_to(inner):
                assert parallel.resolve_threads(None) == threads
    assert parallel.resolve_threads(None) == 2
    with pytest.raises(fs.InputError, match="from 1 up"), parallel.limited_to(0):
        pass


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/a", {"a/memory.max": 1000, "a/memory.high": "max", "a/memory.current": 900}, 100),
        ("0::/a/b", {"a/b/memory.max": 1000, "a/memory.high": 700, "a/memory.current": 450}, 250),
        ("0::/", {"memory.max": 1000, "memory.current": 900, "memory.stat": "active_file 50\ninactive_file 300"}, 450),
        ("0::/", {"memory.high": 500, "memory.current": 900}, 0),
        (
            "4:memory:/",
            {
                "memory/memory.limit_in_bytes": 1000,
                "memory/memory.usage_in_bytes": 900,
                "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 200",
            },
            300,
        ),
    ],
)
def test_memory_that_the_whole_job_uses_is_not_available(job, membership, files, free):
    job(membership, files)
    assert memory.available_bytes() == free


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_available_memory_respects_the_limits_of_the_process(limit):
    code = (
        f"import resource; from fastslides._util import memory; resource.setrlimit(resource.{limit}, (2**31, 2**31));"
        "print(memory.available_bytes())"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", code])) < 2**31


def test_every_pass_over_files_keeps_to_the_networks_threads(job, tmp_path):
    job("", {})
    files = {name: fs.open_triggers(path) for name, path in write_bank(tmp_path).items()}
    read, allowed = FileSource._read_part, []

    def note_and_read(*arguments):
        allowed.append(parallel.resolve_threads(None))
        return read(*arguments)

    with mock.patch.object(FileSource, "_read_part", note_and_read):
        fs.Network(files, 0.05, threads=3).background(fs.Slides.regular(1), shard=(1, 2))
    assert allowed == [3] * 4  # two detectors, in the test for bunches and in the run
