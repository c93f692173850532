"""Shortest ways by water over the eight neighbours, never cutting a corner of land, at O(N) for each origin."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import real

# Whole numbers, so that equally long ways tie exactly. Their ratio is sqrt(2) to seven digits.
_STRAIGHT, _DIAGONAL = 985, 1393
_FAR = 2**30 - 1  # twice this still fits

Lengths = Int[Array, "line cell origin"]


def distances_by_water(water: Bool[Array, "row column"], origins: Int[Array, " origin"]) -> Float[Array, "origin cell"]:
    """Infinite where no way leads. A round sweeps the grid from each side, and finds the ways with one more bend."""
    start = jnp.where(jnp.arange(water.size)[:, None] == origins[None], jnp.int32(0), jnp.int32(_FAR))
    costs = [[_costs(lines[::sense])[::sense] for sense in (1, -1)] for lines in (water, water.T)]

    def one_round(carry: tuple[Lengths, Array]) -> tuple[Lengths, Array]:
        lengths = carry[0]
        for forward, backward in costs:
            lengths = _sweep(_sweep(lengths, forward, False), backward, True).swapaxes(0, 1)
        return lengths, (lengths != carry[0]).any()

    lengths, _ = lax.while_loop(lambda carry: carry[1], one_round, (start.reshape(*water.shape, -1), jnp.array(True)))
    lengths = lengths.reshape(water.size, -1).T
    return jnp.where(lengths < _FAR, lengths // _STRAIGHT + real(lengths % _STRAIGHT) / _STRAIGHT, jnp.inf)


def _costs(water: Bool[Array, "line cell"]) -> Int[Array, "line 3 cell"]:
    """Of coming from each of the three nearest cells of the line before."""
    straight = water & jnp.pad(water, ((1, 0), (0, 0)))[:-1]
    beside = jnp.pad(straight, ((0, 0), (1, 1)))
    moves = (beside[:, :-2], _DIAGONAL), (straight, _STRAIGHT), (beside[:, 2:], _DIAGONAL)
    return jnp.stack([jnp.where(straight & clear, jnp.int32(cost), jnp.int32(_FAR)) for clear, cost in moves], axis=1)


def _sweep(lengths: Lengths, costs: Int[Array, "line 3 cell"], reverse: bool) -> Lengths:
    def relax(before: Array, line: tuple[Array, Array]) -> tuple[Array, Array]:
        best, cost = line
        padded = jnp.pad(before, ((1, 1), (0, 0)))
        for move in range(3):
            best = jnp.minimum(best, padded[move:][: len(before)] + cost[move, :, None])
        return best, best

    return lax.scan(relax, lengths[0], (lengths, costs), reverse=reverse)[1]
