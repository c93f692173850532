"""The parts of a measurement update that the filters share.

Readings are scaled by the square root of their precision. Their noise is then the identity, and an
unused slot is a row of zeros.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar
from jaxucb.world.sensor import Readings

T = TypeVar("T")
_BLOCK = 128  # readings absorbed at once, which bounds the cubic cost of a large team


def absorb(
    update: Callable[[T, Readings], tuple[T, Scalar]], own: T, readings: Readings, cells: int
) -> tuple[T, Scalar]:
    """Apply `update` to merged readings, a block at a time, and add up the log likelihood."""
    merged, scatter = merge(jax.tree.map(jnp.ravel, readings), cells)
    slots = len(merged.cells)
    blocks = -(-slots // _BLOCK)
    if blocks == 1:
        own, evidence = update(own, merged)
    else:
        stacked = jax.tree.map(lambda part: jnp.pad(part, (0, -slots % blocks)).reshape(blocks, -1), merged)
        own, evidence = lax.scan(update, own, stacked)
    return own, scatter + evidence.sum()


def merge(readings: Readings, size: int) -> tuple[Readings, Scalar]:
    """One reading for each of at most `size` cells, used slots first: `newInfo`, whose Y is diagonal.

    Also returns the part of the log likelihood that does not depend on the belief: the readings' own
    normalising constants, and their scatter about each cell's average.
    """
    cells, values, precisions = readings
    used, slots = precisions > 0, jnp.arange(len(cells), dtype=jnp.int32)
    leader = jnp.full(size, len(cells), jnp.int32).at[cells].min(jnp.where(used, slots, len(cells)))[cells]
    place = jnp.where(used, jnp.cumsum(leader == slots)[leader] - 1, size)

    empty = jnp.zeros(min(len(cells), size))
    total = empty.at[place].add(precisions, mode="drop")
    average = empty.at[place].add(precisions / jnp.where(used, total[place], 1) * values, mode="drop")
    merged = Readings(empty.astype(cells.dtype).at[place].set(cells, mode="drop"), average, total)

    return merged, normaliser(precisions) - jnp.where(used, precisions * (values - average[place]) ** 2, 0).sum() / 2


def normaliser(precisions: Float[Array, "*slot"]) -> Scalar:
    """The logarithm of the readings' normalising constants."""
    return jnp.log(jnp.where(precisions > 0, precisions / (2 * jnp.pi), 1)).sum() / 2


def weights(precisions: Float[Array, " slot"]) -> Float[Array, " slot"]:
    """The square root, with a finite derivative at unused slots."""
    used = precisions > 0
    return jnp.sqrt(jnp.where(used, precisions, 1)) * used


def invert_lower(lower: Float[Array, "slot slot"]) -> Float[Array, "slot slot"]:
    return solve_triangular(lower, jnp.eye(len(lower)), lower=True)


def log_evidence(whitener: Float[Array, "slot slot"], surprise: Float[Array, " slot"]) -> Scalar:
    """The part of the log likelihood that `merge` leaves out, from the whitened innovation."""
    return jnp.log(jnp.diagonal(whitener)).sum() - surprise @ surprise / 2
