"""Andrews' square-root update, which keeps S S^T positive semi-definite whatever the rounding.

With F = V^-1/2 H B S and L L^T = F F^T + I, the new root is S - S F^T L^-T (L + I)^-1 F.
This is where a D-UCB step spends most of its time.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxucb.arrays import stored
from jaxucb.filters.innovation import andrews

Root = Float[Array, "rank rank"]


class Seen(NamedTuple):
    """Merged readings, with the used slots first. The root depends on neither of the last two fields."""

    cells: Int[Array, " slot"]
    weight: Float[Array, " slot"]  # V^-1/2
    values: Float[Array, " slot"]
    coefficients: Float[Array, " rank"]  # of the mean that meets them


class Learned(NamedTuple):
    shift: Float[Array, " rank"]  # of the mean's coefficients
    whitener: Float[Array, "slot slot"]  # L^-1
    surprise: Float[Array, " slot"]


def downdate(root: Root, basis: Float[Array, "state rank"], seen: Seen, sequential: bool) -> tuple[Root, Learned]:
    return (_in_turn if sequential else _at_once)(root, basis, seen)


def _at_once(root: Root, basis: Float[Array, "state rank"], seen: Seen) -> tuple[Root, Learned]:
    """Under `vmap`, trials that share a path share one root."""
    change, learned = _factors(root, basis, seen)
    return root - change, learned


def _factors(root: Root, basis: Float[Array, "state rank"], seen: Seen) -> tuple[Root, Learned]:
    rows = stored(seen.weight[:, None] * basis[seen.cells])
    whitener, towards, away = andrews(rows @ root)
    gain, surprise = root @ towards.T, whitener @ (seen.weight * seen.values - rows @ seen.coefficients)
    return gain @ away, Learned(gain @ surprise, whitener, surprise)


def _factors_of_used(root: Root, basis: Float[Array, "state rank"], seen: Seen) -> tuple[Root, Learned]:
    """`_factors` on the leading slots only. The discs of a parked team overlap, which leaves half unused."""
    slots = len(seen.cells)
    sizes = [-(-slots * quarters // 4) for quarters in ((2, 3, 4) if slots >= 32 else (4,))]

    def leading(size: int) -> tuple[Root, Learned]:
        change, (shift, whitener, surprise) = _factors(
            root, basis, Seen._make([*(part[:size] for part in seen[:3]), seen.coefficients])
        )
        return change, Learned(
            shift, jnp.eye(slots).at[:size, :size].set(whitener), jnp.pad(surprise, (0, slots - size))
        )

    choice = jnp.sum(jnp.asarray(sizes) < jnp.count_nonzero(seen.weight))
    return lax.switch(choice, [functools.partial(leading, size) for size in sizes])


@jax.custom_batching.custom_vmap
def _in_turn(root: Root, basis: Float[Array, "state rank"], seen: Seen) -> tuple[Root, Learned]:
    change, learned = _factors_of_used(root, basis, seen)
    return root - change, learned


@_in_turn.def_vmap
def _(size: int, batched: list[Any], root: Array, basis: Array, seen: Seen) -> tuple[Any, Any]:
    """Like `arrays.in_turn`, but each root is overwritten where it lies."""
    if not any(jax.tree.leaves(batched)[:-2]):
        axes = jax.tree.map(lambda flag: 0 if flag else None, batched)
        shared = jax.vmap(_at_once, axes, (None, Learned(0, None, 0)))(root, basis, seen)  # type: ignore[arg-type]
        return shared, (False, Learned(True, False, True))  # type: ignore[arg-type]

    def one(roots: Array, lane: Array) -> tuple[Array, Learned]:
        own = jax.tree.map(lambda flag, part: part[lane] if flag else part, batched[1:], [basis, seen])
        root, learned = _in_turn(stored(lax.dynamic_index_in_dim(roots, lane, keepdims=False)), *own)
        return lax.dynamic_update_index_in_dim(roots, root, lane, 0), learned

    updated = lax.scan(one, root if batched[0] else jnp.broadcast_to(root, (size, *root.shape)), jnp.arange(size))
    return updated, jax.tree.map(lambda _: True, updated)
