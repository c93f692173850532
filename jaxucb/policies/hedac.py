"""Ergodic search by heat-equation-driven area coverage (HEDAC, arXiv 1911.09137), adapted to a field's belief."""

from typing import ClassVar

import jax.numpy as jnp
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import best_of_each


class HEDAC(Policy):
    """Agents climb the potential u of u - length^2 laplace(u) = m, with insulated edges.

    The heat source m is the chance that a cell beats the best mean, with deviations scaled by beta / 3. Readings
    lower it, which spreads the team until only the peak is left. Agents that can jump move a disc's width a step.
    """

    steers = True
    options: ClassVar = {"length": 3.0}

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        best = belief.ranked(belief.mean).max()
        std = jnp.maximum(situation.beta / 3 * belief.rough_std(), 1e-6 * situation.prior_std)
        chance = norm.cdf((belief.mean - best) / std) * situation.navigable
        potential = belief.ranked(_heat(chance.reshape(situation.shape), situation.options["length"]).ravel())
        stride = 2 * situation.radius + 1 if situation.max_speed is None else jnp.maximum(situation.max_speed, 1)
        near = (situation.distances(situation.positions) <= stride) | (situation.step == 0)
        scores = potential[None] - ~near  # the potential is at most 1
        return Decision(best_of_each(scores, situation.navigable, situation.coordinates, situation.separation))


def _heat(source: Float[Array, "row column"], length: Array) -> Float[Array, "row column"]:
    """By cosine transforms, which do not know of land."""
    (down, rows), (across, columns) = map(_cosines, source.shape)
    return down.T @ (down @ source @ across.T / (1 + length**2 * (rows[:, None] + columns[None]))) @ across


def _cosines(side: int) -> tuple[Float[Array, "mode side"], Float[Array, " mode"]]:
    """The orthonormal eigenvectors of minus the second difference, and their eigenvalues."""
    waves = jnp.pi * jnp.arange(side) / side
    modes = jnp.cos(jnp.outer(waves, jnp.arange(side) + 0.5))
    return modes / jnp.linalg.norm(modes, axis=1, keepdims=True), 2 - 2 * jnp.cos(waves)
