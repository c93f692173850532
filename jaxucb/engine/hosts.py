"""Several hosts on `jax.distributed`. Chunks are independent, so hosts exchange only their status."""

import contextlib
import itertools
from collections.abc import Iterator

import jax

from jaxucb.errors import InputError, NumericalError

_PATIENCE_MS = 24 * 24 * 3600 * 1000  # a host that dies is noticed by JAX's heartbeat, not by this
_meetings = itertools.count()


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Connect to the other hosts. With no coordinator, JAX reads everything from Slurm or MPI."""
    jax.config.update("jax_cpu_collectives_implementation", None)
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            coordinator_bind_address=coordinator,
            cluster_detection_method="deactivate" if coordinator else None,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot join the other hosts: {error} Outside Slurm, give --coordinator, --processes and --process-id."
        ) from None


def is_leader() -> bool:
    return jax.process_index() == 0


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Wait until every host has finished the block. If it fails on one, it fails on all."""
    if jax.process_count() == 1:
        yield
        return
    # JAX has no public barrier that works without opening collective channels between all hosts.
    # The import is here, so that a change to this private name cannot break a run on one host.
    from jax._src.distributed import global_state

    client, meeting = global_state.client, f"jaxucb/{next(_meetings)}"
    assert client is not None
    try:
        yield
    except BaseException as error:
        client.key_value_set(f"{meeting}/{jax.process_index()}", f"{type(error).__name__}: {error}")
        raise
    client.key_value_set(f"{meeting}/{jax.process_index()}", "done")
    for host in range(jax.process_count()):
        if (status := client.blocking_key_value_get(f"{meeting}/{host}", _PATIENCE_MS)) != "done":
            kind = NumericalError if status.startswith("NumericalError") else InputError
            raise kind(f"Process {host} stopped with {status}")
