"""Several hosts on `jax.distributed`. Chunks go through a shared folder, so hosts exchange only short notes."""

import contextlib
import itertools
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import jax

from jaxucb.errors import InputError, NumericalError
from jaxucb.signals import Terminated

T = TypeVar("T")
_VISIBLE_WITHIN = 150  # seconds. By default NFS may serve a folder's old listing for 60
_NOTE = 1_000_000  # characters in one message
_KINDS = {kind.__name__: kind for kind in (NumericalError, KeyboardInterrupt, Terminated)}
_meetings = itertools.count()
_meeting, _checked = "", 0.0  # the block of `together` that is running, and when it last asked after the others


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Connect to the other hosts. With no coordinator, JAX reads everything from Slurm or MPI."""
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            local_device_ids=_bound_gpus(),
            coordinator_bind_address=coordinator,
            cluster_detection_method="deactivate" if coordinator else None,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot join the other hosts: {error} Outside Slurm, give --coordinator, --processes and --process-id."
        ) from None


def _bound_gpus() -> list[int] | None:
    """JAX gives a node's task i its GPU i. A task that Slurm shows only its own GPUs has no such one (jax#28194)."""
    visible = len([name for name in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if name])
    bound = "SLURM_GPUS_PER_TASK" in os.environ or visible <= int(os.environ.get("SLURM_LOCALID", 0))
    return list(range(visible)) if visible and bound and "JAX_LOCAL_DEVICE_IDS" not in os.environ else None


def is_leader() -> bool:
    return jax.process_index() == 0


def _client() -> Any:
    # JAX has no public barrier that works without opening collective channels between all hosts.
    # The import is here, so that a change to this private name cannot break a run on one host.
    from jax._src.distributed import global_state

    return global_state.client


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Wait until every host has finished the block. If it fails on one, it fails on all."""
    global _meeting
    if jax.process_count() == 1:
        yield
        return
    _meeting = f"jaxucb/{next(_meetings)}"
    try:
        yield
    except BaseException as error:
        _client().key_value_set(f"{_meeting}/{jax.process_index()}", f"{type(error).__name__}: {error}")
        raise
    _client().key_value_set(f"{_meeting}/{jax.process_index()}", "done")
    pause = 0.01  # a blocking call would not notice a signal. A host that dies is noticed by JAX's heartbeat
    while _count_done() < jax.process_count():
        time.sleep(pause := min(1.5 * pause, 1))


def check_on_the_others() -> None:
    """Inside `together`, stop now if another host has."""
    global _checked
    if jax.process_count() > 1 and time.monotonic() > _checked + 1:
        _checked = time.monotonic()
        _count_done()


def _count_done() -> int:
    statuses = _client().key_value_dir_get(f"{_meeting}/")
    for key, status in statuses:
        if status != "done":
            kind = _KINDS.get(status.split(":")[0], InputError)
            raise kind(f"Process {key.rsplit('/', 1)[-1]} stopped with {status}")
    return len(statuses)


def from_leader(value: T) -> T:
    """The leader's `value` on every host, through JSON."""
    if jax.process_count() == 1:
        return value
    with together():
        topic, text = f"{_meeting}-note", json.dumps(value)
        if is_leader():
            _client().key_value_set(topic, str(len(text)))
            for first in range(0, len(text), _NOTE):
                _client().key_value_set(f"{topic}-{first}", text[first : first + _NOTE])
    firsts = range(0, int(_client().key_value_try_get(topic)), _NOTE)
    return json.loads("".join(_client().key_value_try_get(f"{topic}-{first}") for first in firsts))


def until_visible(folder: Path) -> Iterator[None]:
    """Yields once for each attempt to read what another host has just written."""
    deadline, pause = time.monotonic() + _VISIBLE_WITHIN, 0.1
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            os.listdir(folder)  # opening a folder makes NFS check what it remembers of it
        yield
        time.sleep(pause := min(2 * pause, 10))
