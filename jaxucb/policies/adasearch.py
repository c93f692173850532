"""The AdaSearch baseline (Rolf et al., arXiv 1809.10611), adapted to a team and a moving field."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxucb.arrays import top_k
from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief, highest_means, upper_bound_reaches


class Flight(NamedTuple):
    progress: Int[Array, " agent"]
    dwelt: Int[Array, " agent"]


class AdaSearch(Policy):
    """Fly the raster in rounds. Round i dwells 2^i steps, up to a cap, where the disc holds a candidate."""

    steers = True

    def init(self, situation: Situation) -> Flight:
        return Flight(jnp.zeros(situation.agents, jnp.int32), jnp.zeros(situation.agents, jnp.int32))

    def step(self, memory: Flight, belief: Belief, situation: Situation) -> Decision:
        raster, there = situation._raster, situation._arrived
        dwell = jnp.minimum(1 << jnp.minimum(raster.passes(memory.progress), 30), raster.max_dwell)
        dwelt = memory.dwelt + there
        done = there & ((dwelt >= dwell) | ~_covers_candidate(belief, situation))
        progress = memory.progress + done
        return Decision(raster.waypoint(progress), Flight(progress, jnp.where(done, 0, dwelt)))


def _covers_candidate(belief: Belief, situation: Situation) -> Bool[Array, " agent"]:
    """A candidate's upper bound reaches the I-th largest lower bound.

    Lower bounds are taken at the 3 I highest means only. That spares the full diagonal, and can only
    lower the threshold, so no true candidate is dropped.
    """
    means, leaders = top_k(highest_means(belief), min(3 * situation.agents, len(belief.mean)))
    threshold = jnp.sort(means - situation.beta * belief.std(leaders))[-situation.agents]
    discs = situation._sensor.footprints(situation.positions)
    return upper_bound_reaches(belief, discs, situation.beta, threshold)
