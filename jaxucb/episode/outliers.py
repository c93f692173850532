"""Finding the readings of a log that neither the filter nor the readings beside them bear out."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxucb.arrays import Scalar, Step
from jaxucb.filters.base import Filter, predicted
from jaxucb.filters.wrapper import expected
from jaxucb.world.sensor import Readings
from jaxucb.world.transport import Transport

GATE = 5  # standard deviations, which a sound reading passes once in 1.7 million
_STEPS = 3  # after a reading, in which others may bear it out
_SUPPORT = 0.25  # the share of one step's that must do so, each with this share of its error
_MOST = 0.05  # of a log. With more, the model is at fault


def prediction_errors(
    filter: Filter, model: Transport, noise: Scalar, readings: Readings
) -> tuple[Float[Array, "step *slot"], Float[Array, "step *slot"]]:
    """Each reading less the belief's mean before its step, and the standard deviation of that.

    A reading's noise is widened until it lies within the `GATE`, so that a spike does not spoil the errors after it.
    """

    def absorb(carry: tuple[Any, Any], row: tuple[Step, Readings]) -> tuple[tuple[Any, Any], tuple[Array, Array]]:
        (common, own), (step, (cells, values, present)) = carry, row
        mean, variance = expected(filter, common, own, cells)
        error, spread = values - mean, variance + noise
        doubted = Readings(cells, values, present / (noise + jnp.maximum((error / GATE) ** 2 - spread, 0)))
        own, _ = filter.update(common, own, doubted)
        return predicted(filter, common, own, model.stencil(step)), (error, jnp.sqrt(spread))

    return lax.scan(absorb, filter.init(), (jnp.arange(len(readings.cells), dtype=jnp.int32), readings))[1]


def lone_surprises(
    readings: Readings,
    errors: Float[Array, "step *slot"],
    spreads: Float[Array, "step *slot"],
    columns: int,
    near: float,
) -> Bool[np.ndarray, "step *slot"]:
    """A plume that the filter did not expect surprises the next readings `near` it too. A spike does not."""
    present, error = np.asarray(readings.precisions) > 0, np.asarray(errors)
    rows, across = np.divmod(np.asarray(readings.cells), columns)
    sizes = np.abs(error) / np.asarray(spreads) * present
    sizes /= max(1, np.median(sizes[present]) / 0.6745)  # as far as the stated noise is too low for all readings
    lone, room = np.zeros(present.shape, bool), max(1, int(_MOST * present.sum()))
    for one in sorted(map(tuple, np.argwhere(sizes > GATE)), key=lambda one: -sizes[one]):
        soon = slice(one[0], one[0] + _STEPS + 1)
        beside = present[soon] & (np.hypot(rows[soon] - rows[one], across[soon] - across[one]) <= near)
        beside[(0, *one[1:])] = False
        agree = beside & (error[soon] / error[one] > _SUPPORT)
        lone[one] = not any(some.sum() > _SUPPORT * others.sum() for some, others in zip(agree, beside, strict=True))
        if (room := room - lone[one]) == 0:
            break
    return lone
