"""Worker processes for a scan of many files. Opening one is mostly Python's work, which threads cannot share."""

from __future__ import annotations

import contextlib
import os
import signal
import threading

from .._util import parallel
from .._util.executors import Executor

#: Starting a process costs about as much as opening this many small files.
_FILES_PER_PROCESS = 100


def pool_for(files: int, threads: int | None) -> contextlib.AbstractContextManager[Executor | None]:
    """As many processes as so many files are worth, or None if that is fewer than two."""
    workers = min(parallel.resolve_threads(threads), files // _FILES_PER_PROCESS)
    if workers < 2:
        return contextlib.nullcontext()
    import concurrent.futures
    import multiprocessing

    return concurrent.futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent answers it
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that a signal ends cannot shut its pool down, and the workers would wait for tasks for ever."""
    import multiprocessing

    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
