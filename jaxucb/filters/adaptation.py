"""A filter that learns what a real field is like: how fast it changes, how large it is, and how rough.

The process noise rises while the readings surprise the filter, and falls otherwise. A real field's errors come in
bursts, and go on where nobody reads. So one step may count for a lot, and a calm spell at the agents cannot take the
noise far below its average so far. A wrong flow misplaces the field, which matters where it is steep, so more of the
noise goes there.

The mean also holds each cell's detail, which the smooth field missed there. That is never fed back into the field.

Nothing here can run away. The scale follows the readings and never the mean alone, the process noise is a bounded
share of that scale, and it stops in a cell that is as uncertain as an unread one.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxucb.arrays import Scalar, pytree, real
from jaxucb.filters.base import Boost, Filter
from jaxucb.filters.doubt import Met, credited, doubted, learn_roughness, persistent
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.witnesses import Testimony, hear, no_testimony, speakers_of, testify
from jaxucb.filters.wrapper import Wrapper, expected, variances
from jaxucb.scenario import Scenario
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil

_RATE = 0.1  # in the logarithm, for each unit of excess
_BURST = 8  # the most excess that one step counts
_FLOOR = 0.3  # of the average
_RANGE = 1e-4, 100  # of the boost
_STEEPEST = 5  # the most by which a slope multiplies the noise
_PEAK = 3.5  # times the scale, which the highest reading may rise before the scale follows
_SPREAD = 1.75  # times a rise in the scale's square, which every cell gains. Unread parts may have risen more
_SHRINKING = 0.8  # of the scale's square, on each step after the belief's peak has fallen to under half
_LASTING = 0.9  # of a cell's detail, from one step to the next
_VISIBLE = 2  # times the variance of a disc's average. A fainter field would not be worth seeking


class Adapted(NamedTuple):
    inner: Any
    boost: Scalar  # the process noise over its starting share of `unread`
    total: Scalar  # of the boosts so far
    steps: Scalar
    unread: Scalar  # the variance of a cell that nobody has read: the scale's square
    growth: Scalar  # of `unread`, since the last prediction
    roughness: Scalar
    testimony: Testimony


@pytree
class LearnedNoise(Wrapper):
    slope_weight: Scalar  # doubles the noise where the mean rises by the scale within a length scale
    first_share: Scalar  # the inner filter's process noise, over the prior's variance
    least: Scalar  # of `unread`

    def init(self) -> tuple[Any, Adapted]:
        (common, own), zero = self.inner.init(), real(0)
        return common, Adapted(own, real(1), zero, zero, self.prior.std**2, zero, zero, no_testimony(self.prior.grid))

    def scale(self, own: Adapted) -> Scalar:
        return jnp.sqrt(own.unread)

    def mean(self, common: Any, own: Adapted) -> Float[Array, " state"]:
        return super().mean(common, own).at[: self.prior.grid.size].add(own.testimony.detail)

    def update(self, common: Any, own: Adapted, readings: Readings) -> tuple[Adapted, Evidence]:
        flat, shape = jax.tree.map(jnp.ravel, readings), readings.cells.shape
        used, (mean, variance) = flat.precisions > 0, expected(self.inner, common, own.inner, flat.cells)
        innovations = jnp.where(used, flat.values - mean, 0)
        speakers = speakers_of(self.prior.grid, flat.cells, used)
        witnesses = hear(self.prior.grid, own.testimony, speakers, flat.cells, innovations)
        met = Met(used, innovations, variances(flat), variance, own.unread, witnesses)
        roughness = learn_roughness(met, own.roughness)
        heard = credited(met, roughness)
        innovations, noise = doubted(met, roughness)
        weighed = Readings(readings.cells, (mean + innovations).reshape(shape), (used / noise).reshape(shape))
        own, evidence = super().update(common, own._replace(roughness=roughness), weighed)
        smooth = super().mean(common, own)
        detail = persistent(met, roughness) * (mean + heard - smooth[flat.cells])
        own = own._replace(testimony=testify(own.testimony, speakers, heard, detail))

        boost = own.boost * jnp.exp(_RATE * jnp.clip(evidence.excess, -_BURST, _BURST))
        boost = jnp.clip(jnp.maximum(boost, _FLOOR * own.total / (own.steps + 1)), *_RANGE)
        return _rescaled(own._replace(boost=boost), self._unread(own, smooth, flat, met)), evidence

    def predict(self, advanced: Any, own: Adapted, stencil: Stencil, boost: Boost = 1.0) -> Adapted:
        grid, scale = self.prior.grid, self.scale(own)
        relief = _steepness(super().mean(advanced, own)[: grid.size].reshape(grid.shape) / scale, grid.water).ravel()
        room = jnp.maximum(1 - (self.std_bound(own)[: grid.size] / scale) ** 2, 1e-6)
        usual = own.boost * own.unread * room * jnp.minimum(1 + self.slope_weight * relief, _STEEPEST)
        added = (usual + _SPREAD * own.growth / self.first_share) / self.prior.std**2
        own = super().predict(advanced, own, stencil, boost * added)
        testimony = own.testimony._replace(detail=_LASTING * stencil.advective().apply(own.testimony.detail))
        return own._replace(total=own.total + own.boost, steps=own.steps + 1, growth=real(0), testimony=testimony)

    def _unread(self, own: Adapted, mean: Float[Array, " state"], readings: Readings, met: Met) -> Scalar:
        """From the highest reading that the updated belief or most of its neighbours bear out."""
        grid, background = self.prior.grid, self.background(own)
        believed = jnp.abs(mean[: grid.size] - background) * grid.water.ravel()
        read = jnp.abs(readings.values - background)
        shared = met.witnesses.agree(met.innovations) * (read - 3 * jnp.sqrt(met.noise))
        peak = jnp.where(met.used, jnp.maximum(jnp.minimum(read, believed[readings.cells]), shared), 0).max()
        kept = jnp.clip((2 * believed.max() / _PEAK) ** 2, _SHRINKING * own.unread, own.unread)
        return jnp.maximum(jnp.maximum(kept, (peak / _PEAK) ** 2), self.least)


def _rescaled(own: Adapted, unread: Scalar) -> Adapted:
    """A boost that only made up for too small a scale is taken back as the scale grows."""
    grown = jnp.maximum(unread / own.unread, 1)
    return own._replace(
        boost=jnp.maximum(own.boost / grown, jnp.minimum(own.boost, 1)),
        total=jnp.maximum(own.total / grown, jnp.minimum(own.total, own.steps)),
        unread=unread,
        growth=own.growth + jnp.maximum(unread - own.unread, 0),
    )


def _steepness(field: Float[Array, "row column"], water: Bool[Array, "row column"]) -> Float[Array, "row column"]:
    """The squared slope, from the differences between neighbours in the water."""

    def down(field: Array, water: Array) -> Array:
        squares = jnp.pad(jnp.diff(field, axis=0) ** 2 * (water[1:] & water[:-1]), ((1, 1), (0, 0)))
        return (squares[1:] + squares[:-1]) / 2

    return down(field, water) + down(field.T, water.T).T


def build_learned_noise(filter: Filter, scenario: Scenario) -> LearnedNoise:
    sensors = zip(scenario.noise_variances, scenario.radii, strict=True)
    faintest = _VISIBLE * min(noise / max(1, math.pi * radius**2) for noise, radius in sensors)
    return LearnedNoise(
        filter,
        real(max(scenario.prior.length_scale, 0.5) ** 2),
        real(scenario.modelled_process_noise / scenario.prior_variance),
        real(max(scenario.prior_variance, faintest)),
    )
