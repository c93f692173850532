"""Thompson sampling."""

import math

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import best_of_each


class Thompson(Policy):
    """Each agent draws a field from the belief and goes to its highest vacant cell.

    The largest of N normal draws is near sqrt(2 log N), so deviations are scaled by beta over that.
    One beta then means about the same optimism as in D-UCB, and 3.96 is plain sampling on 2500 cells.
    """

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        mean = belief.mean[None]
        scale = situation.beta / math.sqrt(2 * math.log(max(mean.size, 2)))
        fields = mean + scale * (belief.sample(situation.key, situation.agents) - mean)
        return Decision(best_of_each(fields, situation.navigable, situation.coordinates, situation.separation))
