"""The measurement update of the subspace filter's r x r matrix, where a D-UCB step spends most of its time.

With R = V^-1/2 H B for the readings, it has two forms.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxucb.arrays import axes_of, stored
from jaxucb.filters.innovation import andrews, invert_lower

Matrix = Float[Array, "rank rank"]
Basis = Float[Array, "state rank"]
Rows = Float[Array, "slot rank"]
# L^-1 for the scaled innovation's covariance L L^T, and the factors of the change, of which the first is the gain.
Parts = tuple[Float[Array, "slot slot"], Float[Array, "rank slot"], Rows]
Form = Callable[[Matrix, Rows], Parts]


class Seen(NamedTuple):
    """Merged readings, with the used slots first. The matrix depends on neither of the last two fields."""

    cells: Int[Array, " slot"]
    weight: Float[Array, " slot"]  # V^-1/2
    values: Float[Array, " slot"]
    coefficients: Float[Array, " rank"]  # of the mean that meets them


class Learned(NamedTuple):
    shift: Float[Array, " rank"]  # of the mean's coefficients
    whitener: Float[Array, "slot slot"]  # L^-1
    surprise: Float[Array, " slot"]


def of_root(root: Matrix, rows: Rows) -> Parts:
    """Andrews' S - S F^T L^-T (L + I)^-1 F for F = R S. No rounding can make S S^T indefinite."""
    whitener, towards, away = andrews(_times(rows, root))
    return whitener, root @ towards.T, away


def of_covariance(covariance: Matrix, rows: Rows) -> Parts:
    """P - U^T U for U = L^-1 R P, which passes over the matrix twice where a root takes three times."""
    cross = _times(rows, covariance)
    whitener = stored(invert_lower(lax.linalg.cholesky(cross @ rows.T + jnp.eye(len(rows)), symmetrize_input=False)))
    explained = stored(whitener @ cross)
    return whitener, stored(explained.T), explained


def _times(rows: Rows, matrix: Matrix) -> Rows:
    """On a CPU, XLA multiplies up to about 48 rows at a higher rate than more."""

    def by_parts(rows: Array, matrix: Array) -> Array:
        return jnp.concatenate([stored(part) @ matrix for part in jnp.array_split(rows, -(-len(rows) // 48))])

    return lax.platform_dependent(rows, matrix, cpu=by_parts, default=jnp.matmul)


def downdate(form: Form, matrix: Matrix, basis: Basis, seen: Seen, sequential: bool) -> tuple[Matrix, Learned]:
    return _in_turn(form)(matrix, basis, seen) if sequential else _at_once(form, matrix, basis, seen)


def _at_once(form: Form, matrix: Matrix, basis: Basis, seen: Seen) -> tuple[Matrix, Learned]:
    """Under `vmap`, trials that share a path share one matrix."""
    change, learned = _change(form, matrix, basis, seen)
    return matrix - change, learned


def _change(form: Form, matrix: Matrix, basis: Basis, seen: Seen) -> tuple[Matrix, Learned]:
    rows = stored(seen.weight[:, None] * basis[seen.cells])
    whitener, gain, away = form(matrix, rows)
    surprise = whitener @ (seen.weight * seen.values - rows @ seen.coefficients)
    return gain @ away, Learned(gain @ surprise, whitener, surprise)


def _change_by_used(form: Form, matrix: Matrix, basis: Basis, seen: Seen) -> tuple[Matrix, Learned]:
    """`_change` by the leading slots only. The discs of a parked team overlap, which leaves half unused."""
    slots = len(seen.cells)
    sizes = [-(-slots * quarters // 4) for quarters in ((2, 3, 4) if slots >= 32 else (4,))]

    def leading(size: int) -> tuple[Matrix, Learned]:
        used = Seen._make([*(part[:size] for part in seen[:3]), seen.coefficients])
        change, (shift, whitener, surprise) = _change(form, matrix, basis, used)
        return change, Learned(
            shift, jnp.eye(slots).at[:size, :size].set(whitener), jnp.pad(surprise, (0, slots - size))
        )

    choice = jnp.sum(jnp.asarray(sizes) < jnp.count_nonzero(seen.weight))
    return lax.switch(choice, [functools.partial(leading, size) for size in sizes])


@functools.cache
def _in_turn(form: Form) -> Callable[[Matrix, Basis, Seen], tuple[Matrix, Learned]]:
    """Like `arrays.in_turn`, but each matrix is overwritten where it lies."""

    @jax.custom_batching.custom_vmap
    def update(matrix: Matrix, basis: Basis, seen: Seen) -> tuple[Matrix, Learned]:
        change, learned = _change_by_used(form, matrix, basis, seen)
        return matrix - change, learned

    @update.def_vmap
    def _(size: int, batched: list[Any], matrix: Array, basis: Array, seen: Seen) -> tuple[Any, Any]:
        if not any(jax.tree.leaves(batched)[:-2]):
            shared = jax.vmap(functools.partial(_at_once, form), axes_of(batched), (None, Learned(0, None, 0)))  # type: ignore[arg-type]
            return shared(matrix, basis, seen), (False, Learned(True, False, True))  # type: ignore[arg-type]

        def one(matrices: Array, lane: Array) -> tuple[Array, Learned]:
            own = jax.tree.map(lambda flag, part: part[lane] if flag else part, batched[1:], [basis, seen])
            matrix, learned = update(stored(lax.dynamic_index_in_dim(matrices, lane, keepdims=False)), *own)
            return lax.dynamic_update_index_in_dim(matrices, matrix, lane, 0), learned

        matrices = matrix if batched[0] else jnp.broadcast_to(matrix, (size, *matrix.shape))
        updated = lax.scan(one, matrices, jnp.arange(size))
        return updated, jax.tree.map(lambda _: True, updated)

    return update
