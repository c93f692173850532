"""A prior mean other than zero. The inner filter estimates what is left of the field without it.

A uniform background is never transported, so it cannot pile up, decay or drain through an edge.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey, Scalar, normal, pytree, real
from jaxucb.filters.base import Boost
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.prior import Prior
from jaxucb.filters.wrapper import Wrapper
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil


def _uniform(prior: Prior) -> Float[Array, " state"]:
    """1 in the concentration of each water cell."""
    return jnp.pad(real(prior.grid.water.ravel()), (0, prior.size - prior.grid.size))


class Expected(NamedTuple):
    inner: Any
    field: Float[Array, " cell"] | None


@pytree
class KnownMean(Wrapper):
    """A uniform `level`, and a `field` on top of it that moves with the flow."""

    level: Scalar
    field: Float[Array, " cell"] | None

    def init(self) -> tuple[Any, Expected]:
        common, own = self.inner.init()
        return common, Expected(own, self.field)

    def update(self, common: Any, own: Expected, readings: Readings) -> tuple[Expected, Evidence]:
        return super().update(
            common, own, readings._replace(values=readings.values - self._offset(own)[readings.cells])
        )

    def predict(self, advanced: Any, own: Expected, stencil: Stencil, boost: Boost = 1.0) -> Expected:
        field = None if own.field is None else stencil.apply(own.field)
        return super().predict(advanced, own, stencil, boost)._replace(field=field)

    def mean(self, common: Any, own: Expected) -> Float[Array, " state"]:
        return super().mean(common, own) + self._offset(own)

    def background(self, own: Expected) -> Scalar:
        return super().background(own) + self.level

    def _offset(self, own: Expected) -> Float[Array, " state"]:
        offset = self.level * _uniform(self.prior)
        return offset if own.field is None else offset.at[: len(own.field)].add(own.field)


class Background(NamedTuple):
    inner: Any
    level: Scalar
    precision: Scalar  # of the level
    response: Array  # what `inner[0]` would be, had every reading been 1
    exposure: Float[Array, " state"]  # the share of an error in the level that stays in each cell's mean


@pytree
class LearnedMean(Wrapper):
    """An unknown uniform background, by Friedland's two-stage filter.

    The inner filter is linear in the readings, so its response to readings of 1 says how its estimate and its
    innovations depend on the level. That equals a state with one more value, without that value's huge variance.
    """

    vagueness: Scalar  # the level's standard deviation at first, over the prior's

    def init(self) -> tuple[Any, Background]:
        common, own = self.inner.init()
        return common, Background(
            own, real(0), (1 / self.vagueness / self.prior.std) ** 2, own[0], _uniform(self.prior)
        )

    def update(self, common: Any, own: Background, readings: Readings) -> tuple[Background, Evidence]:
        inner, read = self.inner.update(common, own.inner, readings._replace(values=readings.values - own.level))
        ones = readings._replace(values=jnp.ones_like(readings.values))
        responded, unit = self.inner.update(common, _holding(own.inner, own.response), ones)

        precision = own.precision + unit.surprise @ unit.surprise
        shift = unit.surprise @ read.surprise / precision
        inner = _holding(inner, inner[0] - shift * responded[0])
        surprise = read.surprise - shift * unit.surprise
        cost = own.precision * shift**2 + jnp.log(precision) - jnp.log(own.precision)
        updated = Background(inner, own.level + shift, precision, responded[0], self._exposure(common, responded))
        return updated, read._replace(surprise=surprise, normaliser=read.normaliser - cost / 2)

    def predict(self, advanced: Any, own: Background, stencil: Stencil, boost: Boost = 1.0) -> Background:
        responded = self.inner.predict(advanced, _holding(own.inner, own.response), stencil, boost)
        own = super().predict(advanced, own, stencil, boost)
        return own._replace(response=responded[0], exposure=self._exposure(advanced, responded))

    def mean(self, common: Any, own: Background) -> Float[Array, " state"]:
        return super().mean(common, own) + own.level * _uniform(self.prior)

    def std(self, common: Any, own: Background, cells: Int[Array, " n"]) -> Float[Array, " n"]:
        return jnp.hypot(super().std(common, own, cells), _doubt(own)[cells])

    def std_bound(self, own: Background) -> Float[Array, " state"]:
        return jnp.hypot(super().std_bound(own), _doubt(own))

    def tighten(self, own: Background, bound: Float[Array, " cell"]) -> Background:
        return super().tighten(own, jnp.minimum(bound, super().std_bound(own)[: len(bound)]))

    def deviations(self, common: Any, own: Background, key: RandomKey, count: int) -> Float[Array, "count state"]:
        first, second = jax.random.split(key)
        return super().deviations(common, own, first, count) + normal(second, (count, 1)) * _doubt(own)[None]

    def background(self, own: Background) -> Scalar:
        return own.level

    def _exposure(self, common: Any, responded: Any) -> Float[Array, " state"]:
        return _uniform(self.prior) - self.inner.mean(common, responded)


def _holding(own: Any, estimate: Array) -> Any:
    return own._make([estimate, *own[1:]])


def _doubt(own: Background) -> Float[Array, " state"]:
    return own.exposure / jnp.sqrt(own.precision)
