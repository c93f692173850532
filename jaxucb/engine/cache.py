"""Keeping compiled programs from one run to the next.

JAX's own cache is keyed by the lowered program, and tracing and lowering take longer than a small run. Here the caller
gives the key. It is joined with all else that could change a program: this package's source, JAX and the processor.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import jaxlib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from jax.stages import Compiled

from jaxucb.storage.atomic import replacing

_MOST_FILES = 300
_ENABLED = "jax_enable_compilation_cache"
# The first is about LLVM tuning hints, which are no features. The second is moot: the key holds JAX's version.
_FALSE_ALARMS = "Target machine feature +prefer-no-", "Assume version compatibility"
_SIEVE = """
import os, sys
for line in sys.stdin.buffer:
    if not any(alarm.encode() in line for alarm in sys.argv[1:]):
        os.write(2, line)
"""
_lock = threading.Lock()  # the settings and the file descriptor belong to the whole process


def cached(key: str, devices: tuple[jax.Device, ...], compile: Callable[[], list[Compiled]]) -> list[Compiled]:
    """What `compile` gave for this `key` before, if that can be loaded."""
    with _lock:
        if (folder := _folder()) is None:
            return compile()
        settings = sorted((name, str(value)) for name, value in jax.config.values.items() if "cache" not in name)
        hardware = [(device.id, device.device_kind, device.client.platform_version) for device in devices]
        whole = key, _tools(), os.environ.get("XLA_FLAGS"), settings, hardware
        path = folder / f"{hashlib.sha256(repr(whole).encode()).hexdigest()}.program"
        with contextlib.suppress(Exception):  # a missing or damaged file costs only the compilation
            return _load(path, devices)
        with _without_jaxs_cache():
            programs = compile()
        with contextlib.suppress(Exception):  # so does a full disk, or a program that JAX cannot store
            _save(path, programs)
        return programs


def _folder() -> Path | None:
    if not jax.config.values[_ENABLED]:
        return None
    chosen = jax.config.values["jax_compilation_cache_dir"]
    folder = Path(chosen, "jaxucb") if chosen else platformdirs.user_cache_path("jaxucb")
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:  # a read-only home
        return None
    # A program is code, so none is taken from a folder of someone else's.
    return folder if not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid() else None


@functools.cache
def _tools() -> tuple[str, ...]:
    source, info = hashlib.sha256(), Path("/proc/cpuinfo")
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source.update(path.read_bytes())
    features = re.search(r"^(flags|Features).*", info.read_text() if info.exists() else "", re.MULTILINE)
    processor = features[0] if features else platform.node()
    return source.hexdigest(), jax.__version__, jaxlib.__version__, np.__version__, platform.python_version(), processor


def _load(path: Path, devices: tuple[jax.Device, ...]) -> list[Compiled]:
    stored = path.read_bytes()
    if hashlib.sha256(stored[32:]).digest() != stored[:32]:
        raise ValueError("damaged")
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))  # JAX finds LAPACK only when it lowers a call
    with _without_false_alarms():
        programs = [
            serialize_executable.deserialize_and_load(code, inputs, outputs, devices[0].client, devices)
            for code, inputs, outputs in pickle.loads(stored[32:])
        ]
    path.touch()
    return programs


def _save(path: Path, programs: list[Compiled]) -> None:
    content = pickle.dumps([serialize_executable.serialize(program) for program in programs])
    with replacing(path) as temporary:
        temporary.write_bytes(hashlib.sha256(content).digest() + content)
    for old in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_MOST_FILES]:
        old.unlink()


@contextlib.contextmanager
def _without_jaxs_cache() -> Iterator[None]:
    """A program that was loaded from there cannot be stored again."""

    def switch(enabled: bool) -> None:
        if jax.config.values["jax_compilation_cache_dir"]:
            jax.config.update(_ENABLED, enabled)
            reset_cache()

    switch(False)
    try:
        yield
    finally:
        switch(True)


@contextlib.contextmanager
def _without_false_alarms() -> Iterator[None]:
    """Drop the complaints that XLA makes on every load.

    They are written by C++ straight to the file descriptor. Every other line is passed on by a process of its own,
    so the last words of a crash are too.
    """
    sieve = [sys.executable, "-I", "-S", "-c", _SIEVE, *_FALSE_ALARMS]
    with subprocess.Popen(sieve, stdin=subprocess.PIPE, start_new_session=True) as process:
        assert process.stdin
        original = os.dup(2)
        os.dup2(process.stdin.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
