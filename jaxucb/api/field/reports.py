"""What robots report to a `Seeker`, checked."""

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from jaxucb.api import arguments
from jaxucb.api.field.crew import Cells
from jaxucb.api.field.journal import Entries, joined
from jaxucb.api.field.stage import Stage
from jaxucb.data.lattice.places import Chart
from jaxucb.engine.transformations import refuse_transformed
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario
from jaxucb.world.site import Site


def checked_readings(
    stage: Stage, step: int, stands: Cells, cells: ArrayLike, values: ArrayLike, noise_variance: ArrayLike | None
) -> Entries:
    """A row for each agent tells who read what, and so does one reading where each agent `stands`."""
    where, what = _numbers(cells, "cells"), _numbers(values, "values")
    arguments.check_shapes(where, what)
    if (np.abs(what) > 1e30).any():
        raise InputError(arguments.HUGE_VALUE)
    present = ~np.isnan(what + where) & ~((where == -1) & bool(stage.retired))
    agents = np.full(what.shape, "")
    if what.shape[:1] == stands.shape and (what.ndim == 2 or (what.ndim == 1 and (where == stands)[present].all())):
        agents = np.indices(what.shape)[0].astype(f"U{len(str(len(stands)))}")
    read, noise = _cells(where[present], stage.site.water, "cells"), _noise(stage.scenario, noise_variance, what)
    steps, seconds = np.full(len(read), step), np.full(len(read), np.nan)
    return joined([Entries(steps, read, what[present], seconds, agents[present], noise[present])])


def checked_positions(stage: Stage, positions: ArrayLike | None) -> Cells:
    """NaN or -1 is a lost fix. A real agent may well stray into a keep-out zone."""
    agents, zone = stage.scenario.team.agents, stage.site.keep_out
    if (given := _numbers([-1] * agents if positions is None else positions, "positions")).shape != (agents,):
        raise InputError(f"positions needs one cell for each of the {agents} agents.")
    known = ~np.isnan(given) & (given != -1) & ~np.isin(np.arange(agents), stage.retired)
    allowed = stage.site.water if zone else np.asarray(stage.setup.motion.navigable)
    fixes = np.full(agents, -1, np.int32)
    fixes[known] = _cells(given[known], allowed, "positions")
    return fixes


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
        raise InputError(arguments.UNEQUAL_NOISE)
    arguments.check_noise_shape(noise, values.shape)
    noise = np.broadcast_to(noise, values.shape)
    if not ((noise > 0) & np.isfinite(noise)).all():
        raise InputError(arguments.BAD_NOISE)
    arguments.check_resolved(scenario, noise)
    return noise


def _cells(given: Float[np.ndarray, "*n"], allowed: Bool[np.ndarray, "*grid"], name: str) -> Int[np.ndarray, "*n"]:
    if (bad := ~np.isin(given, np.flatnonzero(allowed))).any():
        cell = given[bad][0]
        on_grid = cell in np.arange(allowed.size)
        problem = "land, or cut off by land" if on_grid else f"not a whole number from 0 to {allowed.size - 1}"
        raise InputError(f"{name} has {cell:.10g}, which is {problem}.")
    return given.astype(np.int32)


def _numbers(given: ArrayLike, name: str) -> Float[np.ndarray, "..."]:
    refuse_transformed("A Seeker", given)
    try:
        return np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
