"""The paper's policy, and its `naiveAlgo`."""

from jax import lax
from jaxtyping import Array

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import Vacancies, best_cells


class DUCB(Policy):
    """Go to the I cells of highest mean + beta * std: the paper's `algo`."""

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        if situation.separation is None:
            targets, belief = belief.top(situation.agents, situation.beta)
            return Decision(targets, belief=belief)

        def choose(carry: tuple[Belief, Vacancies], _: None) -> tuple[tuple[Belief, Vacancies], Array]:
            belief, vacancies = carry
            (cell,), belief = belief.top(1, situation.beta, vacancies.allowed)
            return (belief, vacancies.take(cell, situation.coordinates, situation.separation)), cell

        start = belief, Vacancies(situation.navigable, situation.navigable)
        (belief, _), targets = lax.scan(choose, start, length=situation.agents)
        return Decision(targets, belief=belief)


class Greedy(Policy):
    """Go to the I cells of highest mean."""

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        places, means = situation.coordinates, belief.ranked(belief.mean)
        return Decision(best_cells(means, situation.agents, situation.navigable, places, situation.separation))
