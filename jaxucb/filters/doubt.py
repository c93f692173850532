"""How much a real reading should count: less in a rough field, and little if it is an outlier.

A smooth covariance cannot hold an edge or a ragged plume. Chasing them, the mean would overshoot beside the readings
without end. So what the model cannot hold goes into the readings' noise.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxucb.arrays import Scalar
from jaxucb.filters.witnesses import HEARSAY, Witnesses

Slots = Float[Array, " slot"]

_USUAL = 3  # deviations from the belief, within which a reading is taken as it is
_VOUCHED = 1.2  # times the witnesses' support, which is allowed on top of that
_MISFIT = 3  # times the roughness. A smooth mean misses an edge by more than neighbouring cells differ
_CHANCE = 0.15  # of the sensor's noise. An estimate of the roughness reaches that by chance
_PACE, _ENOUGH = 0.3, 15  # the share of its way that the roughness goes on a step, given at least so many readings
_NEIGHBOURS_DIFFER = 0.1  # the share of the belief's error that adjacent cells do not have in common
# The least noise, as shares of the variance of the cell and of an unread one. More exact readings would magnify
# rounding, and the small errors of a localised covariance.
_LEAST = 0.03, 1e-3


class Met(NamedTuple):
    """Readings, and the belief that they meet."""

    used: Bool[Array, " slot"]
    innovations: Slots
    noise: Slots  # the sensor's own variance
    variance: Slots  # the belief's
    unread: Scalar  # the variance of a cell that nobody has read
    witnesses: Witnesses


def learn_roughness(met: Met, roughness: Scalar) -> Scalar:
    """A step of Fisher scoring for the variance by which innovations differ from their witnesses'.

    A field that rises or drifts surprises neighbours alike, and so is not mistaken for a rough one.
    """
    limit = _limit(met, _noise(met, roughness))
    plausible = jnp.clip(met.innovations, -limit, limit)
    average, own_error, simultaneous = met.witnesses.average(limit)
    white = jnp.maximum(met.noise + roughness, _least(met))
    apart = white + jnp.where(simultaneous, _NEIGHBOURS_DIFFER, 1) * met.variance
    ratio = jnp.minimum((plausible - average) ** 2 / ((1 + own_error) * apart), 25)
    telling = met.used * _trust(met, limit) * jnp.sqrt(white / apart)
    usual = (telling * white).sum() / jnp.maximum(telling.sum(), 1e-6)
    change = (telling * (ratio - 1)).sum() / jnp.maximum(telling.sum(), _ENOUGH)
    return jnp.maximum(roughness + _PACE * usual * change, 0)


def doubted(met: Met, roughness: Scalar) -> tuple[Slots, Slots]:
    """The innovations and noise variances to use. An outlier's noise is widened until it lies on its limit."""
    noise = _noise(met, roughness)
    limit = _limit(met, noise)
    bounded = met._replace(innovations=jnp.clip(met.innovations, -1e4 * limit, 1e4 * limit))  # against overflow
    return bounded.innovations, noise + (met.variance + noise) * (1 / _trust(bounded, limit) - 1)


def credited(met: Met, roughness: Scalar) -> Slots:
    """The innovations as later readings will hear of them. A surprise gains credit each time that it repeats."""
    repeated = HEARSAY * jnp.abs(met.innovations) + met.witnesses.support(met.innovations) / HEARSAY
    credit = jnp.maximum(_limit(met, _noise(met, roughness)), repeated)
    return jnp.clip(met.innovations, -credit, credit)


def persistent(met: Met, roughness: Scalar) -> Slots:
    """The share of what the smooth mean leaves of a reading that belongs to the field, and not to the sensor."""
    rough = jnp.maximum(roughness - _CHANCE * met.noise, 0)
    return rough / (rough + met.noise)


def _noise(met: Met, roughness: Scalar) -> Slots:
    return jnp.maximum(met.noise + _MISFIT * jnp.maximum(roughness - _CHANCE * met.noise, 0), _least(met))


def _least(met: Met) -> Slots:
    return jnp.maximum(_LEAST[0] * jnp.minimum(met.variance, met.unread), _LEAST[1] * met.unread)


def _limit(met: Met, noise: Slots) -> Slots:
    """The largest innovation that is believed."""
    return _USUAL * jnp.sqrt(met.variance + noise) + _VOUCHED * met.witnesses.support(met.innovations)


def _trust(met: Met, limit: Slots) -> Slots:
    return (limit / jnp.maximum(jnp.abs(met.innovations), limit)) ** 2
