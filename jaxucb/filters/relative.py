"""Readings whose noise grows with the concentration, as in a patchy plume that a sensor hits or misses."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, pytree
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.wrapper import Wrapper, expected, noisier
from jaxucb.world.sensor import Readings


class Held(NamedTuple):
    inner: Any


@pytree
class RelativeNoise(Wrapper):
    """Adds share^2 E[(field - background)^2] to each reading's variance.

    The expectation is the belief's. Taken from the reading itself, it would trust the blanks over the hits.
    """

    share: Scalar

    def init(self) -> tuple[Any, Held]:
        common, own = self.inner.init()
        return common, Held(own)

    def update(self, common: Any, own: Held, readings: Readings) -> tuple[Held, Evidence]:
        noise = self._noise(own, *expected(self, common, own, readings.cells))
        return super().update(common, own, noisier(readings, noise))

    def added_noise(self, common: Any, own: Held) -> Float[Array, " cell"]:
        noise = self._noise(own, self.mean(common, own), self.std_bound(own) ** 2)
        return super().added_noise(common, own) + noise[: self.prior.grid.size]

    def _noise(self, own: Held, mean: Float[Array, "*n"], variance: Float[Array, "*n"]) -> Float[Array, "*n"]:
        # Any more variance than an unread cell has is doubt about the background, and not about the rise.
        return self.share**2 * ((mean - self.background(own)) ** 2 + jnp.minimum(variance, self.scale(own) ** 2))
