"""A flow file on the lattice, in cells per step."""

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions import UPRIGHT_PROJECTIONS
from jaxucb.data.timeline import Timeline, read_timeline
from jaxucb.data.velocities import Velocities, open_velocities
from jaxucb.data.window import Window, find_window
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, limits
from jaxucb.world.site import Currents, Site

_BRISK = 0.1  # cells per step that the default step gives to the fastest twentieth of the flow
_USUAL_STEPS = 500  # up to this many, run.steps does not change the default step


def load_currents(scenario: Scenario) -> tuple[Site, Window]:
    flow, steps = scenario.flow, scenario.run.steps
    with open_velocities(flow) as source:
        layout, notes = source.layout, list(source.notes)
        _require_scale(source, flow.path)
        timeline, window = read_timeline(source.time, flow), find_window(layout, flow.bbox, notes)
        shape = scenario.grid.shape
        if shape == "auto":
            own = len(window.rows.indices), len(window.columns.indices)
            shape = own if source.factors is None else window.default_shape()
            if max(shape) > limits.SIDE or shape[0] * shape[1] > limits.CELLS:
                raise InputError(f"{flow.path} has {shape} cells, which is over the limit. Set grid.shape.")
        window = window.thinned(shape)
        conversion = _conversion(source, window, shape)

        def rates(frame: int) -> Float[np.ndarray, "2 row column"]:
            """Cells per second, or per step if the file is in those units."""
            velocity = source.read(frame, rows=window.rows.indices, columns=window.columns.indices)
            return np.stack([window.resample(part, shape) for part in np.einsum("rcij,jrc->irc", conversion, velocity)])

        step_seconds = flow.step_seconds
        if step_seconds == "auto":
            if source.factors is None and not (timeline.steady or timeline.in_steps):
                raise InputError(f"{flow.path} is in cells per step with real times. Set flow.step_seconds.")
            step_seconds = 1.0 if source.factors is None else _default_step(rates(timeline.first), timeline, scenario)
        timeline = timeline.needed(steps, step_seconds, flow.after_end)
        if len(timeline.frames) * shape[0] * shape[1] > 4 * limits.SLICE_CELLS:
            raise InputError(f"{len(timeline.frames)} frames of {shape} cells are over the limit. Lower grid.shape.")
        frames = np.stack([rates(frame) for frame in timeline.frames]) * (step_seconds if source.factors else 1)

    valid = np.isfinite(frames).all(axis=1)
    water = valid.any(axis=0)
    if not water.any():
        raise InputError(f"The window of {flow.path} is all land: it holds no velocity. Choose another flow.bbox.")
    notes.append(f"lattice: {shape[0]} x {shape[1]} cells, {1 - water.mean():.0%} land (grid.shape)")
    if source.factors:
        sizes = np.nanmedian(np.linalg.norm(window.tangents(), axis=-2), axis=(0, 1)) * _spacings(window, shape)
        notes.append(f"cell: about {sizes[0] / 1000:.3g} km along a row, by {sizes[1] / 1000:.3g} km")
        notes.append(f"step: {step_seconds:.4g} s, {steps * step_seconds / 3600:.4g} h in all (flow.step_seconds)")
    if timeline.steady:
        notes.append("time: one frame, so the flow is steady")
    if gaps := np.count_nonzero(water & ~valid):
        notes.append(f"gaps: {gaps} values are missing at some times only, and count as still water")
    u, v = np.nan_to_num(frames).swapaxes(0, 1)
    x, y = (window.resample(part, shape) for part in window.coordinates())
    currents = Currents(timeline.offsets, u, v, flow.after_end == "loop" and not timeline.steady)
    seconds = step_seconds if source.factors else None
    return Site(water, x, y, layout.units or "cells", currents, None, seconds, tuple(notes)), window


def _require_scale(source: Velocities, path: str) -> None:
    if source.factors and source.layout.units is None:
        raise InputError(f"The coordinates of {path} are not marked as degrees, m or km. Set flow.coordinates.")
    if source.factors and source.layout.units == "cells":
        raise InputError(f"{path} has no coordinates. Set flow.cell_size to the grid's spacing in metres.")


def _spacings(window: Window, shape: tuple[int, int]) -> Float[np.ndarray, " 2"]:
    return np.array([window.columns.spacing(shape[1]), window.rows.spacing(shape[0])])


def _conversion(source: Velocities, window: Window, shape: tuple[int, int]) -> Float[np.ndarray, "row column 2 2"]:
    """At each point, the matrix that turns (u, v) into lattice cells along (columns, rows)."""
    if source.factors is None:  # already in the file's cells
        ratio = _spacings(window, shape) / [
            np.ptp(axis.parameter) / np.ptp(axis.indices) for axis in (window.columns, window.rows)
        ]
        return np.broadcast_to(np.diag(1 / ratio), (len(window.rows.indices), len(window.columns.indices), 2, 2))
    cell = window.tangents() * _spacings(window, shape)
    lengths = np.linalg.norm(cell, axis=-2, keepdims=True)
    usable = np.abs(np.linalg.det(np.nan_to_num(cell))) > 1e-6 * np.nanmax(lengths) ** 2  # not at a pole
    turned = source.layout.x.ndim == 2 or source.layout.geographic is not None
    if turned and source.components is None and np.abs(cell[usable] / lengths[usable] - np.eye(2)).max() > 0.05:
        raise InputError(
            f"The grid is turned against north, and {source.u.name} does not say what it follows. Set "
            'flow.components to "earth" (east and north) or "grid" (along the file\'s own axes).'
        )
    if not turned and source.components != "grid" and source.layout.projection not in ("", *UPRIGHT_PROJECTIONS):
        raise InputError(
            f"{source.u.name} is on a {source.layout.projection} grid with no longitudes and latitudes, so north "
            'cannot be found. Add them to the file, or set flow.components = "grid" if u and v follow its axes.'
        )
    if source.components == "grid":
        cell = lengths * np.diag(source.layout.senses)
    return np.where(usable[..., None, None], np.linalg.inv(np.where(usable[..., None, None], cell, np.eye(2))), np.nan)


def _default_step(rates: Float[np.ndarray, "2 row column"], timeline: Timeline, scenario: Scenario) -> float:
    """A step that moves the field at the paper scenario's pace, and shorter if the file would run out."""
    speeds = np.hypot(*rates)
    moving = speeds[speeds > 0]
    step = _BRISK / np.quantile(moving, 0.95) if len(moving) else 3600.0
    if scenario.flow.after_end == "error" and not timeline.in_steps and timeline.offsets[-1] > 0:
        step = min(step, timeline.offsets[-1] / max(scenario.run.steps, _USUAL_STEPS))
    return float(step)
