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
    clock, units, start = truth.series.clock, str(flow.time_units), flow.start
    if clock is None:
        return read_timeline(None, start, units)
    if theirs and clock.unit != theirs.unit and (clock.unit == "steps" or seconds(clock.unit)):
        units = "auto"  # flow.time_units speaks of the flow's axis
    if not clock.numbered:
        if theirs and theirs.numbered:
            units, start = "auto", ""
        if units == "auto" and (truth.series.first.plain or truth.series.first.along):
            units = "steps"
    if clock.origin is not None and theirs:
        start = date or ""
    elif clock.origin is None and (isinstance(start, str) or (theirs and theirs.origin is not None)):
        start = ""  # a truth without dates begins with the run
    if theirs and clock.numbered and clock.origin is None and theirs.origin is None:
        scales = seconds(theirs.unit), seconds(clock.unit)
        value = theirs.values[0] if isinstance(flow.start, str) else flow.start
        if theirs.numbered and (all(scales) or clock.unit == theirs.unit):  # both count on one axis
            start = float(value) * (scales[0] or 1) / (scales[1] or 1)
    return read_timeline(clock, start, units, f"the truth in {truth.label}")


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
