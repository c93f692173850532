"""The policy behind `Environment`, whose decisions are made outside."""

from jaxtyping import Array, Int

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief


class Steered(Policy):
    """Agent i heads for cell i of the memory, which the caller writes before each step."""

    steers = True

    def init(self, situation: Situation) -> Int[Array, " agent"]:
        return situation.positions

    def step(self, memory: Int[Array, " agent"], belief: Belief, situation: Situation) -> Decision:
        return Decision(memory, memory)
