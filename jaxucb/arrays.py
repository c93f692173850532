"""Small JAX helpers that every numerical layer shares."""

import dataclasses
import enum
from collections.abc import Callable
from typing import Any, TypeVar, cast, dataclass_transform

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Key

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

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
    return jnp.asarray(value, jax.dtypes.canonicalize_dtype(float))


def stored(arrays: T) -> T:
    """Compute `arrays` once. XLA would fuse them into what reads them, and recompute them at every reading."""
    return jax.lax.optimization_barrier(arrays)


def squared_lengths(rows: Float[Array, "n width"]) -> Float[Array, " n"]:
    """Halves are added first. On a CPU, XLA sums up to 32 numbers three times as fast as more."""
    squares = rows * rows
    while squares.shape[1] > 32 and squares.shape[1] % 2 == 0:
        squares = jnp.add(*jnp.split(squares, 2, axis=1))
    return squares.sum(axis=1) if squares.shape[1] <= 32 else squares @ jnp.ones(squares.shape[1])


def in_turn(function: F, enabled: bool) -> F:
    """Under `vmap`, run `function` for one trial after another.

    On a CPU this lets each trial take its own branch and loop count with its matrices in cache. Everything
    that varies between trials must be passed as an argument.
    """
    return cast(F, jax.custom_batching.sequential_vmap(function)) if enabled else function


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
