"""UCB with a charge for distance."""

from typing import ClassVar

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import best_of_each


class DistanceUCB(Policy):
    """Each agent heads for the best mean + beta * std, less `cost` prior deviations for each cell of travel."""

    steers = True
    options: ClassVar = {"cost": 0.03}

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        bounds = belief.ranked(belief.mean + situation.beta * belief.rough_std())
        charge = situation.options["cost"] * situation.prior_std * (situation.step > 0)
        travel = situation.distances(situation.positions).clip(max=len(bounds))  # finite where no way leads
        scores = bounds[None] - charge * travel
        return Decision(best_of_each(scores, situation.navigable, situation.coordinates, situation.separation))
