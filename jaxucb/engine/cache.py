"""Keeping compiled programs from one run to the next.

JAX's own cache is keyed by the lowered program, and tracing and lowering take longer than a small run. Here the caller
gives the key. It is joined with all else that could change a program: this package's source, the libraries that it
traces, and the processor. A cache that fails costs only a compilation, and a warning says why.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import re
import stat
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from jax.stages import Compiled

from jaxucb import version
from jaxucb.engine.logs import quiet_xla
from jaxucb.storage.atomic import replacing

_MOST_FILES = 300
_ENABLED = "jax_enable_compilation_cache"
_LIBRARIES = "jax", "jaxlib", "numpy", "optax", "scipy"
_lock = threading.Lock()  # the settings belong to the whole process


def cached(key: str, devices: tuple[jax.Device, ...], compile: Callable[[], list[Compiled]]) -> list[Compiled]:
    """What `compile` gave for this `key` before, if that can be loaded."""
    with _lock:
        if not jax.config.values[_ENABLED]:
            return compile()
        path = None
        with _or_warn("be used"):
            path = _path(key, devices)
        if path and path.exists():
            with _or_warn("load a program"):
                return _load(path, devices)
        with _without_jaxs_cache():
            programs = compile()
        with _or_warn("store a program"):
            if path and path == _path(key, devices):  # tracing may have imported more, which may have changed
                _save(path, programs)
        return programs


@contextlib.contextmanager
def _or_warn(action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(
            f"The cache of compiled programs cannot {action}, which costs only time: {str(error).rstrip('.')}. "
            "JAX_COMPILATION_CACHE_DIR moves the cache, and JAX_ENABLE_COMPILATION_CACHE=false turns it off.",
            stacklevel=1,
        )


def _path(key: str, devices: tuple[jax.Device, ...]) -> Path | None:
    """None once the source has changed under this process, since the files then no longer say what it runs."""
    tools = _tools()
    if version.source_files() != version.IMPORTED:
        return None
    settings = sorted(
        (name, str(value)) for name, value in jax.config.values.items() if not re.search("cache|logging", name)
    )
    hardware = [(device.id, device.device_kind, device.client.platform_version) for device in devices]
    whole = key, tools, os.environ.get("XLA_FLAGS"), settings, hardware
    return _folder() / f"{hashlib.sha256(repr(whole).encode()).hexdigest()}.program"


def _folder() -> Path:
    chosen = jax.config.values["jax_compilation_cache_dir"]
    folder = Path(chosen, "jaxucb") if chosen else platformdirs.user_cache_path("jaxucb")
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    _require_private(folder, folder.stat())
    return folder


def _require_private(path: Path, status: os.stat_result) -> None:
    """A program is code, so none is taken from where someone else could have put it. Windows has no such modes."""
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)):
        raise PermissionError(f"another user can write to {path}")


def _tools() -> tuple[str, ...]:
    # A library that is loaded counts as it is in memory. One that is not would come from the disk.
    libraries = (
        getattr(sys.modules.get(name), "__version__", "") or importlib.metadata.version(name) for name in _LIBRARIES
    )
    return _source_digest(), *libraries, platform.python_version(), _processor()


@functools.cache
def _source_digest() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in version.source_files())).hexdigest()


@functools.cache
def _processor() -> str:
    info = Path("/proc/cpuinfo")
    features = re.search(r"^(flags|Features).*", info.read_text() if info.exists() else "", re.MULTILINE)
    return features[0] if features else platform.node()


def _load(path: Path, devices: tuple[jax.Device, ...]) -> list[Compiled]:
    with path.open("rb") as file:
        _require_private(path, os.fstat(file.fileno()))  # of what was opened, in case the folder has been swapped
        checksum, content = file.read(32), file.read()
    if hashlib.sha256(content).digest() != checksum:
        raise ValueError(f"{path} is damaged")
    if devices[0].platform == "cpu":
        _find_lapack()
    with quiet_xla():
        programs = [
            serialize_executable.deserialize_and_load(code, inputs, outputs, devices[0].client, devices)
            for code, inputs, outputs in pickle.loads(content)
        ]
    with contextlib.suppress(OSError):  # a cache that is read-only still serves
        os.utime(path)
    return programs


def _find_lapack() -> None:
    """JAX does so only when it lowers a call for a CPU, and a loaded program would call a null pointer."""
    jax.jit(jax.lax.linalg.cholesky).trace(np.eye(2, dtype=np.float32)).lower(lowering_platforms=("cpu",))


def _save(path: Path, programs: list[Compiled]) -> None:
    content = pickle.dumps([serialize_executable.serialize(program) for program in programs])
    with replacing(path) as temporary:
        temporary.touch(0o600)
        temporary.write_bytes(hashlib.sha256(content).digest() + content)
    with contextlib.suppress(FileNotFoundError):  # another process is tidying too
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
