"""A scan that is told to end leaves no process behind, and one that fills its disk says where."""

import contextlib
import errno
import os
import resource
import signal
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import psutil
import pytest

import fastslides as fs
from fastslides._scan import spool

#: Its channels are named pipes that nobody writes to, so both workers are in the middle of a task.
STUCK_SCAN = """
import sys
import fastslides as fs
from fastslides._scan import processes

processes._FILES_PER_PROCESS = 1
fs.scan([1.0], sys.argv[1:], 0.1, segments=[(0, 100)], executor="processes", threads=2)
"""


def test_workers_end_with_their_parent(tmp_path):
    pipes = [tmp_path / name for name in ("a.csv", "b.csv")]
    for pipe in pipes:
        os.mkfifo(pipe)
    parent, children, ends = psutil.Popen([sys.executable, "-c", STUCK_SCAN, *pipes], stderr=subprocess.PIPE), [], []
    try:
        while len(ends) < len(pipes):
            assert parent.poll() is None, parent.stderr.read()
            with contextlib.suppress(OSError):  # until a worker has opened it
                ends.append(os.open(pipes[len(ends)], os.O_WRONLY | os.O_NONBLOCK))
            with contextlib.suppress(psutil.TimeoutExpired):
                psutil.Process(parent.pid).wait(0.05)
        children = parent.children()
        assert len(children) >= 2
        parent.terminate()
        parent.communicate(timeout=60)  # the pipe closes only once every process that inherited it has ended
        assert parent.returncode == -signal.SIGTERM
    finally:
        for process in (parent, *children):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        for end in ends:
            os.close(end)


@contextlib.contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("spooled", ["rows of a file", "channels for rounds"])
def test_a_full_temporary_folder_is_named(spooled, tmp_path, monkeypatch):
    times = np.arange(200.0)
    channels, rounds = {"aux": times}, 2
    if spooled == "rows of a file":
        channels, rounds = tmp_path / "aux.csv", None
        pd.DataFrame({"time": times}).to_csv(channels, index=False)
    monkeypatch.setattr(spool, "_BYTES_KEPT_IN_MEMORY", 100)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    with files_limited_to(1000), pytest.raises(OSError, match="set TMPDIR to a folder with room") as caught:
        fs.scan([1.0], channels, 0.1, segments=[(0, 5000)], rounds=rounds)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(tmp_path))


def test_a_write_that_fits_in_a_buffer_fails_at_once_too(monkeypatch):
    """Or the failure would come with a later read, and be taken for the fault of one channel."""
    monkeypatch.setattr(spool, "_BYTES_KEPT_IN_MEMORY", 100)
    waiting = spool.Spool(bytes(900))
    with files_limited_to(1000), pytest.raises(OSError, match="TMPDIR"):
        waiting.append(np.zeros(20))
