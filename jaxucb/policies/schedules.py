"""Beta as a function of the step."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxucb.arrays import Scalar, Step, pytree, real
from jaxucb.scenario import Scenario


@pytree
class Schedule:
    """All three schedules in one traced value, so that a sweep over them compiles once."""

    scale: Scalar
    growth: Scalar
    theory: Bool[Array, ""]
    cells: Scalar
    delta: Scalar
    prior_variance: Scalar
    least_noise: Scalar
    most_noise: Scalar

    def beta(self, step: Step) -> Scalar:
        practical = self.scale * (1 + jnp.log1p(real(step))) ** self.growth
        return jnp.where(self.theory, self._bound(step), practical)

    def _bound(self, step: Step) -> Scalar:
        """The paper's `betaK`, with both sigma bounds at the prior variance and alpha-bar at 1."""
        c1 = jnp.sqrt(self.cells)  # a robot lacks the true initial error, and the prior expects sqrt(N * variance)
        c2 = self.most_noise**2 * jnp.sqrt(jnp.maximum(2, 2 / self.least_noise))
        information = 1 + self.prior_variance / self.least_noise * step / self.least_noise
        confidence = jnp.log(information) - 2 / self.cells * jnp.log(self.delta)
        # Far below the cap, the mean already vanishes beside beta * std. The cap keeps the score finite.
        return jnp.minimum(self.cells**1.5 * c1 + self.cells**2 * c2 * jnp.sqrt(confidence), 1e20)


def build_schedule(scenario: Scenario, cells: int) -> Schedule:
    policy, noise = scenario.policy, scenario.noise_variances
    return Schedule(
        real(policy.beta),
        real(policy.growth if policy.schedule == "log" else 0),
        jnp.asarray(policy.schedule == "theory"),
        *map(real, (cells, policy.delta, scenario.prior_variance, min(noise), max(noise))),
    )
