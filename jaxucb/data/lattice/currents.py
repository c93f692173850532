"""A flow file on the lattice, in cells per step."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions.velocities import Velocities, Velocity
from jaxucb.data.lattice.boxes import Fit, find_window
from jaxucb.data.lattice.timeline import Timeline, require_room
from jaxucb.data.lattice.window import Window, extent
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, limits
from jaxucb.world.site import Currents, Site

_BRISK = 0.1  # cells per step that the default step gives to the fastest twentieth of the flow
_STILL = 0.01  # the share of cells at exactly 0 from which they look like land


def load_currents(
    scenario: Scenario, source: Velocities, timeline: Timeline, truth: Timeline | None, fit: Fit
) -> tuple[Site, Window]:
    flow, steps, notes = scenario.flow, scenario.run.steps, list(source.notes)
    source.require_scale()
    window = find_window(source.layout, flow.bbox, notes, fit)
    shape = _shape(scenario, source, window)
    window = window.thinned(shape)
    conversion = _conversion(source, window, shape)
    moving, known = np.zeros((2, *conversion.shape[:2]), bool)

    def rates(frame: int) -> Velocity:
        """Cells per second, or per step if the file is in those units."""
        velocity = source.read(frame, window.rows.indices, window.columns.indices)
        moving[np.hypot(*velocity) > 0], known[np.isfinite(velocity[0])] = True, True
        return np.stack([window.resample(part, shape) for part in np.einsum("rcij,jrc->irc", conversion, velocity)])

    step_seconds = _step_seconds(scenario, source, timeline, truth, rates)
    timeline = timeline.needed(steps, step_seconds, flow.after_end)
    require_room(len(timeline.frames), shape)
    frames = np.array([rates(frame) for frame in timeline.frames]) * (step_seconds if source.factors else 1)

    valid = np.isfinite(frames).all(axis=1)
    water = valid.any(axis=0)
    if not water.any():
        advice = "" if flow.bbox == "auto" else " Choose another flow.bbox."
        raise InputError(f"The window of {source.label} is all land: u or v is missing everywhere.{advice}")
    (x, y), sizes, units = window.lattice(shape), window.cell_metres(shape), source.layout.units or "cells"
    notes.append(f"lattice: {shape[0]} x {shape[1]} cells, {1 - water.mean():.0%} land (grid.shape)")
    notes.append(f"extent: {extent(x, y)} {units} (flow.bbox)")
    if source.factors and sizes:
        notes.append(f"cell: about {sizes[0] / 1000:.3g} km along a row, by {sizes[1] / 1000:.3g} km")
        notes.append(f"step: {step_seconds:.4g} s, {steps * step_seconds / 3600:.4g} h in all (flow.step_seconds)")
    if timeline.steady:
        notes.append("time: one frame, so the flow is steady")
    if gaps := np.count_nonzero(water & ~valid):
        notes.append(f"gaps: {gaps} values are missing at some times only, and count as still water")
    if not scenario.grid.mask and moving.any() and (still := 1 - moving.sum() / known.sum()) >= _STILL:
        zeros = f"zeros: {still:.0%} of the points never move, and count as still water."
        notes.append(f"{zeros} If they are land, {source.mask_advice()}")
    u, v = np.nan_to_num(frames).swapaxes(0, 1)
    site = Site(
        water,
        x,
        y,
        units,
        currents=Currents(timeline.offsets, u, v, loops=flow.after_end == "loop" and not timeline.steady),
        step_seconds=step_seconds if source.factors else None,
        notes=tuple(notes),
        cell_metres=sizes,
        start=timeline.start,
        geographic=window.geographic(shape),
    )
    return site, window


def _step_seconds(
    scenario: Scenario, source: Velocities, timeline: Timeline, truth: Timeline | None, rates: Callable[[int], Velocity]
) -> float:
    """By default a brisk step, but one with which the files last the run. It is 1 where seconds play no part."""
    flow = scenario.flow
    if flow.step_seconds != "auto":
        return flow.step_seconds
    if source.factors:
        longest = min(one.longest_step(scenario.run.steps) for one in (timeline, truth) if one)
        return min(_brisk_step(rates(timeline.first)), longest if flow.after_end == "error" else np.inf)
    if not (timeline.steady or timeline.in_steps):
        raise InputError(f"{source.label} is in cells per step with real times. Set flow.step_seconds.")
    return 1.0


def _shape(scenario: Scenario, source: Velocities, window: Window) -> tuple[int, int]:
    if scenario.grid.shape != "auto":
        return scenario.grid.shape
    shape = window.default_shape() if source.factors else (len(window.rows.indices), len(window.columns.indices))
    if max(shape) > limits.SIDE or shape[0] * shape[1] > limits.CELLS:
        raise InputError(f"{source.label} has {shape} cells, which is over the limit. Set grid.shape.")
    return shape


def _conversion(source: Velocities, window: Window, shape: tuple[int, int]) -> Float[np.ndarray, "row column 2 2"]:
    """At each point, the matrix that turns (u, v) into lattice cells along (columns, rows)."""
    if source.factors is None:  # already in the file's cells
        own = [np.ptp(axis.parameter) / axis.steps for axis in (window.columns, window.rows)]
        ratio = window.spacings(shape) / own
        return np.broadcast_to(np.diag(1 / ratio), (len(window.rows.indices), len(window.columns.indices), 2, 2))
    cell = window.tangents() * window.spacings(shape)
    lengths = np.linalg.norm(cell, axis=-2, keepdims=True)
    usable = np.abs(np.linalg.det(np.nan_to_num(cell))) > 1e-6 * np.nanmax(lengths) ** 2  # not at a pole
    senses = np.diag(source.layout.senses)
    source.require_directions(askew=bool(np.abs(cell[usable] / lengths[usable] - senses).max(initial=0) > 0.05))
    if source.components == "grid":
        cell = lengths * senses
    return np.where(usable[..., None, None], np.linalg.inv(np.where(usable[..., None, None], cell, np.eye(2))), np.nan)


def _brisk_step(rates: Velocity) -> float:
    """The seconds in which the field moves at the paper scenario's pace."""
    speeds = np.hypot(*rates)
    moving = speeds[speeds > 0]
    return float(_BRISK / np.quantile(moving, 0.95)) if len(moving) else 3600.0
