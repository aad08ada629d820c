"""Writes a file whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import warn

_MOST_LINKS = 40


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path` only once it is complete and on the disk.

    It has the owner, group and permissions of the old one from the start. A stream is written to as it is.
    """
    with _naming(path):
        if is_stream(path):
            descriptor = _descriptor(path)
            sys.stdout.flush()
            # To open /dev/stdout anew would empty a log that it is appended to.
            with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        with _file_beside(target) as (temporary, stream):
            if target.exists():
                _copy_access(target, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            os.replace(temporary, target)


def start_saving(stream: BinaryIO, offset: int, size: int) -> None:
    """Ask the system to start on putting these bytes on the disk, so that `replacing` need not wait for them all.

    It is only advice, which some systems and streams do not take.
    """
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):
            os.posix_fadvise(stream.fileno(), offset, size, os.POSIX_FADV_DONTNEED)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the OSError that `replacing` would, without touching `path`."""
    with _naming(path):
        if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
            raise OSError(errno.EISDIR, "it is a folder")
        if (descriptor := _descriptor(path)) is not None:
            os.write(descriptor, b"")
        elif os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        elif not is_stream(path):
            target = Path(os.path.realpath(path))
            if not target.parent.is_dir():
                raise OSError(errno.ENOENT, "give a file in a folder that exists")
            with contextlib.suppress(FileNotFoundError):
                target.stat()  # fails for a name that is too long, or a loop of links
            with _file_beside(target):
                pass


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether it is a pipe, a device or an open descriptor, which must not be replaced."""
    return _descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """The number of the open file that a path such as /dev/stdout or /dev/fd/3 leads to."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", os.path.realpath(folder)):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


@contextlib.contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"cannot write {os.fspath(path)}: {error.strerror}") from error


@contextlib.contextmanager
def _file_beside(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new, hidden file. It is gone afterwards, even if the process is told to end."""
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")
    mode = 0o600 if target.exists() else 0o666

    def remove_and_end(number: int, _: object) -> None:
        temporary.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    with contextlib.ExitStack() as cleanup:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) == signal.SIG_DFL:
                cleanup.callback(signal.signal, number, signal.signal(number, remove_and_end))
        cleanup.callback(temporary.unlink, missing_ok=True)
        with open(temporary, "x+b", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            yield temporary, stream


def _copy_access(old: Path, new: Path) -> None:
    status = old.stat()
    for owner in (status.st_uid, -1):  # only root may give a file away
        with contextlib.suppress(OSError):
            os.chown(new, owner, status.st_gid)
            break
    with contextlib.suppress(OSError):  # some file systems have no permissions
        if new.stat().st_gid == status.st_gid:
            shutil.copystat(old, new)  # with any access list
        else:
            warn(f"{old} loses its group, since you are not a member, and so the group's permissions too")
            new.chmod(stat.S_IMODE(status.st_mode) & ~stat.S_IRWXG)
