"""Checks on the cells, readings and noise that are passed to an `Environment`, a `Filter` or a `Seeker`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxucb.errors import InputError, traced
from jaxucb.scenario import Scenario, limits
from jaxucb.scenario.rules import unresolved_noise

HUGE_VALUE = "A value is infinite or above 1e30. Use NaN for a missing reading."
BAD_NOISE = "noise_variance must be finite and above 0."
UNEQUAL_NOISE = "The agents differ in noise. Give one row of readings per agent, or noise_variance."


def numbers(given: Any, name: str, *, integers: bool = False) -> Any:
    """An array, which stays in NumPy unless it is JAX's. JAX would round it to its own setting of precision."""
    wanted = "whole numbers, of an integer type" if integers else "numbers"
    kinds = [jnp.integer] if integers else [jnp.integer, jnp.floating]
    try:
        if isinstance(given, np.ma.MaskedArray) and not integers:
            given = np.ma.filled(given.astype(float), np.nan)
        array = given if isinstance(given, jax.Array) else jnp.asarray(given) if traced(given) else np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of {wanted}.") from None
    if array.size and not any(jnp.issubdtype(array.dtype, kind) for kind in kinds):
        raise InputError(f"{name} must be an array of {wanted}, not of {array.dtype}.")
    return array


def cell_indices(given: Any, name: str, size: int) -> Any:
    """As int32, with -1 for whatever is off a grid of that size. A wider integer might wrap round onto the grid."""
    cells = numbers(given, name, integers=True)
    where = jnp.where if isinstance(cells, jax.Array) else np.where
    narrow = cells.astype(np.int32)
    return where((narrow == cells) & (narrow >= 0) & (narrow < size), narrow, np.int32(-1))


def check_shapes(cells: Any, values: Any) -> None:
    if cells.shape != values.shape or values.size > limits.READINGS_PER_STEP:
        raise InputError(
            f"cells {cells.shape} and values {values.shape} need the same shape, of at most "
            f"{limits.READINGS_PER_STEP} readings. A cell is row * columns + column."
        )


def check_noise_shape(noise: Any, shape: tuple[int, ...]) -> None:
    """That it broadcasts to the values' shape."""
    try:
        np.broadcast_to(np.empty(noise.shape, bool), shape)
    except ValueError:
        raise InputError(f"noise_variance {noise.shape} does not fit the values {shape}.") from None


def check_resolved(scenario: Scenario, noise: Float[np.ndarray, "*n"]) -> None:
    """That the scenario's precision can take readings as exact as these."""
    if problem := unresolved_noise(scenario, noise.min(initial=np.inf)):
        raise InputError(f"noise_variance {problem}")
