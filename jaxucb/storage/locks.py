"""One job at a time in a folder, on any file system. A job that is killed must never block the next."""

import contextlib
import errno
import itertools
import os
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from jaxucb.errors import InputError

# How Lustre, NFS and Cray's DVS say that they have no locks. 524 is the kernel's own ENOTSUPP.
_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524
_BEAT, _SILENCE = 1.0, 10.0  # seconds


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    busy = InputError(f"Another job is writing to {folder}. Wait, or choose another --out.")
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0) if _has_locks(folder / ".lock") else None
    except filelock.Timeout:
        raise busy from None
    with lock or _heartbeat(folder / ".running", busy):
        yield


def _has_locks(path: Path) -> bool:
    """Asked first, since without them filelock leaves a marker that no other node can ever clear."""
    if os.name == "nt":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


@contextlib.contextmanager
def _heartbeat(path: Path, busy: InputError) -> Iterator[None]:
    """The holder keeps changing a file. One that stays the same was left by a dead job, whatever the nodes' clocks."""
    if (seen := _contents(path)) is not None:
        deadline = time.monotonic() + _SILENCE
        while (now := _contents(path)) == seen and time.monotonic() < deadline:
            time.sleep(_BEAT / 4)
        if now not in (None, seen):
            raise busy
        path.unlink(missing_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise busy from None
    stop, name = threading.Event(), uuid.uuid4().hex.encode()
    path.write_bytes(name)
    if seen is not None:  # another job may have waited for the same silence. The last to write wins
        time.sleep(_BEAT)
        if _contents(path) != name:
            raise busy

    def beat() -> None:
        for count in itertools.count():
            with contextlib.suppress(OSError):  # a full disk is for the job to report
                path.write_bytes(b"%s %d" % (name, count))
            if stop.wait(_BEAT):
                return

    (heart := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        heart.join()
        path.unlink(missing_ok=True)


def _contents(path: Path) -> bytes | None:
    with contextlib.suppress(FileNotFoundError):
        return path.read_bytes()
    return None
