"""A filter around another one. A subclass overrides what it changes."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey, Scalar, pytree, real
from jaxucb.filters.base import Boost, Filter, Footprint
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.prior import Prior
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil


@pytree
class Wrapper:
    """Its `own` is a named tuple, with the inner filter's as `inner`."""

    inner: Filter

    @property
    def lazy(self) -> bool:
        return self.inner.lazy

    @property
    def clustered(self) -> bool:
        return self.inner.clustered

    @property
    def sequential(self) -> bool:
        return self.inner.sequential

    @property
    def prior(self) -> Prior:
        return self.inner.prior

    def update(self, common: Any, own: Any, readings: Readings) -> tuple[Any, Evidence]:
        inner, evidence = self.inner.update(common, own.inner, readings)
        return own._replace(inner=inner), evidence

    def advance(self, common: Any, stencil: Stencil) -> Any:
        return self.inner.advance(common, stencil)

    def predict(self, advanced: Any, own: Any, stencil: Stencil, boost: Boost = 1.0) -> Any:
        return own._replace(inner=self.inner.predict(advanced, own.inner, stencil, boost))

    def mean(self, common: Any, own: Any) -> Float[Array, " state"]:
        return self.inner.mean(common, own.inner)

    def std(self, common: Any, own: Any, cells: Int[Array, " n"]) -> Float[Array, " n"]:
        return self.inner.std(common, own.inner, cells)

    def std_bound(self, own: Any) -> Float[Array, " state"]:
        return self.inner.std_bound(own.inner)

    def tighten(self, own: Any, bound: Float[Array, " cell"]) -> Any:
        return own._replace(inner=self.inner.tighten(own.inner, bound))

    def deviations(self, common: Any, own: Any, key: RandomKey, count: int) -> Float[Array, "count state"]:
        return self.inner.deviations(common, own.inner, key, count)

    def footprint(self) -> Footprint:
        return self.inner.footprint()

    def background(self, own: Any) -> Scalar:
        return background_of(self.inner, own.inner)

    def scale(self, own: Any) -> Scalar:
        return scale_of(self.inner, own.inner)

    def added_noise(self, common: Any, own: Any) -> Float[Array, " cell"]:
        return added_noise_of(self.inner, common, own.inner)


def background_of(filter: Filter, own: Any) -> Scalar:
    """The uniform level that the field stands on."""
    return filter.background(own) if isinstance(filter, Wrapper) else real(0)


def scale_of(filter: Filter, own: Any) -> Scalar:
    """The standard deviation of a cell that nobody has read: the prior's, unless a larger one has been learned."""
    return filter.scale(own) if isinstance(filter, Wrapper) else filter.prior.std


def added_noise_of(filter: Filter, common: Any, own: Any) -> Float[Array, " cell"]:
    """The variance that the filter expects a reading to have, beyond what its sensor states."""
    return filter.added_noise(common, own) if isinstance(filter, Wrapper) else jnp.zeros(filter.prior.grid.size)


def expected(
    filter: Filter, common: Any, own: Any, cells: Int[Array, "*slot"]
) -> tuple[Float[Array, "*slot"], Float[Array, "*slot"]]:
    """The belief's mean and variance at `cells`."""
    return filter.mean(common, own)[cells], filter.std(common, own, cells.ravel()).reshape(cells.shape) ** 2


def variances(readings: Readings) -> Float[Array, "*slot"]:
    """Of the readings' noise, and 1 in unused slots."""
    return 1 / jnp.where(readings.precisions > 0, readings.precisions, 1)
