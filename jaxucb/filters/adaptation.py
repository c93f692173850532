"""Process noise whose variance is learned: it rises while the readings surprise the filter, and falls otherwise."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxucb.arrays import Scalar, pytree, real
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.wrapper import Wrapper
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil

_RATE = 0.1
_RANGE = 1e-3, 1e3  # around the starting variance


class Adapted(NamedTuple):
    inner: Any
    boost: Scalar  # the variance, over its starting value


@pytree
class LearnedNoise(Wrapper):
    def init(self) -> tuple[Any, Adapted]:
        common, own = self.inner.init()
        return common, Adapted(own, real(1))

    def update(self, common: Any, own: Adapted, readings: Readings) -> tuple[Adapted, Evidence]:
        own, evidence = super().update(common, own, readings)
        return own._replace(boost=jnp.clip(own.boost * jnp.exp(_RATE * evidence.excess), *_RANGE)), evidence

    def predict(self, advanced: Any, own: Adapted, stencil: Stencil, boost: Scalar | float = 1.0) -> Adapted:
        return super().predict(advanced, own, stencil, boost * own.boost)
