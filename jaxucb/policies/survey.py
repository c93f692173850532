"""A planner for a map of the whole field, whatever the regret."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxucb.arrays import real, stored
from jaxucb.policies import looks
from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.looks import Cell, Field

_CLAIM = 1.5  # widths around its way, within which an agent leaves nothing for the others to learn
_STAY = 0.7  # widths that an agent will travel while it reads a place


class Survey(Policy):
    """Each agent heads for the place where it would remove the most variance for each cell that it travels."""

    steers = True
    uses_beta = False

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        variance, width = looks.variances(belief, situation), looks.look_width(situation)
        blur = looks.blur_over(situation.shape, width)
        water = stored(jnp.maximum(blur(real(situation.navigable)), 1e-6))
        taught = looks.resolved(belief, situation, variance) * looks.freshness(variance, blur(variance) / water)
        weight = stored(taught / jnp.sqrt(water))  # a shore that is passed by would cost a journey of its own later
        ways = jnp.zeros((situation.agents, 1))
        if situation.max_speed is not None:  # on step 0 the agents are put down wherever they like
            away = jnp.where(
                situation.navigable[None] & (situation.step > 0), situation.distances(situation.positions), 0
            )
            ways = 2 * away - away.min(axis=0)[None]  # what lies nearer to another agent is first of all that one's

        def choose(agent: Array, unknown: Field, free: Bool[Array, " cell"]) -> Cell:
            return looks.best_cell(belief, weight * blur(unknown) / (_STAY * width + ways[agent]), free)

        order = jnp.arange(situation.agents)
        return Decision(looks.choose_in_turn(situation, order, variance, choose, _CLAIM * width))
