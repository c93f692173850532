"""A field over time, on the lattice and the run's clock: the truth of `truth.path`."""

from dataclasses import replace

import netCDF4
import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.axes import find_layout, find_time, select_level
from jaxucb.data.conventions import attribute, without_marks
from jaxucb.data.formats import open_data, read_field, read_values
from jaxucb.data.layers import Layer, only_field
from jaxucb.data.timeline import Timeline, read_timeline
from jaxucb.data.velocities import named_field, open_velocities
from jaxucb.data.window import Window
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario
from jaxucb.world.site import Recording, Site

_USUAL_STEPS = 500


def with_truth(scenario: Scenario, site: Site, window: Window | None) -> Site:
    path, flow, steps = str(scenario.truth.path), scenario.flow, scenario.run.steps
    layer, notes, step_seconds = Layer(path, scenario.truth.variable, "truth.variable"), [], site.step_seconds
    with open_data(path) as dataset:
        array = named_field(dataset, scenario.truth.variable or only_field(dataset, path, "truth.variable"), "")
        layout = find_layout(dataset, array)
        time = find_time(dataset, array, layout)
        order = [*(() if time is None else map(str, time.dims)), layout.rows, layout.columns]
        array = select_level(array, set(order), "auto", notes).transpose(*order)
        timeline = _timeline(scenario, dataset, time)
        if not (step_seconds or timeline.steady or timeline.in_steps):
            whole = timeline.offsets[-1] / max(steps, _USUAL_STEPS)
            step_seconds = float(whole if flow.step_seconds == "auto" else flow.step_seconds)
            notes.append(f"step: {step_seconds:.4g} s (flow.step_seconds)")
        timeline = timeline.needed(steps, step_seconds or 1, flow.after_end, truth=True)
        frames = []
        for frame in timeline.frames:
            layer.values = without_marks(read_field(array if time is None else array[frame]))
            frames.append(layer.on(site, window, stretch=True))
    values = np.array(frames)
    water = site.water & np.isfinite(values).any(axis=0)
    if not water.any():
        raise InputError(f"{path} has no value on water.")
    notes.insert(0, f"truth: {array.name}, in {len(values)} frames")
    if lost := np.count_nonzero(site.water & ~water):
        notes.append(f"truth: {lost} cells never have a value, and count as land")
    if gaps := np.count_nonzero(np.isnan(values) & water):
        notes.append(f"truth: {gaps} values are missing at some times only, and are interpolated in time")
        _fill_gaps(timeline.offsets, values.reshape(len(values), -1))
    truth = Recording(timeline.offsets, np.where(water, values, 0), flow.after_end == "loop" and not timeline.steady)
    return replace(site, water=water, truth=truth, step_seconds=step_seconds, notes=(*site.notes, *notes))


def _timeline(scenario: Scenario, dataset: xr.Dataset, time: xr.DataArray | None) -> Timeline:
    """It starts when the flow does. Frames with no times are steps."""
    flow = scenario.flow
    if time is not None and time.name not in dataset.variables and flow.time_units == "auto":
        flow = flow.model_copy(update={"time_units": "steps"})
    if flow.kind == "file" and flow.start == "" and time is not None and " since " in attribute(time, "units"):
        with open_velocities(flow) as source:
            if source.time is not None and source.time.size > 1 and " since " in attribute(source.time, "units"):
                start = netCDF4.num2date(read_values(source.time).min(), source.time.attrs["units"])
                flow = flow.model_copy(update={"start": start.isoformat()})
    return read_timeline(time, flow)


def _fill_gaps(times: Float[np.ndarray, " frame"], values: Float[np.ndarray, "frame cell"]) -> None:
    known = np.isfinite(values)
    for cell in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        values[:, cell] = np.interp(times, times[known[:, cell]], values[known[:, cell], cell])
