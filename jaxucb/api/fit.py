"""`fit`."""

import dataclasses
import os

import jax.numpy as jnp
import numpy as np

from jaxucb.arrays import real
from jaxucb.data.logs import Log, read_log
from jaxucb.data.sites import load_site, resolve
from jaxucb.engine import memory
from jaxucb.engine.progress import progress_bar, tell
from jaxucb.engine.runtime import numerics, one_blas_thread
from jaxucb.episode.likelihood import Logs, Objective, curvature, descend, value_and_gradient
from jaxucb.episode.setup import Setup, build_setup
from jaxucb.errors import InputError, NumericalError
from jaxucb.scenario import Scenario, ScenarioLike, limits, load_scenario
from jaxucb.scenario.rules import unresolved_noise
from jaxucb.text import as_path
from jaxucb.world.sensor import Readings
from jaxucb.world.site import Site
from jaxucb.world.transport import count_substeps

_KEYS = ("flow.diffusivity", "flow.scale", "team.noise_variance")
_FIRST_STAGE = 16  # steps


@dataclasses.dataclass(frozen=True)
class Fitted:
    """`relative_errors` are standard errors over the values. One near 1 means that the log says little."""

    scenario: Scenario
    values: dict[str, float]
    relative_errors: dict[str, float]
    log_likelihood: float
    converged: bool


def fit(log: str | os.PathLike[str], scenario: ScenarioLike = "paper", *, progress: bool = False) -> Fitted:
    """Estimate diffusivity, flow scale and noise variance from a CSV log of step, row, column and value.

    The scenario gives the grid, the flow's pattern, the prior and the starting values.
    """
    scenario, entries = load_scenario(scenario), read_log(as_path(log, "log"))
    start = scenario.flow.diffusivity, scenario.flow.scale, float(np.mean(scenario.noise_variances))
    if 0 in start:
        raise InputError(f"{_KEYS[start.index(0)]} is fitted by ratios, so it needs a starting value above 0.")
    steps = int(entries.steps.max()) + 1
    covering = load_scenario(scenario, {"run.steps": max(steps, scenario.run.steps)})
    site = load_site(covering)
    tell(site.notes, progress)

    # A wrong flow misplaces the field more with every step, which makes local minima. So the fit starts on
    # the first steps alone, and each stage doubles the horizon.
    first, horizons = int(entries.steps.min()), [steps]
    while (half := (horizons[0] - first) // 2) >= _FIRST_STAGE:
        horizons.insert(0, first + half)
    with numerics("float64"), one_blas_thread(), progress_bar("fitting", sum(horizons), progress) as advance:
        setup = build_setup(resolve(covering, site), site, sequential=False)
        shared, per_lane, _ = memory.needs(setup, "regret", 1)
        if (size := 4 * (shared + per_lane)) > memory.host_budget():  # the value and three derivatives
            raise InputError(f"The fit needs {memory.format_size(size)} of memory. Lower grid.shape.")
        readings, logs = _by_step(entries, site, steps, log), np.log(start)
        for horizon in horizons:
            last = horizon == steps
            objective = _objective(setup, readings, horizon, anchor=None if last else np.log(start))
            if not np.isfinite(objective(logs)[0]):
                raise NumericalError(f"The likelihood of {log} is not finite. Match prior.variance to its values.")
            logs, converged = descend(objective, logs, tolerance=1e-3 if last else 0.1)
            advance(horizon)
        value, gradient = objective(logs)
        strengths, directions = np.linalg.eigh(curvature(objective, logs, gradient))
    errors = np.sqrt(directions**2 @ (1 / np.maximum(strengths, 1e-6)))
    values = dict(zip(_KEYS, np.exp(logs).tolist(), strict=True))
    finer = {"run.precision": "float64"} if unresolved_noise(scenario, values["team.noise_variance"]) else {}
    fitted = load_scenario(resolve(covering, site), values | finer)
    return Fitted(fitted, values, dict(zip(_KEYS, errors.tolist(), strict=True)), -value, converged)


def _objective(setup: Setup, readings: Readings, horizon: int, anchor: Logs | None) -> Objective:
    """With an `anchor`, a weak pull towards it holds what a short horizon cannot identify."""

    def objective(logs: Logs) -> tuple[float, Logs]:
        diffusivity, scale, _ = np.exp(logs)
        substeps = count_substeps(scale * setup.model.flow.top_speed(), diffusivity)
        arguments = (
            real(logs),
            setup.filter,
            dataclasses.replace(setup.model, substeps=substeps),
            readings,
            jnp.int32(horizon),
        )
        value, gradient = map(np.asarray, value_and_gradient(*arguments))
        pull = np.zeros(3) if anchor is None else logs - anchor
        return float(value + pull @ pull / 2), gradient + pull

    return objective


def _by_step(log: Log, site: Site, steps: int, path: object) -> Readings:
    """The log as arrays shaped (step, slot)."""
    rows, columns = site.shape
    bad = (log.rows >= rows) | (log.columns >= columns)
    bad[~bad] = ~site.water[log.rows[~bad], log.columns[~bad]]
    if bad.any():
        where = f"row {log.rows[bad][0]}, column {log.columns[bad][0]}"
        raise InputError(f"{path} has a reading at {where}, which is land or outside the {rows} x {columns} grid.")
    order = np.argsort(log.steps, kind="stable")
    step = log.steps[order]
    slot = np.arange(len(step)) - np.searchsorted(step, step)
    if steps * (slot.max() + 1) > limits.SLICE_CELLS:
        raise InputError(
            f"{path} has {steps} steps of up to {slot.max() + 1} readings. Their product may be {limits.SLICE_CELLS}."
        )
    cells, values, present = np.zeros((3, steps, slot.max() + 1))
    cells[step, slot], values[step, slot], present[step, slot] = (
        (log.rows * columns + log.columns)[order],
        log.values[order],
        1,
    )
    return Readings(jnp.asarray(cells, jnp.int32), real(values), real(present))
