"""What the planners share. A look is one step's readings of one agent, which also teach about the cells around."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, real, stored
from jaxucb.policies.base import Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import Vacancies

Field = Float[Array, " cell"]
Cell = Int[Array, ""]
_STALE = 0.25  # of the variance around a cell. A look at one with less teaches little of its surroundings


class Blur(NamedTuple):
    """A Gaussian average around each cell, in which all beyond the grid counts as 0."""

    down: Float[Array, "row row"]
    across: Float[Array, "column column"]

    def __call__(self, field: Field) -> Field:
        return (self.down @ field.reshape(len(self.down), -1) @ self.across).ravel()


def blur_over(shape: tuple[int, int], width: Scalar) -> Blur:
    kernels = (jnp.exp(-0.5 * ((jnp.arange(n)[:, None] - jnp.arange(n)[None]) / width) ** 2) for n in shape)
    return Blur(*(stored(kernel / kernel[len(kernel) // 2].sum()) for kernel in kernels))


def length_scale(situation: Situation) -> Scalar:
    """At least that at which one cell is an independent patch, of area 2 pi length_scale^2."""
    return jnp.maximum(situation.length_scale, 0.4)


def look_width(situation: Situation) -> Scalar:
    """The deviation of a Gaussian that stands for a typical agent's disc, widened by the field's correlation."""
    return jnp.hypot(situation.radii.mean() / 2, length_scale(situation))


def variances(belief: Belief, situation: Situation) -> Field:
    """In units of the prior's, and above 0."""
    return stored(jnp.maximum(belief.rough_std() / situation.prior_std * situation.navigable, 1e-6) ** 2)


def resolved(belief: Belief, situation: Situation, variance: Field) -> Field:
    """The share of a cell's variance that one look there removes, for a typical agent."""
    _, precisions = jax.vmap(situation.footprint)(situation.positions, jnp.arange(situation.agents))
    readings = jnp.maximum(jnp.pi * (situation.radii**2).mean(), 1)
    noise = (1 / precisions.max(axis=1).mean() + belief.added_noise()) / situation.prior_std**2
    return variance / (variance + noise / readings)


def freshness(variance: Field, around: Field) -> Field:
    """About 1, but 0 where a cell is known far better than its surroundings, since it can then tell nothing of them."""
    return (1 + _STALE) * variance / (variance + _STALE * around)


def best_cell(belief: Belief, values: Field, allowed: Bool[Array, " cell"]) -> Cell:
    """-1 if its value is NaN."""
    cell = jnp.argmax(jnp.where(allowed, belief.ranked(stored(values)), -jnp.inf)).astype(jnp.int32)
    return jnp.where(jnp.isnan(values[cell]), -1, cell)


def choose_in_turn(
    situation: Situation,
    order: Int[Array, " agent"],
    gain: Field,
    choose: Callable[[Array, Field, Bool[Array, " cell"]], Cell],
    claim: Scalar,
) -> Int[Array, " agent"]:
    """Each agent's `choose(agent, gain, free)`. The gain within `claim` cells of its way is then cleared."""
    places = situation.coordinates
    travels = situation.max_speed is not None and situation.step > 0

    def turn(carry: tuple[Field, Vacancies], agent: Array) -> tuple[tuple[Field, Vacancies], Cell]:
        gain, vacancies = carry
        cell = choose(agent, gain, vacancies.allowed)
        gaps = squared_gaps(places, jnp.where(travels, situation.positions[agent], cell), cell)
        gain *= 1 - jnp.exp(-((gaps / claim**2) ** 2))
        return (gain, vacancies.take(cell, places, situation.separation)), cell

    _, cells = lax.scan(turn, (gain, Vacancies(situation.navigable, situation.navigable)), order)
    return cells[jnp.argsort(order)]


def squared_gaps(places: Int[Array, "cell 2"], start: Cell, end: Cell) -> Field:
    """From each cell to the straight line between two."""
    down, across = stored(real(places - places[start][None]).T)
    share = jnp.clip(
        (down * down[end] + across * across[end]) / jnp.maximum(down[end] ** 2 + across[end] ** 2, 1), 0, 1
    )
    return (down - share * down[end]) ** 2 + (across - share * across[end]) ** 2
