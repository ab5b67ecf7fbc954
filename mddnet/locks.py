"""Locks between processes, also in folders that cannot be locked, as some clusters' home folders cannot."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mddnet.console import say, warn

# 524 is Linux's own ENOTSUPP, which Python has no name for.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, 524)
_SILENT_SECONDS = 3


class LockedError(Exception):
    """Another process holds the lock."""


def _try_flock(folder: Path) -> None:
    """Without flock, filelock would mark the lock with a file, which a killed run leaves to block the next for ever."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)


def _acquire(lock: FileLock, path: Path, doing: str, wait: bool, needed: bool) -> None:
    try:
        lock.acquire(timeout=_SILENT_SECONDS if wait and not needed else 0)
    except Timeout:
        if not wait:
            raise LockedError(path) from None
        say(f"Waiting for another run that is {doing}. It holds the lock {path}.")
        lock.acquire()


@contextmanager
def locked(path: Path, doing: str, wait: bool = True, needed: bool = True) -> Iterator[bool]:
    """Hold the lock file ``path``, which the system frees if this process is killed.

    Args:
        doing: What its holder does, as in ``"downloading into DIR"``.
        wait: False raises `LockedError` if another process holds it.
        needed: False if working without the lock can only repeat work, so that neither that nor a short wait
            is worth a word.

    Yields:
        False if the file system has no locks. The work then goes ahead without.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        _try_flock(path.parent)
        _acquire(lock, path, doing, wait, needed)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            error.filename = str(path)
            raise
        if needed:
            warn(
                f"{path} cannot be locked, because its file system has no locks ({error.strerror}, errno "
                f"{error.errno}). This run goes on, so make sure that no other is {doing}."
            )
    try:
        yield lock.is_locked
    finally:
        lock.release()
