"""Readings whose noise grows with the concentration, as in a patchy plume that a sensor hits or misses.

Where the field rises by f over the background, a reading has the extra variance share^2 f^2. Some or all of that may
come from blanks: with the chance p a reading shows no rise, and otherwise f / (1 - p) on average. Such a hit, times
1 - p, reads f with the smaller squared share (1 + share^2) (1 - p) - 1. The chance is learned where the belief is
clearly above the background. At p = 0 this is the Kalman filter with share^2 E[f^2] added to the noise.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, pytree, real
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.wrapper import Wrapper, expected, variances
from jaxucb.world.sensor import Readings

_CLEAR = 3  # deviations of the sensor's noise, beyond which a rise cannot be taken for a blank
_FIRST_GUESS = 4  # readings, for which the guess counts that blanks explain all of the share


class Tally(NamedTuple):
    inner: Any
    blanks: Scalar
    chances: Scalar  # readings in which a blank would have stood out


@pytree
class RelativeNoise(Wrapper):
    share: Scalar

    def init(self) -> tuple[Any, Tally]:
        common, own = self.inner.init()
        return common, Tally(own, real(0), real(0))

    def update(self, common: Any, own: Tally, readings: Readings) -> tuple[Tally, Evidence]:
        used, noise, background = readings.precisions > 0, variances(readings), self.background(own)
        mean, variance = expected(self, common, own, readings.cells)
        # Any more variance than an unread cell has is doubt about the background, and not about the rise.
        known = variance < 4 * self.scale(own) ** 2
        variance = jnp.minimum(variance, self.scale(own) ** 2)
        rise, shown = mean - background, readings.values - background

        clear = used & known & (rise**2 > jnp.maximum(_CLEAR**2 * noise, variance))
        blank = jnp.abs(shown) < jnp.minimum(_CLEAR * jnp.sqrt(noise), jnp.abs(rise) / 2)
        own = own._replace(blanks=own.blanks + (clear & blank).sum(), chances=own.chances + clear.sum())
        most, guessed = self.share**2 / (1 + self.share**2), _FIRST_GUESS / (own.chances + _FIRST_GUESS)
        chance = known * jnp.minimum(guessed * (most + own.blanks / _FIRST_GUESS), most)

        kept = 1 - chance
        scatter = ((1 + self.share**2) * kept - 1 + guessed * chance) * (rise**2 + variance)
        hit = kept**2 * noise + jnp.maximum(scatter, 0)
        odds = chance / kept * _blank_over_hit(kept * shown, rise, variance, kept**2 * noise, hit)
        # This scales the gain by the probability that the reading is a hit.
        weighed = Readings(readings.cells, background + kept * shown, used / (hit + odds * (variance + hit)))
        return super().update(common, own, weighed)

    def added_noise(self, common: Any, own: Tally) -> Float[Array, " cell"]:
        variance = jnp.minimum(self.std_bound(own), self.scale(own)) ** 2
        squared = (self.mean(common, own) - self.background(own)) ** 2 + variance
        return super().added_noise(common, own) + self.share**2 * squared[: self.prior.grid.size]


def _blank_over_hit(
    shown: Float[Array, "*slot"],
    rise: Float[Array, "*slot"],
    variance: Float[Array, "*slot"],
    blank_noise: Float[Array, "*slot"],
    hit_noise: Float[Array, "*slot"],
) -> Float[Array, "*slot"]:
    """The ratio of their likelihoods.

    Most water is clean, which a Gaussian belief does not know: it would take every reading of no rise for a blank.
    So a hit's wider spread counts against it only as far as the belief has already risen.
    """
    spread, risen = variance + hit_noise, rise**2 / (rise**2 + variance + blank_noise)
    exponent = jnp.minimum((shown - rise) ** 2 / spread, 1e6) - jnp.minimum(shown**2 / blank_noise, 2e6)
    return jnp.sqrt(1 + risen * (spread / blank_noise - 1)) * jnp.exp(jnp.minimum(exponent / 2, 12))
