"""A planner that asks which place is worth going to, where D-UCB asks which cell might be highest.

A place is worth its mean, and what may be found near it times the time that the team has left to enjoy that. The chance
of a find is the expected improvement on the best mean. Sources are far rarer and higher than a Gaussian prior
expects, so deviations are widened.
"""

from typing import ClassVar

import jax.numpy as jnp
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, real, stored
from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import Vacancies, best_cells

Field = Float[Array, " cell"]
_CLAIM = 2.1  # widths around its way, within which an agent leaves nothing for the others to find
_OUTLOOK = 0.9  # by how much a slow agent widens its view, since it will also read on its way there and on
_SETTLED = 0.35  # of a place's mean. A smaller chance of a find there is no reason to search
_JOURNEY = 3  # times what a move between two peaks loses on the way, since the lead of either is uncertain
_DOUBT = 0.002  # the odds, before any reading, that the prior's variance is far too small
_RIVALS = 0.52, 0.6  # of the best peak: the deviation of unread cells in that case, and the most while peaks are low


class Scout(Policy):
    """Agents choose in turn, the nearest to the best peak first. Every width follows from the sensor and the prior."""

    steers = True
    uses_beta = False
    options: ClassVar = {"curiosity": 0.155, "tails": 1.6, "haste": 0.06}

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        options, places, navigable = situation.options, situation.coordinates, situation.navigable
        rise = belief.mean - jnp.where(navigable, belief.mean, 0).sum() / navigable.sum()  # over any background
        leaders = best_cells(belief.ranked(rise), situation.agents, navigable, places, situation.separation)
        best = rise[leaders[-1]]
        scale = jnp.maximum(situation.length_scale, 0.4)  # at which one cell is an independent patch
        spread = belief.rough_std() * _tails(options["tails"], best / situation.prior_std, navigable.sum() / scale**2)
        gain = stored(_improvement(rise - best, jnp.maximum(spread, 1e-6 * situation.prior_std)) * navigable)

        # A find serves every agent, but a large team also searches in many places at once.
        worth = options["curiosity"] * (situation.agents + 3) / 2 * _steps_left(situation) / (2 * jnp.pi * scale**2)
        away, outlook = situation.distances(situation.positions), real(1)
        if situation.max_speed is not None:
            outlook += _OUTLOOK / jnp.sqrt(jnp.maximum(situation.max_speed, 1))

        def choose(carry: tuple[Field, Vacancies], agent: Array) -> tuple[tuple[Field, Vacancies], Array]:
            gain, vacancies = carry
            width = jnp.hypot(situation.radii[agent] / 2, scale)
            find = stored(worth / outlook**2 * _blurred(gain, situation.shape, outlook * width))
            cell = _goal(belief, situation, rise, find, away[agent], width, vacancies.allowed)
            travels = situation.max_speed is not None and situation.step > 0
            way = _squared_gaps(places, jnp.where(travels, situation.positions[agent], cell), cell)
            gain *= 1 - jnp.exp(-((way / (_CLAIM * width) ** 2) ** 2))
            return (gain, vacancies.take(cell, places, situation.separation)), cell

        order = jnp.argsort(away[:, leaders[0]])
        _, cells = lax.scan(choose, (gain, Vacancies(navigable, navigable)), order)
        return Decision(cells[jnp.argsort(order)])


def _goal(
    belief: Belief,
    situation: Situation,
    rise: Field,
    find: Field,
    away: Field,
    width: Scalar,
    free: Bool[Array, " cell"],
) -> Int[Array, ""]:
    """One agent's cell, or -1 if its worth is NaN. A search prefers what is near, and a settled agent what is high."""

    def best(values: Field, allowed: Array = free) -> Array:
        cell = jnp.argmax(jnp.where(allowed, belief.ranked(stored(values)), -jnp.inf)).astype(jnp.int32)
        return jnp.where(jnp.isnan(values[cell]), -1, cell)

    if (speed := situation.max_speed) is None:
        return best(rise + find)
    under_way = situation.navigable & (situation.step > 0)  # on step 0 the agents are put down wherever they like
    reach, stay = jnp.maximum(speed, 1), jnp.maximum(rise, 0)
    steps = jnp.where(under_way, jnp.maximum(away - reach, 0) / speed, 0)
    searching = (stay + find) * jnp.exp(-situation.options["haste"] * steps)
    lead = best(searching)
    settled = find[lead] <= _SETTLED * stay[lead]
    values = jnp.where(settled, stay * jnp.exp(-_JOURNEY * steps / _steps_left(situation)), searching)
    # The shortest way might lead over a cell that is taken, so near its goal an agent takes the best free cell within
    # reach. That alone could keep it at the back of a queue for ever. So it goes round when that pays.
    goal, near = best(values), free & under_way & (away <= reach)
    gaps = _squared_gaps(situation.coordinates, goal, goal)
    closer = near & (gaps < gaps[jnp.argmin(away)])
    nearby, detour = best(values, near), best(values, closer)
    pays = closer.any() & (values[goal] - values[nearby] > values[nearby] - values[detour])
    return jnp.where((away[goal] < reach + width) & near.any(), jnp.where(pays, detour, nearby), goal)


def _steps_left(situation: Situation) -> Scalar:
    """A `Seeker` may go on past run.steps, and is then taken to have as long again."""
    return real(situation.steps - situation.step % situation.steps)


def _tails(usual: Scalar, best: Scalar, chances: Scalar) -> Scalar:
    """The factor on deviations. A `best` that is low, or that the prior all but rules out, sets their scale itself."""
    refuted = _DOUBT / (_DOUBT + chances * norm.cdf(-best))
    return jnp.minimum(usual, jnp.maximum(_RIVALS[1] * best, 1)) + refuted * jnp.maximum(_RIVALS[0] * best - usual, 0)


def _improvement(lead: Field, std: Field) -> Field:
    """What a look adds, on average, to the better of a cell and the best so far."""
    z = jnp.abs(lead) / std
    return std * (norm.pdf(z) - z * norm.cdf(-z))


def _blurred(field: Field, shape: tuple[int, int], width: Scalar) -> Field:
    down, across = (jnp.exp(-0.5 * ((jnp.arange(n)[:, None] - jnp.arange(n)[None]) / width) ** 2) for n in shape)
    return (down @ field.reshape(shape) @ across).ravel()


def _squared_gaps(places: Int[Array, "cell 2"], start: Int[Array, ""], end: Int[Array, ""]) -> Field:
    """From each cell to the straight line between two."""
    down, across = stored(real(places - places[start][None]).T)
    share = jnp.clip(
        (down * down[end] + across * across[end]) / jnp.maximum(down[end] ** 2 + across[end] ** 2, 1), 0, 1
    )
    return (down - share * down[end]) ** 2 + (across - share * across[end]) ** 2
