"""One job at a time in a folder, on any file system. A job that is killed must never block the next.

The system's own lock ends with its process. Where there is none, a lease stands in: a file that its holder keeps
touching, and that another job may take once it has been still for a while, whatever the nodes' clocks say.
"""

import contextlib
import errno
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from jaxucb.errors import InputError

# How Lustre, NFS and Cray's DVS say that they have no locks. 524 is the kernel's own ENOTSUPP.
_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524
_BEAT, _SILENCE = 1.0, 10.0  # seconds


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[Callable[[], None]]:
    """Yields a check to call before each write, since a job that was suspended may have lost its lease."""
    try:
        lock = _system_lock(folder / ".lock") or _lease(folder / ".running")
    except filelock.Timeout:
        raise InputError(f"Another job is writing to {folder}. Wait, or choose another --out.") from None

    def require_held() -> None:
        if isinstance(lock, filelock.SoftFileLease) and getattr(lock.owner, "token", None) != lock.token:
            raise InputError(f"Another job took over {folder} while this one was suspended, so this one has stopped.")

    try:
        yield require_held
    finally:
        lock.release()


def _system_lock(path: Path) -> filelock.BaseFileLock | None:
    lock = filelock.FileLock(path, fallback_to_soft=False)  # that would leave a marker that no other node can clear
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return None
        raise
    return lock


def _lease(path: Path) -> filelock.BaseFileLock:
    lease = filelock.SoftFileLease(path, lease_duration=_SILENCE, heartbeat_interval=_BEAT, thread_local=False)
    first = _touched(path)

    def alive() -> bool:
        return _touched(path) not in (first, None)

    try:
        lease.acquire(timeout=_SILENCE + 2 * _BEAT, cancel_check=alive)
    except filelock.Timeout:
        if alive():
            raise
        lease.force_break()  # filelock waits for ever on a file that a job died before writing
        lease.acquire(timeout=0)
    return lease


def _touched(path: Path) -> int | None:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:  # opening makes NFS ask its server
        return os.fstat(file.fileno()).st_mtime_ns
    return None
