"""GP-BUCB (Desautels, Krause and Burdick, JMLR 2014) with disc sensors."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import Vacancies

Turn = tuple[Belief, Vacancies, Array]


class BatchUCB(Policy):
    """Agents choose in turn, each with the variance that the discs chosen before it will leave.

    Variance does not depend on the values read, so no reading has to be guessed.
    """

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        def choose(turn: Turn, previous_agent: Array) -> tuple[Turn, Array]:
            imagined, vacancies, previous = turn
            vacancies = vacancies.take(previous, situation.coordinates, situation.separation)
            imagined = imagined.after_visit(previous, previous_agent)
            (cell,), imagined = imagined.top(1, situation.beta, vacancies.allowed)
            return (imagined, vacancies, cell), cell

        first, belief = belief.top(1, situation.beta)
        start = belief, Vacancies(situation.navigable, situation.navigable), first[0]
        _, others = lax.scan(choose, start, jnp.arange(situation.agents - 1))
        return Decision(jnp.concatenate([first, others]), belief=belief)
