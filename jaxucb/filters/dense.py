"""`Kalman` with the full covariance: a rank-M update and a stencil prediction, O(N^2 M) a step."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey, Scalar, in_turn, normal, pytree, static, stored
from jaxucb.filters.base import Boost, Footprint, transition
from jaxucb.filters.innovation import Evidence, absorb, deviation, invert_lower, weigh, weights
from jaxucb.filters.prior import Prior
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil

Covariance = Float[Array, "state state"]


class Moments(NamedTuple):
    mean: Float[Array, " state"]
    covariance: Covariance


@pytree
class Dense:
    """`common` is the covariance that no reading has touched, which only forgetting needs."""

    prior: Prior
    forgetting: Scalar | None
    process_noise: Scalar | None
    process_length_scale: Scalar
    sequential: bool = static()
    lazy: ClassVar[bool] = False
    clustered: ClassVar[bool] = False

    def init(self) -> tuple[Covariance | None, Moments]:
        covariance = self.prior.covariance()
        return None if self.forgetting is None else covariance, Moments(jnp.zeros(self.prior.size), covariance)

    def update(self, common: Covariance | None, own: Moments, readings: Readings) -> tuple[Moments, Evidence]:
        whiten = in_turn(lambda matrix: invert_lower(jnp.linalg.cholesky(matrix)), self.sequential)

        def block(own: Moments, readings: Readings) -> tuple[Moments, Evidence]:
            cells, weight = readings.cells, weights(readings.precisions)
            cross = weight[:, None] * own.covariance[cells]
            whitener = whiten(cross[:, cells] * weight[None] + jnp.eye(len(cells)))
            gain = whitener @ cross
            surprise = whitener @ (weight * (readings.values - own.mean[cells]))
            updated = Moments(own.mean + surprise @ gain, own.covariance - (cross.T @ whitener.T) @ gain)
            return updated, weigh(whitener, surprise)

        return absorb(block, own, readings, self.prior.grid.size)

    def advance(self, common: Covariance | None, stencil: Stencil) -> Covariance | None:
        return None if common is None else self._spread(common, stencil, 1.0)

    def predict(self, advanced: Covariance | None, own: Moments, stencil: Stencil, boost: Boost = 1.0) -> Moments:
        covariance = self._spread(own.covariance, stencil, boost)
        if advanced is not None and self.forgetting is not None:
            covariance = self.forgetting * covariance + (1 - self.forgetting) * advanced
        return Moments(transition(stencil, own.mean), covariance)

    def mean(self, common: Covariance | None, own: Moments) -> Float[Array, " state"]:
        return own.mean

    def std(self, common: Covariance | None, own: Moments, cells: Int[Array, " n"]) -> Float[Array, " n"]:
        return self.std_bound(own)[cells]

    def std_bound(self, own: Moments) -> Float[Array, " state"]:
        variance = jnp.diagonal(own.covariance)
        # A variance within rounding of zero is zero. One further below becomes NaN, and stops the run.
        rounding = 64 * jnp.finfo(variance.dtype).eps * self.prior.std**2
        return deviation(jnp.where(variance > -rounding, jnp.maximum(variance, 0), variance))

    def tighten(self, own: Moments, bound: Float[Array, " cell"]) -> Moments:
        return own

    def deviations(
        self, common: Covariance | None, own: Moments, key: RandomKey, count: int
    ) -> Float[Array, "count state"]:
        size = self.prior.size
        rounding = 16 * size * jnp.finfo(own.mean.dtype).eps * self.prior.std**2
        return normal(key, (count, size)) @ in_turn(_square_root, self.sequential)(own.covariance, rounding).T

    def footprint(self) -> Footprint:
        size = self.prior.size
        common = size * (self.prior.rank if self.forgetting is None else size)  # L is needed at the start
        return Footprint(common, size**2, size)

    def _spread(self, covariance: Covariance, stencil: Stencil, boost: Boost) -> Covariance:
        """A Sigma A^T + Q. The second product sweeps each row, since transposing would cost more."""
        covariance = jax.vmap(transition, (None, 0))(stencil, transition(stencil, covariance))
        if self.process_noise is None:
            return covariance
        grid = self.prior.grid
        down, across = stored([_kernel(side, self.process_length_scale) for side in grid.shape])
        std = (jnp.sqrt(boost * self.process_noise) * grid.water.ravel()).reshape(grid.shape)
        noise = stored(std[:, :, None] * down[:, None, :])[:, :, :, None] * stored(across[:, None, :] * std[None])[None]
        return covariance + jnp.pad(noise.reshape(grid.size, grid.size), (0, len(covariance) - grid.size))


def _kernel(side: int, length_scale: Scalar) -> Float[Array, "side side"]:
    gaps = jnp.arange(side)[:, None] - jnp.arange(side)[None]
    return jnp.exp(-0.5 * (gaps / jnp.maximum(length_scale, 0.02)) ** 2)


def _square_root(covariance: Covariance, rounding: Scalar) -> Covariance:
    """Sigma may be singular. White noise at the size of its `rounding` usually makes it factorable.

    Rounding can outgrow that, as in an emission layer, and then the negative eigenvalues are dropped.
    """

    def from_eigenvalues(_: tuple[Array, Array]) -> tuple[Array, Array]:
        values, vectors = jnp.linalg.eigh(covariance)
        return jnp.array(False), vectors * jnp.sqrt(jnp.maximum(values, 0))[None]

    lower = jnp.linalg.cholesky(covariance + rounding * jnp.eye(len(covariance)))
    # A loop of at most one turn. Under `vmap` a branch would pay for the eigenvalues on every step.
    return lax.while_loop(lambda carry: carry[0], from_eigenvalues, (jnp.isnan(lower[-1, -1]), lower))[1]
