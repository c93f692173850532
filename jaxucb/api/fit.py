"""`fit`."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from jaxucb.analysis.descent import Descent, Logs, Objective, Terms, curvature, descend
from jaxucb.api.logs import log_and_scenario
from jaxucb.arrays import real
from jaxucb.data.lattice.places import scale_of
from jaxucb.data.logbook import Log, LogLike
from jaxucb.data.sites import resolve, site_notes
from jaxucb.engine import memory
from jaxucb.engine.kept import kept
from jaxucb.engine.quotas import usable_cores
from jaxucb.engine.runtime import numerics, one_blas_thread
from jaxucb.episode.likelihood import likelihood_terms
from jaxucb.episode.outliers import lone_surprises, prediction_errors
from jaxucb.episode.setup import Setup, build_setup
from jaxucb.errors import InputError, NumericalError
from jaxucb.filters import filter_note
from jaxucb.jobs.progress import tell
from jaxucb.scenario import Scenario, ScenarioLike, limits, load_scenario
from jaxucb.scenario.conversion import as_given, restated
from jaxucb.scenario.rules import unresolved_noise
from jaxucb.world.clusters import SCATTERED_SLOTS, cluster
from jaxucb.world.sensor import Readings
from jaxucb.world.site import Site
from jaxucb.world.transport import Transport, count_substeps

_KEYS = ("flow.diffusivity", "flow.scale", "team.noise_variance")
_FIRST_STAGE = 16  # steps
_TOLERANCE = 3e-3  # in the log likelihood, which is under a tenth of a standard error
_likelihood_terms, _prediction_errors = kept(likelihood_terms), kept(prediction_errors)


@dataclasses.dataclass(frozen=True)
class Fitted:
    """`values` are in cells and steps, and `scenario` keeps the units that it was given.

    `relative_errors` are standard errors over the values. One near 1 means that the log says little.
    """

    scenario: Scenario
    values: dict[str, float]
    relative_errors: dict[str, float]
    log_likelihood: float
    converged: bool


def fit(log: LogLike, scenario: ScenarioLike = "paper", *, progress: bool = False) -> Fitted:
    """Estimate diffusivity, flow scale and noise variance from a log of time, place and value: see `read_log`.

    The scenario gives the grid, the flow's pattern, the prior and the starting values.
    """
    entries, given = log_and_scenario(log, scenario)
    entries.report(progress)
    site, steps = entries.site, int(entries.steps.max()) + 1
    scenario = resolve(given, site)
    start = scenario.flow.diffusivity, scenario.flow.scale, float(np.mean(scenario.noise_variances))
    if 0 in start:
        raise InputError(f"{_KEYS[start.index(0)]} is fitted by ratios, so it needs a starting value above 0.")
    tell(site_notes(given, site), progress)

    tell([f"fitting {len(entries.values)} readings in {steps} steps"], progress)
    with numerics("float64"), one_blas_thread():
        setup = _setup(scenario, site, progress)
        readings, logs = _by_step(entries, steps, setup.filter.clustered), np.log(start)

        def stage(usual: Readings, horizon: int, logs: Logs) -> Descent:
            def report(logs: Logs, value: float) -> None:
                shown = ", ".join(f"{key} = {value:.4g}" for key, value in zip(_KEYS, np.exp(logs), strict=True))
                tell([f"{horizon} of {steps} steps: log likelihood {-value:.2f} at {shown}"], progress)

            anchor, tolerance = (None, _TOLERANCE) if horizon == steps else (np.log(start), 0.1)
            found = descend(_objective(setup, usual, horizon, anchor), logs, tolerance, report)
            if not np.isfinite(found.terms.value):
                raise NumericalError(f"{entries.name} has no finite likelihood. Match prior.variance to its values.")
            return found

        outliers = _outliers(setup, readings, logs)
        for horizon in _horizons(int(entries.steps.min()), steps):
            found = stage(_without(readings, outliers), horizon, logs)
            logs = found.logs
        if ((again := _outliers(setup, readings, logs)) != outliers).any():  # the starting values were a poor judge
            outliers = again
            found = stage(_without(readings, outliers), steps, logs)
        hessian = curvature(_objective(setup, _without(readings, outliers), steps, None), found)
    dataclasses.replace(entries, notes=_outlier_notes(entries, readings, outliers)).report(progress)
    strengths, directions = np.linalg.eigh(hessian)
    errors = np.sqrt(directions**2 @ (1 / np.maximum(strengths, 1e-6)))
    values = dict(zip(_KEYS, np.exp(found.logs).tolist(), strict=True))
    finer = {"run.precision": "float64"} if unresolved_noise(scenario, values["team.noise_variance"]) else {}
    fitted = load_scenario(scenario, as_given(given) | restated(given, values, scale_of(site)) | finer)
    return Fitted(fitted, values, dict(zip(_KEYS, errors.tolist(), strict=True)), -found.terms.value, found.converged)


def _horizons(first: int, steps: int) -> list[int]:
    """The step at which each stage of the fit ends.

    A wrong flow misplaces the field more with every step, which makes local minima. So the fit starts on the first
    steps alone, and each stage doubles the horizon.
    """
    horizons = [steps]
    while (half := (horizons[0] - first) // 2) >= _FIRST_STAGE:
        horizons.insert(0, first + half)
    return horizons


def _setup(scenario: Scenario, site: Site, progress: bool) -> Setup:
    setup = build_setup(scenario, site, sequential=jax.default_backend() == "cpu")
    if (size := memory.needs(setup, "regret", 1).least) > memory.host_budget():
        if scenario.filter.kind == "auto":
            return _setup(load_scenario(scenario, {"filter.kind": "local"}), site, progress)
        raise InputError(f"The fit needs {memory.format_size(size)} of memory. Lower grid.shape.")
    tell(filter(None, [filter_note(scenario, setup.filter.prior)]), progress)
    return setup


def _objective(setup: Setup, readings: Readings, horizon: int, anchor: Logs | None) -> Objective:
    """With an `anchor`, a weak pull towards it holds what a short horizon cannot identify."""
    counts = np.asarray(readings.precisions).sum(axis=(1, 2))
    threads = max(1, min(usable_cores(), memory.host_budget() // memory.needs(setup, "regret", 1).least))

    def objective(points: Sequence[Logs]) -> list[Terms]:
        model = _with_substeps(setup.model, np.max(points, axis=0))  # the same for all, or differences would jump
        given = setup.filter, model, readings, np.int32(horizon)

        def at(logs: Logs) -> Terms:
            with numerics("float64"):
                surprises, normalisers = map(np.asarray, _likelihood_terms(logs, *given))
            return Terms(np.append(surprises, [] if anchor is None else logs - anchor), normalisers, counts)

        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(at, points))

    return objective


def _with_substeps(model: Transport, logs: Logs) -> Transport:
    """With as many sub-steps as those values need."""
    diffusivity, scale, _ = np.exp(logs)
    return dataclasses.replace(model, substeps=count_substeps(scale * model.flow.top_speed(), diffusivity))


def _outliers(setup: Setup, readings: Readings, logs: Logs) -> Bool[np.ndarray, "step cluster slot"]:
    diffusivity, scale, noise = np.exp(logs)
    model = dataclasses.replace(_with_substeps(setup.model, logs), diffusivity=real(diffusivity), scale=real(scale))
    errors, spreads = _prediction_errors(setup.filter, model, real(noise), readings)
    return lone_surprises(readings, errors, spreads, setup.grid.shape[1], max(float(setup.length_scale), 1.5))


def _without(readings: Readings, outliers: Bool[np.ndarray, "step cluster slot"]) -> Readings:
    return Readings(readings.cells, *(real(np.where(outliers, 0, part)) for part in readings[1:]))


def _outlier_notes(log: Log, readings: Readings, outliers: Bool[np.ndarray, "step cluster slot"]) -> tuple[str, ...]:
    found = list(zip(np.asarray(readings.values)[outliers], np.nonzero(outliers)[0], strict=True))
    shown = ", ".join(f"{value:.6g} at step {step}" for value, step in found[:8]) + ", ..." * (len(found) > 8)
    note = f"{log.name}: the fit leaves out {len(found)} of {len(log.values)} readings as outliers: {shown}."
    return (note,) if found else ()


def _by_step(log: Log, steps: int, clustered: bool) -> Readings:
    """The log as arrays shaped (step, cluster, slot)."""
    order = np.argsort(log.steps, kind="stable")
    places, by_step = np.stack([log.rows, log.columns], axis=1), np.split(order, np.bincount(log.steps).cumsum()[:-1])
    slots = min(SCATTERED_SLOTS, max(map(len, by_step)))
    tables = [np.append(some, -1)[cluster(places[some], slots)] if clustered else some[None] for some in by_step]
    shape = np.max([table.shape for table in tables], axis=0)
    if steps * shape.prod() > limits.SLICE_CELLS:
        raise InputError(
            f"{log.name} has {steps} steps of up to {shape.prod()} readings. Their product may be {limits.SLICE_CELLS}."
        )
    indices = np.full((steps, *shape), -1)
    for step, table in enumerate(tables):
        indices[step, : len(table), : table.shape[1]] = table
    cells, values = (np.append(part, 0)[indices] for part in (log.cells, log.values))
    return Readings(jnp.asarray(cells, jnp.int32), real(values), real(indices >= 0))
