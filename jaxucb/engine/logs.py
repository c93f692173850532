"""Hiding the false alarms that XLA logs whenever it loads a compiled program.

It takes LLVM's tuning hints for features that the processor lacks, and doubts a version that every cache's key holds.
"""

import contextlib
import os
import threading
from collections.abc import Iterator

import jax

_LEVEL = "jax_logging_level"
_XLA_LEVELS = {"0": "INFO", "1": "WARNING", "2": "ERROR", "3": "CRITICAL"}  # by TF_CPP_MIN_LOG_LEVEL
_lock, _blocks = threading.Lock(), 0  # the level belongs to the whole process, so the last block to end restores it


@contextlib.contextmanager
def quiet_xla() -> Iterator[None]:
    """Log only the last words of a crash, unless the user has chosen a level. Failures are still raised."""
    global _blocks
    with _lock:
        chosen = jax.config.values[_LEVEL]
        if ours := _blocks > 0 or chosen in (None, "NOTSET"):
            _blocks += 1
            jax.config.update(_LEVEL, "CRITICAL")
    try:
        yield
    finally:
        with _lock:
            _blocks -= ours
            if ours and _blocks == 0:
                # Unsetting the level alone would leave XLA's where it is.
                jax.config.update(_LEVEL, _XLA_LEVELS.get(os.environ.get("TF_CPP_MIN_LOG_LEVEL", "0"), "INFO"))
                jax.config.update(_LEVEL, None)
