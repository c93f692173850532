"""What robots report to a `Seeker`, checked and put into the engine's form."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from jaxucb.arrays import real
from jaxucb.data.lattice.places import Chart
from jaxucb.engine.runtime import numerics
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, limits
from jaxucb.scenario.rules import unresolved_noise
from jaxucb.world.clusters import SCATTERED_SLOTS, SPAN, cluster, is_cluster
from jaxucb.world.sensor import Readings
from jaxucb.world.site import Site

Allowed = Bool[np.ndarray, "*grid"]


def checked_readings(
    scenario: Scenario,
    water: Allowed,
    clustered: bool,
    cells: ArrayLike,
    values: ArrayLike,
    noise_variance: ArrayLike | None,
) -> Readings:
    """Shaped (1, cluster, slot)."""
    where, what = _numbers(cells, "cells"), _numbers(values, "values")
    if where.shape != what.shape or what.size > limits.READINGS_PER_STEP:
        raise InputError(
            f"cells {where.shape} and values {what.shape} need the same shape, of at most "
            f"{limits.READINGS_PER_STEP} readings. A cell is row * columns + column."
        )
    if (np.abs(what) > 1e30).any():
        raise InputError("A value is infinite or above 1e30. Use NaN for a missing reading.")
    present = ~np.isnan(what)
    parts = _cells(where[present], water, "cells"), what[present], 1 / _noise(scenario, noise_variance, what)[present]
    if not clustered:
        slots = np.arange(len(parts[0]))[None]
    else:
        places = np.stack(np.divmod(parts[0], water.shape[1]), axis=1)
        slots = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
        as_given = slots.ndim == 2 and 0 < slots.shape[1] <= SPAN**2  # a row of readings for each agent
        if not (as_given and all(is_cluster(places[row[row >= 0]]) for row in slots)):
            slots = cluster(places, SCATTERED_SLOTS)
    # Sizes go up in powers of two, so that few programs are compiled.
    room = [max(least, 2 ** (size - 1).bit_length()) for least, size in zip((1, 32), slots.shape, strict=True)]
    slots = np.pad(
        slots, [(0, whole - size) for whole, size in zip(room, slots.shape, strict=True)], constant_values=-1
    )
    cells, values, precisions = (np.pad(part, (0, 1))[slots[None]] for part in parts)
    with numerics(scenario.run.precision):
        return Readings(jnp.asarray(cells), real(values), real(precisions))


def checked_positions(positions: ArrayLike, navigable: Allowed, agents: int) -> Int[np.ndarray, " agent"]:
    cells = _cells(_numbers(positions, "positions"), navigable, "positions")
    if cells.shape != (agents,):
        raise InputError(f"positions needs one cell for each of the {agents} agents.")
    return cells


def cells_at(site: Site, x: ArrayLike, y: ArrayLike) -> int | Int[np.ndarray, "..."]:
    across, down, chart = _numbers(x, "x"), _numbers(y, "y"), Chart.of(site)
    if across.shape != down.shape or not np.isfinite([across, down]).all():
        raise InputError(f"x {across.shape} and y {down.shape} must be finite numbers of the same shape.")
    found = chart.locate(
        across.ravel(), down.ravel(), lambda bad: f"cell_at was given {chart.spell(across.flat[bad], down.flat[bad])}"
    )
    cells = (chart.rounded(found) @ [site.shape[1], 1]).reshape(across.shape)
    return cells if cells.ndim else int(cells)


def _noise(scenario: Scenario, given: ArrayLike | None, values: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    usual = np.array(scenario.noise_variances)
    if given is not None:
        noise = _numbers(given, "noise_variance")
    elif np.ptp(usual) == 0 or values.size == 0:
        noise = usual[0]
    elif values.ndim == 2 and len(values) == len(usual):
        noise = usual[:, None]
    else:
        raise InputError("The agents differ in noise. Give one row of readings per agent, or noise_variance.")
    try:
        noise = np.broadcast_to(noise, values.shape)
    except ValueError:
        raise InputError(f"noise_variance {noise.shape} does not fit the values {values.shape}.") from None
    if not ((noise > 0) & np.isfinite(noise)).all():
        raise InputError("noise_variance must be finite and above 0.")
    if problem := unresolved_noise(scenario, noise.min(initial=np.inf)):
        raise InputError(f"noise_variance {problem}")
    return noise


def _cells(given: Float[np.ndarray, "*n"], allowed: Allowed, name: str) -> Int[np.ndarray, "*n"]:
    if (bad := ~np.isin(given, np.flatnonzero(allowed))).any():
        cell = given[bad][0]
        on_grid = cell in np.arange(allowed.size)
        problem = "land, or cut off by land" if on_grid else f"not a whole number from 0 to {allowed.size - 1}"
        raise InputError(f"{name} has {cell:.10g}, which is {problem}.")
    return given.astype(np.int32)


def _numbers(given: ArrayLike, name: str) -> Float[np.ndarray, "..."]:
    try:
        return np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
