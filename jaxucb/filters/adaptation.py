"""Process noise whose variance is learned: it rises while the readings surprise the filter, and falls otherwise.

A real field's errors come in bursts, and go on where nobody reads. So one step may count for a lot, and a calm
spell at the agents cannot take the variance far below its average so far. A wrong flow misplaces the field,
which matters where it is steep, so more of the noise goes there.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxucb.arrays import Scalar, pytree, real
from jaxucb.filters.base import Boost, Filter
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.wrapper import Wrapper
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil

_RATE = 0.1  # in the logarithm, for each unit of excess
_BURST = 8  # the most excess that one step counts
_FLOOR = 0.3  # of the average
_RANGE = 1e-4, 1e3  # around the starting variance


class Adapted(NamedTuple):
    inner: Any
    boost: Scalar  # the variance, over its starting value
    total: Scalar  # of the boosts so far
    steps: Scalar


@pytree
class LearnedNoise(Wrapper):
    slope_weight: Scalar  # doubles the noise where the mean rises by a prior deviation within a length scale

    def init(self) -> tuple[Any, Adapted]:
        common, own = self.inner.init()
        return common, Adapted(own, real(1), real(0), real(0))

    def update(self, common: Any, own: Adapted, readings: Readings) -> tuple[Adapted, Evidence]:
        own, evidence = super().update(common, own, readings)
        boost = own.boost * jnp.exp(_RATE * jnp.clip(evidence.excess, -_BURST, _BURST))
        return own._replace(boost=jnp.clip(jnp.maximum(boost, _FLOOR * own.total / (own.steps + 1)), *_RANGE)), evidence

    def predict(self, advanced: Any, own: Adapted, stencil: Stencil, boost: Boost = 1.0) -> Adapted:
        grid = self.prior.grid
        relief = _steepness(self.mean(advanced, own)[: grid.size].reshape(grid.shape) / self.prior.std, grid.water)
        own = super().predict(advanced, own, stencil, boost * own.boost * (1 + self.slope_weight * relief.ravel()))
        return own._replace(total=own.total + own.boost, steps=own.steps + 1)


def _steepness(field: Float[Array, "row column"], water: Bool[Array, "row column"]) -> Float[Array, "row column"]:
    """The squared slope, from the differences between neighbours in the water."""

    def down(field: Array, water: Array) -> Array:
        squares = jnp.pad(jnp.diff(field, axis=0) ** 2 * (water[1:] & water[:-1]), ((1, 1), (0, 0)))
        return (squares[1:] + squares[:-1]) / 2

    return down(field, water) + down(field.T, water.T).T


def build_learned_noise(filter: Filter, length_scale: float) -> LearnedNoise:
    return LearnedNoise(filter, real(max(length_scale, 0.5) ** 2))
