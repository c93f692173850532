"""Small JAX helpers that every numerical layer shares."""

import contextvars
import dataclasses
import enum
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Float, Int, Key

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_BARRIERS_DROPPED = contextvars.ContextVar("barriers_dropped", default=False)

Scalar = Float[Array, ""]
Step = Int[Array, ""]
RandomKey = Key[Array, ""]


def static() -> Any:
    """Marks a field of a `pytree` as structure: a new value compiles a new program."""
    return dataclasses.field(metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass whose fields are traced unless marked `static()`."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))


def real(value: Any) -> Array:
    """`value` in the working precision. This is strongly typed, so a scan's carry keeps its type."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    # NumPy converts at once, where JAX would first compile a program for it.
    return value.astype(dtype) if isinstance(value, jax.Array) else jnp.asarray(np.asarray(value, dtype))


def whole(value: Any) -> Array:
    """Whole numbers from the host, as `real` does it."""
    return jnp.asarray(np.asarray(value, np.int32))


def stored(arrays: T) -> T:
    """Compute `arrays` once. XLA would fuse them into what reads them, and recompute them at every reading."""
    if not _BARRIERS_DROPPED.get():
        return jax.lax.optimization_barrier(arrays)
    with set_xla_metadata(inlineable="false"):  # nothing is fused across a call that is not inlined
        return jax.jit(jax.lax.optimization_barrier)(arrays)


def without_our_options(function: F) -> F:
    """`function` for a user's program on a CPU, from which XLA drops the barriers before it fuses."""

    def marked(*arguments: Any) -> Any:
        before = _BARRIERS_DROPPED.set(True)
        try:
            return function(*arguments)
        finally:
            _BARRIERS_DROPPED.reset(before)

    return cast(F, marked)


def stored_on_cpu(arrays: T) -> T:
    """On a GPU, the launch that stores something cheap costs more than computing it again."""
    return jax.lax.platform_dependent(arrays, cpu=stored, default=lambda arrays: arrays)


def squared_lengths(rows: Float[Array, "n width"]) -> Float[Array, " n"]:
    """On a CPU, XLA adds halves and multiplies by ones several times as fast as it sums along a row."""

    def by_halves(rows: Array) -> Array:
        squares = rows * rows
        while squares.shape[1] > 16 and squares.shape[1] % 2 == 0:
            squares = jnp.add(*jnp.split(squares, 2, axis=1))
        return stored(squares) @ jnp.ones(squares.shape[1])

    return jax.lax.platform_dependent(rows, cpu=by_halves, default=lambda rows: (rows * rows).sum(axis=1))


def top_k(scores: Float[Array, "*n cell"], count: int) -> tuple[Float[Array, "*n count"], Int[Array, "*n count"]]:
    """`lax.top_k` on at most two axes however it is batched. On a GPU, more would take a full sort."""

    @jax.custom_batching.custom_vmap
    def flat(scores: Array) -> tuple[Array, Array]:
        found = jax.lax.top_k(scores.reshape(-1, scores.shape[-1]), count)
        return found[0].reshape(*scores.shape[:-1], count), found[1].reshape(*scores.shape[:-1], count)

    flat.def_vmap(lambda size, batched, scores: (flat(scores), (True, True)))
    return flat(scores)


def in_turn(function: F, enabled: bool) -> F:
    """Under `vmap`, run `function` for one trial after another.

    On a CPU this lets each trial take its own branch and loop count with its matrices in cache. Everything
    that varies between trials must be passed as an argument.
    """
    if _BARRIERS_DROPPED.get():  # `vmap` traces it again, later
        function = without_our_options(function)
    return cast(F, jax.custom_batching.sequential_vmap(function)) if enabled else function


@jax.custom_batching.custom_vmap
def in_all_trials(holds: Bool[Array, ""]) -> Bool[Array, ""]:
    """Under `vmap`, one answer for the whole batch. A branch on it then runs one way only."""
    return holds


in_all_trials.def_vmap(lambda size, batched, holds: (in_all_trials(holds.all()), False))


def batched_outputs(function: Callable[..., Any], arguments: Sequence[Any], given: Sequence[Any]) -> Any:
    """Which outputs of `function` differ between lanes. `vmap` knows, and tells a custom batching rule."""
    found = []
    probe = jax.custom_batching.custom_vmap(lambda outputs: outputs)

    @probe.def_vmap
    def _(size: int, batched: list[Any], outputs: Any) -> tuple[Any, Any]:
        found.append(batched[0])
        return outputs, batched[0]

    shapes = jax.eval_shape(jax.vmap(lambda *parts: probe(function(*parts)), axes_of(tuple(given))), *arguments)
    return found[0] if found else jax.tree.map(lambda _: False, shapes)


def axes_of(batched: Any) -> Any:
    """The axes for `vmap`, from a pytree of flags."""
    return jax.tree.map(lambda flag: 0 if flag else None, batched)


class Purpose(enum.IntEnum):
    """What a random key is for. Stored results depend on these numbers."""

    SOURCES = 0
    NOISE = 1
    TIES = 2
    POLICY = 3
    DROPOUT = 4
    PROCESS = 5
    LINKS = 6
    ASSIGNMENT = 7
    SPIKES = 8
    BLANKS = 9


def key_for(trial_key: RandomKey, step: Step | int, purpose: Purpose) -> RandomKey:
    return jax.random.fold_in(jax.random.fold_in(trial_key, step), int(purpose))


def is_key(array: Any) -> bool:
    return jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)


def plain_array(array: Any) -> Any:
    """The array, or a random key's bits, which NumPy can hold."""
    return jax.random.key_data(array) if is_key(array) else array


# Uniform draws are made in float32, so that a trial meets the same sources and noise in either precision.
def normal(key: RandomKey, shape: tuple[int, ...]) -> Float[Array, "..."]:
    # The transform is in the working precision. XLA may compute it twice, for the filter and for the record,
    # with different rounding, and float32 rounding would then show in a float64 run.
    flat = jax.random.uniform(key, shape, jnp.float32, minval=2.0**-24 - 1, maxval=1)
    return real(2**0.5) * jax.lax.erf_inv(real(flat))


def uniform(key: RandomKey, shape: tuple[int, ...]) -> Float[Array, "..."]:
    return real(jax.random.uniform(key, shape, jnp.float32))
