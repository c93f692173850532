"""A last guard against a filter that diverges: its mean should stay near the range of what was read."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxucb.arrays import Scalar
from jaxucb.world.sensor import Readings

Extent = Float[Array, " 2"]  # the highest of minus the values, and the highest value


def extent_of(values: Float[Array, "*n"], counted: Bool[Array, "*#n"]) -> Extent:
    return jnp.stack([jnp.where(counted, signed, -jnp.inf).max() for signed in (-values, values)])


def widened(extent: Extent, readings: Readings) -> Extent:
    return jnp.maximum(extent, extent_of(readings.values, readings.precisions > 0))


def overshoot(mean: Float[Array, " cell"], water: Bool[Array, " cell"], extent: Extent, least: Scalar) -> Scalar:
    """How far the mean lies outside the extent, in widths of it. A width counts as at least `least`."""
    return jnp.maximum(extent_of(mean, water) - extent, 0).max() / jnp.maximum(extent.sum(), least)
