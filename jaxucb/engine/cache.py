"""Keeping compiled programs from one run to the next."""

import contextlib
import os
import re
import tempfile
import threading
from collections.abc import Iterator

import jax
import platformdirs
from jax.experimental.compilation_cache.compilation_cache import reset_cache

_SHORTEST_CACHED = "jax_persistent_cache_min_compile_time_secs"
# The first is about LLVM tuning hints, which are no features. The second is moot: the key holds JAX's version.
_FALSE_ALARM = re.compile(rb"Target machine feature \+prefer-no-|Assume version compatibility")
_lock = threading.Lock()  # the settings and the file descriptor belong to the whole process


@contextlib.contextmanager
def compilation_cache() -> Iterator[None]:
    """Use JAX's persistent cache in a per-user folder, unless the user has chosen another.

    The setting is undone afterwards, so the user's own JAX code is not affected.
    """
    folder = platformdirs.user_cache_path("jaxucb")
    with contextlib.suppress(OSError):  # a read-only home costs only compile time
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    with _lock, contextlib.ExitStack() as stack:
        if jax.config.values["jax_compilation_cache_dir"] is None and os.access(folder, os.W_OK):
            stack.callback(_set_cache, None, jax.config.values[_SHORTEST_CACHED])
            _set_cache(str(folder), 0.1)
        stack.enter_context(_without_false_alarms())
        yield


def _set_cache(folder: str | None, shortest: float) -> None:
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update(_SHORTEST_CACHED, shortest)
    reset_cache()


@contextlib.contextmanager
def _without_false_alarms() -> Iterator[None]:
    """Drop the complaints that XLA makes on every cache hit.

    They are written by C++ straight to the file descriptor. Every other line is passed on.
    """
    with tempfile.TemporaryFile() as log:
        original = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            log.seek(0)
            os.write(2, b"".join(line for line in log if not _FALSE_ALARM.search(line)))
