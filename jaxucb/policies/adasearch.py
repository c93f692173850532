"""The AdaSearch baseline (Rolf et al., arXiv 1809.10611), adapted to a team and a moving field."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxucb.arrays import Scalar, top_k
from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.ducb import Greedy


class Flight(NamedTuple):
    progress: Int[Array, " agent"]
    dwelt: Int[Array, " agent"]


class AdaSearch(Policy):
    """Fly the raster in rounds. Round i dwells 2^i steps, up to a cap, where the disc holds a candidate."""

    steers = True

    def init(self, situation: Situation) -> Flight:
        return Flight(jnp.zeros(situation.agents, jnp.int32), jnp.zeros(situation.agents, jnp.int32))

    def step(self, memory: Flight, belief: Belief, situation: Situation) -> Decision:
        raster, there = situation.raster, situation.arrived
        dwell = jnp.minimum(1 << jnp.minimum(raster.passes(memory.progress), 30), raster.max_dwell)
        dwelt = memory.dwelt + there
        cells, precisions = jax.vmap(situation.footprint)(situation.positions, jnp.arange(situation.agents))
        covers_candidate = belief.reaches(cells, precisions > 0, situation.beta, _threshold(belief, situation))
        done = there & ((dwelt >= dwell) | ~covers_candidate)
        progress = memory.progress + done
        return Decision(raster.waypoint(progress), Flight(progress, jnp.where(done, 0, dwelt)))


class StoppingAdaSearch(Policy):
    """AdaSearch until one place is left, and from then on the cells of highest mean.

    Neighbours in a smooth field stay candidates for ever, so a place is all within a disc's width of the best cell.
    """

    steers = True

    def init(self, situation: Situation) -> tuple[Flight, Bool[Array, ""]]:
        return AdaSearch().init(situation), jnp.array(False)

    def step(self, memory: tuple[Flight, Bool[Array, ""]], belief: Belief, situation: Situation) -> Decision:
        scanning, answer = (
            AdaSearch().step(memory[0], belief, situation),
            Greedy().step(None, belief, situation).targets,
        )
        gaps = jnp.linalg.norm(situation.coordinates[None] - situation.coordinates[answer][:, None], axis=2)
        elsewhere = (gaps > 2 * jnp.maximum(situation.radius, situation.length_scale)).all(axis=0)
        rival, belief = belief.top(1, situation.beta, elsewhere)
        upper = belief.mean[rival] + situation.beta * belief.std(rival)
        stopped = memory[1] | ((rival >= 0) & (upper < _threshold(belief, situation)))[0]
        return Decision(jnp.where(stopped, answer, scanning.targets), (scanning.memory, stopped), belief)


def _threshold(belief: Belief, situation: Situation) -> Scalar:
    """The I-th largest lower bound, which a candidate's upper bound reaches.

    Lower bounds are taken at the 3 I highest means only. That spares the full diagonal, and can only
    lower the threshold, so no true candidate is dropped.
    """
    means, leaders = top_k(belief.ranked(belief.mean), min(3 * situation.agents, len(belief.mean)))
    return jnp.sort(means - situation.beta * belief.std(leaders))[-situation.agents]
