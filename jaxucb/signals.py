"""Taking SIGTERM, which schedulers send before they kill, as Ctrl-C."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import NoReturn


class Terminated(KeyboardInterrupt):
    """The process got SIGTERM."""


def _stop(*_: object) -> NoReturn:
    raise Terminated("Stopped by SIGTERM. A job that has an output folder resumes when it is started again.")


@contextlib.contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """A program's own handler stays. That of `jax.distributed`, which Python cannot see, is replaced."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
