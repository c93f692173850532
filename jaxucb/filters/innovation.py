"""The parts of a measurement update that the filters share.

Readings are scaled by the square root of their precision. Their noise is then the identity, and an
unused slot is a row of zeros.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, Int

from jaxucb.arrays import Scalar, stored
from jaxucb.world.sensor import Readings

T = TypeVar("T")
_BLOCK = 128  # readings absorbed at once, which bounds the cubic cost of a large team


class Evidence(NamedTuple):
    """What some readings say about the belief that met them.

    With P the covariance of the scaled readings' cells, S = P + I and a = S^-1 times their innovation, the `score`
    a^T P a - tr(S^-1 P) is the likelihood's slope in a factor on P. A sound belief gives it the mean 0.
    """

    surprise: Float[Array, " slot"]  # the whitened innovation
    normaliser: Scalar  # the rest of the log likelihood
    score: Scalar
    score_variance: Scalar  # 2 tr((S^-1 P)^2)

    @property
    def log_likelihood(self) -> Scalar:
        return self.normaliser - self.surprise @ self.surprise / 2

    @property
    def excess(self) -> Scalar:
        """The score in its standard deviations, which stays above 0 while the belief is too sure."""
        return self.score / jnp.sqrt(self.score_variance + 1e-10)


def weigh(whitener: Float[Array, "slot slot"], surprise: Float[Array, " slot"]) -> Evidence:
    """Its normaliser lacks the part that `merge` returns."""
    # This has the eigenvalues of S^-1 P, and makes a^T P a a quadratic form in the surprise.
    explained = jnp.eye(len(whitener)) - whitener @ whitener.T
    score = surprise @ explained @ surprise - jnp.trace(explained)
    return Evidence(surprise, jnp.log(jnp.diagonal(whitener)).sum(), score, 2 * (explained**2).sum())


def pooled(evidence: Evidence, normaliser: Scalar) -> Evidence:
    """The evidence of one block, or of a stack of them, with more added to its normaliser."""
    surprise, own, score, variance = evidence
    return Evidence(surprise.ravel(), own.sum() + normaliser, score.sum(), variance.sum())


def absorb(
    update: Callable[[T, Readings], tuple[T, Evidence]], own: T, readings: Readings, cells: int
) -> tuple[T, Evidence]:
    """Apply `update` to merged readings, a block at a time."""
    merged, scatter = merge(jax.tree.map(jnp.ravel, readings), cells)
    slots = len(merged.cells)
    blocks = -(-slots // _BLOCK)
    if blocks == 1:
        own, evidence = update(own, merged)
    else:
        stacked = jax.tree.map(lambda part: jnp.pad(part, (0, -slots % blocks)).reshape(blocks, -1), merged)
        own, evidence = lax.scan(update, own, stacked)
    return own, pooled(evidence, scatter)


def merge(readings: Readings, size: int) -> tuple[Readings, Scalar]:
    """One reading for each of at most `size` cells, used slots first: `newInfo`, whose Y is diagonal.

    Also returns the part of the log likelihood that does not depend on the belief: the readings' own
    normalising constants, and their scatter about each cell's average.
    """
    cells, values, precisions = readings
    used, slots = precisions > 0, jnp.arange(len(cells), dtype=jnp.int32)
    leader = jnp.full(size, len(cells), jnp.int32).at[cells].min(jnp.where(used, slots, len(cells)))[cells]
    place = jnp.where(used, jnp.cumsum(leader == slots)[leader] - 1, size)

    room = min(len(cells), size)
    total = _sum_by_place(precisions, place, room)
    average = _sum_by_place(precisions / jnp.where(used, total[place], 1) * values, place, room)
    merged = Readings(jnp.zeros(room, cells.dtype).at[place].max(cells, mode="drop"), average, total)

    return merged, normaliser(precisions) - jnp.where(used, precisions * (values - average[place]) ** 2, 0).sum() / 2


def _sum_by_place(values: Float[Array, " slot"], place: Int[Array, " slot"], room: int) -> Float[Array, " room"]:
    """In a fixed order. A GPU's scatter would add in any order, and so round differently from run to run."""
    if len(values) * room <= _BLOCK**2:
        return values @ (place[:, None] == jnp.arange(room)[None]).astype(values.dtype)
    place, values = lax.sort((place, values), num_keys=1)

    def add_within_runs(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
        return right[0], right[1] + jnp.where(left[0] == right[0], left[1], 0)

    _, sums = lax.associative_scan(add_within_runs, (place, values))
    last = jnp.append(place[1:] != place[:-1], True)
    return jnp.zeros(room).at[jnp.where(last, place, room)].set(sums, mode="drop")


def normaliser(precisions: Float[Array, "*slot"]) -> Scalar:
    """The logarithm of the readings' normalising constants."""
    return jnp.log(jnp.where(precisions > 0, precisions / (2 * jnp.pi), 1)).sum() / 2


def weights(precisions: Float[Array, " slot"]) -> Float[Array, " slot"]:
    """The square root, with a finite derivative at unused slots."""
    used = precisions > 0
    return jnp.sqrt(jnp.where(used, precisions, 1)) * used


@jax.custom_jvp
def deviation(variance: Float[Array, " n"]) -> Float[Array, " n"]:
    """The square root, whose derivative is taken as 0 at 0. One cell of land would otherwise make a gradient NaN."""
    return jnp.sqrt(variance)


deviation.defjvps(lambda change, std, _: change * jnp.where(std > 0, 0.5 / std, 0))


def andrews(
    seen: Float[Array, "slot column"],
) -> tuple[Float[Array, "slot slot"], Float[Array, "slot column"], Float[Array, "slot column"]]:
    """L^-1, L^-1 Y and (L + I)^-1 Y for L L^T = Y Y^T + I, where Y is a root's scaled rows at the cells read."""
    identity = jnp.eye(len(seen))
    lower = lax.linalg.cholesky(seen @ seen.T + identity, symmetrize_input=False)
    whitener = stored(invert_lower(lower))
    # A CPU multiplies by an inverse faster than it solves. On a GPU that is one launch more.
    away = lax.platform_dependent(
        cpu=lambda: stored(invert_lower(lower + identity)) @ seen,
        default=lambda: solve_triangular(lower + identity, seen, lower=True),
    )
    return whitener, *stored((whitener @ seen, away))


def invert_lower(lower: Float[Array, "slot slot"]) -> Float[Array, "slot slot"]:
    return solve_triangular(lower, jnp.eye(len(lower)), lower=True)
