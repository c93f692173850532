"""A planner that asks which place is worth going to, where D-UCB asks which cell might be highest.

By Rice's formula, a Gaussian field of deviation s and length scale l has about u pdf(u) / (2 pi l^2) peaks per cell
above u deviations. Summed over all u beyond the best mean's z, a cell's peaks beat that mean by s pdf(z) / (2 pi l^2).
A place is worth its mean, plus that gain over the area that a step there reveals, for every step that is left.

Heights are in prior deviations throughout, over the belief's average, so no unit or background changes a choice.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax.scipy.stats import norm
from jaxtyping import Array, Bool

from jaxucb.arrays import Scalar, real, stored
from jaxucb.policies import looks
from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.looks import Cell, Field
from jaxucb.policies.selection import best_cells

_CLAIM = 1.5, 2  # widths around an agent's way, or the place that it jumps to, where it leaves nothing to find
_OUTLOOK = 0.7  # by how much a slow agent widens its view, since it will also read on its way there and on
_STRIDE = 1.25  # widths that an agent must cover for a wholly new look
_JUMP = 5  # times the root of the steps left, for which a find counts if agents teleport
_SETTLED = 0.35  # of a place's mean. A smaller chance of a find there is no reason to search
_JOURNEY = 3  # times what a move between two peaks loses on the way, since the lead of either is uncertain
_DOUBT = 0.05  # the odds, before any reading, that the prior's variance is far too small
_RIVALS = 2.25, 2  # the best peak in deviations of unread cells: while the prior allows it, and once it does not


class _Prospects(NamedTuple):
    """What all the agents choose from."""

    rise: Field
    best: Scalar  # the height that a find must beat
    home: Field  # the way to the highest mean


class Scout(Policy):
    """Agents choose in turn, the nearest to the best peak first."""

    steers = True
    uses_beta = False
    options: ClassVar = {"curiosity": 1.0, "tails": 1.1, "haste": 0.16}

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        navigable, agents, speed = situation.navigable, situation.agents, situation.max_speed
        average = jnp.where(navigable, belief.mean, 0).sum() / navigable.sum()
        rise = stored(jnp.where(navigable, belief.mean - average, 0) / situation.prior_std)
        leaders = best_cells(belief.ranked(rise), agents, navigable, situation.coordinates, situation.separation)
        best, variance = rise[leaders[-1]], looks.variances(belief, situation)
        spread = _spread(situation, rise, variance, best)
        gain = stored(spread * norm.pdf((rise - best) / spread) * looks.resolved(belief, situation, variance))

        width, outlook, horizon = looks.look_width(situation), real(1), _steps_left(situation)
        patches = (width / looks.length_scale(situation)) ** 2  # that a step reveals
        if speed is None:
            # Such a search is soon over, so even a short run affords it. A long one would magnify the gain's far tail.
            horizon = _JUMP * jnp.sqrt(horizon)
        else:
            outlook += _OUTLOOK / jnp.sqrt(jnp.maximum(speed, 1))
            patches *= jnp.minimum(speed / (_STRIDE * width), 1)
        blur = looks.blur_over(situation.shape, outlook * width)
        water = stored(jnp.maximum(blur(real(navigable)), 1e-6))
        # A find serves every agent, but a large team also searches in many places at once.
        worth = situation.options["curiosity"] * (3 * agents) ** 0.5 * horizon * patches
        # Beside a shore there is less to see. Some of that is forgiven, since an agent can also search along it.
        weight = stored(worth * looks.freshness(variance, blur(variance) / water) / water ** (1 / 3))
        ways = situation.distances(jnp.append(situation.positions, leaders[0]))

        def choose(agent: Array, gain: Field, free: Bool[Array, " cell"]) -> Cell:
            find = stored(weight * blur(gain))
            if speed is None:
                return looks.best_cell(belief, rise + find, free)
            return _goal(belief, situation, _Prospects(rise, best, ways[-1]), find, ways[agent], free)

        claim = width * jnp.where(speed is not None and situation.step > 0, *_CLAIM)
        return Decision(looks.choose_in_turn(situation, jnp.argsort(ways[:-1, leaders[0]]), gain, choose, claim))


def _spread(situation: Situation, rise: Field, variance: Field, best: Scalar) -> Field:
    """The belief's deviations, at the scale that the readings so far suggest and the prior only guessed.

    A field that varies much promises as much elsewhere, and a lone source suggests others of about its height. The
    prior limits the latter to `tails`, unless it has been refuted. What process noise has added is taken as it is.
    """
    unread, patch = jnp.maximum(variance.max(), 1), 2 * jnp.pi * looks.length_scale(situation) ** 2
    explained = (situation.navigable * (1 - variance / unread)).sum()
    seen = jnp.sqrt(((rise**2).sum() / unread + patch) / (explained + patch))  # the prior counts as one patch
    z, height = jnp.maximum(best, 1), best / jnp.sqrt(unread)
    refuted = _DOUBT / (_DOUBT + situation.navigable.sum() / patch * z * norm.pdf(z))
    scale = jnp.maximum(seen, jnp.minimum(height / _RIVALS[0], situation.options["tails"]))
    scale += refuted * jnp.maximum(height / _RIVALS[1] - scale, 0)
    renewed = jnp.minimum(variance, unread - 1)
    return jnp.sqrt(scale**2 * (variance - renewed) + renewed)


def _goal(
    belief: Belief, situation: Situation, prospects: _Prospects, find: Field, away: Field, free: Bool[Array, " cell"]
) -> Cell:
    """A slow agent's cell. A search prefers what is near, and a settled agent what is high."""
    (rise, best, home), speed, here = prospects, situation.max_speed, jnp.argmin(away)
    assert speed is not None
    under_way = situation.navigable & (situation.step > 0)  # on step 0 the agents are put down wherever they like
    reach, stay, held = jnp.maximum(speed, 1), jnp.maximum(rise, 0), jnp.maximum(best, 1e-30)
    steps = jnp.where(under_way, jnp.maximum(away - reach, 0) / speed, 0)
    # The less there is to find, the surer the agent is to end at the best peak, and only a detour from that way costs.
    back = held / (held + find.max()) * jnp.where(under_way, home - home[here], 0) / speed
    lead = looks.best_cell(
        belief, (stay + find) / (1 + situation.options["haste"] * jnp.maximum(steps + back, 0)), free
    )

    values = stored(stay * jnp.exp(-_JOURNEY * steps / _steps_left(situation)))
    # The shortest way might lead over a cell that is taken, so near its goal an agent takes the best free cell within
    # reach. That alone could keep it at the back of a queue for ever. So it goes round when that pays.
    goal, near = looks.best_cell(belief, values, free), free & under_way & (away <= reach)
    gaps = looks.squared_gaps(situation.coordinates, goal, goal)
    closer = near & (gaps < gaps[here])
    nearby, detour = looks.best_cell(belief, values, near), looks.best_cell(belief, values, closer)
    pays = closer.any() & (values[goal] - values[nearby] > values[nearby] - values[detour])
    arriving = (away[goal] < reach + looks.look_width(situation)) & near.any()
    goal = jnp.where(arriving, jnp.where(pays, detour, nearby), goal)
    return jnp.where(find[lead] <= _SETTLED * stay[lead], goal, lead)


def _steps_left(situation: Situation) -> Scalar:
    """A `Seeker` may go on past run.steps, and is then taken to have as long again."""
    return real(situation.steps - situation.step % situation.steps)
