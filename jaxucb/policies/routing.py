"""Turning targets into goals for agents that cannot jump."""

import itertools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxucb.world.motion import Motion

Cells = Int[Array, " agent"]
_ENUMERATED = 5  # up to this many agents, trying every order is faster than the Hungarian method


def cheapest_matching(costs: Float[Array, "agent target"]) -> Int[Array, " agent"]:
    agents = len(costs)
    if agents <= _ENUMERATED:
        orders = np.array(list(itertools.permutations(range(agents))))
        return jnp.asarray(orders)[jnp.argmin(costs[np.arange(agents)[None], orders].sum(axis=1))]
    import optax  # slow to import, and few runs need it

    rows, columns = optax.assignment.hungarian_algorithm(costs)
    return columns[jnp.argsort(rows)]


def match(motion: Motion, goals: Cells, targets: Cells) -> Cells:
    """`targets` in the order that moves the goals least. An agent that has arrived stands on its goal."""
    return targets[cheapest_matching(motion.distance(goals[:, None], targets[None]))]


def commit(motion: Motion, positions: Cells, goals: Cells, targets: Cells, radii: Float[Array, " agent"]) -> Cells:
    """Keep each goal until it is reached, so that no agent dithers between distant targets.

    A target within sensing range of the goal is the same peak, seen better, and replaces it at once.
    """
    nearby = motion.distance(goals, targets) <= radii
    return jnp.where((positions == goals) | nearby, targets, goals)


def relocate(motion: Motion, sent: Cells, goals: Cells, positions: Cells, radii: Float[Array, " agent"]) -> Cells:
    """The goals of agents that stand at `positions`, and not quite where they were `sent`.

    Real robots seldom hit a cell. One that was sent to its goal, and can sense it or is next to it, has arrived.
    """
    near = motion.grid.distance(positions, goals) <= jnp.maximum(radii, 1.5)
    return jnp.where((sent == goals) & near, positions, goals)
