"""A field over time, on the lattice and the run's clock: the truth of `truth.path`."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions.clocks import Clock
from jaxucb.data.lattice.layers import Layer
from jaxucb.data.lattice.timeline import Timeline, read_timeline, require_room
from jaxucb.data.lattice.window import Window
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario
from jaxucb.scenario.sections import Flow
from jaxucb.scenario.units import seconds
from jaxucb.world.site import Recording, Site


def truth_timeline(truth: Layer, flow: Flow, theirs: Clock | None = None, date: str | None = None) -> Timeline:
    """It starts when the flow does. `theirs` is the clock of a flow that changes, and `date` its start."""
    if (clock := truth.series.clock) is None:
        return read_timeline(None, flow.start, flow.time_units)
    start, units = _start(clock, flow.start, theirs, date), _time_units(truth, clock, flow.time_units, theirs)
    return read_timeline(clock, start, units, f"the truth in {truth.label}")


def _time_units(truth: Layer, clock: Clock, units: str, theirs: Clock | None) -> str:
    """flow.time_units speaks of the flow's axis, so it holds only for a truth whose axis is like that one."""
    if theirs:
        has_its_own = clock.unit != theirs.unit and (clock.unit == "steps" or seconds(clock.unit))
        if has_its_own or (theirs.numbered and not clock.numbered):
            units = "auto"
    counts_frames = not clock.numbered and (truth.series.first.plain or truth.series.first.along)
    return "steps" if units == "auto" and counts_frames else units


def _start(clock: Clock, start: float | str, theirs: Clock | None, date: str | None) -> float | str:
    """flow.start on the truth's clock. A truth that cannot be related to it begins with the run, which is ""."""
    if clock.origin is not None:
        return (date or "") if theirs else start
    if theirs and (theirs.origin is not None or (theirs.numbered and not clock.numbered)):
        return ""
    if theirs and theirs.numbered and (clock.unit == theirs.unit or (seconds(clock.unit) and seconds(theirs.unit))):
        return float(theirs.values[0] if isinstance(start, str) else start) * theirs.tick / clock.tick
    return "" if isinstance(start, str) else start


def with_truth(scenario: Scenario, site: Site, truth: Layer, timeline: Timeline, guide: Window | None) -> Site:
    flow, steps, step_seconds, notes = scenario.flow, scenario.run.steps, site.step_seconds, list(truth.series.notes)
    if not (step_seconds or timeline.steady or timeline.in_steps):
        step_seconds = timeline.longest_step(steps) if flow.step_seconds == "auto" else flow.step_seconds
        if step_seconds == np.inf:
            raise InputError(f"flow.start is the last time of the truth in {truth.label}. Start earlier.")
        notes.append(f"step: {step_seconds:.4g} s (flow.step_seconds)")
    pace = "one frame, so it is steady" if timeline.steady else f"{len(timeline.frames)} frames"
    pace += ", counted in steps" if timeline.in_steps else ""
    timeline = timeline.needed(steps, step_seconds or 1, flow.after_end, truth=True)
    require_room(len(timeline.frames), site.shape)
    placement = truth.place(site.shape, guide, stretch=True)
    values = np.array([placement.apply(truth.read(placement, frame)) for frame in timeline.frames])
    water = site.water & np.isfinite(values).any(axis=0)
    if not water.any():
        raise InputError(f"{truth.label} has no value on water.")
    if guide and truth.layout.units == "cells" and truth.layout.shape not in (site.shape, guide.layout.shape):
        notes.append("it has no coordinates, so it is stretched over the lattice")
    if lost := np.count_nonzero(site.water & ~water):
        notes.append(f"{lost} cells never have a value, and count as land")
    if gaps := np.count_nonzero(np.isnan(values) & water):
        notes.append(f"{gaps} values are missing at some times only, and are interpolated in time")
        _fill_gaps(timeline.offsets, values.reshape(len(values), -1))
    notes = [note if note.startswith("step") else f"truth: {note}" for note in notes]
    loops = flow.after_end == "loop" and len(values) > 1
    return replace(
        site,
        water=water,
        truth=Recording(timeline.offsets, np.where(water, values, 0), loops),
        step_seconds=step_seconds,
        start=site.start or timeline.start,
        notes=(*site.notes, f"truth: {truth.series.first.name}, {pace}", *notes),
    )


def _fill_gaps(times: Float[np.ndarray, " frame"], values: Float[np.ndarray, "frame cell"]) -> None:
    known = np.isfinite(values)
    for cell in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        values[:, cell] = np.interp(times, times[known[:, cell]], values[known[:, cell], cell])
