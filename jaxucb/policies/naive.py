"""The paper's NaiveSearch baseline."""

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief

Progress = Int[Array, " agent"]


class NaiveSearch(Policy):
    """Fly the raster for ever."""

    steers = True

    def init(self, situation: Situation) -> Progress:
        return jnp.zeros(situation.agents, jnp.int32)

    def step(self, memory: Progress, belief: Belief, situation: Situation) -> Decision:
        progress = memory + situation.arrived
        return Decision(situation.raster.waypoint(progress), progress)
