"""Weather centres' time axes: a forecast's start plus its step, and ERA5's two versions of recent months."""

import functools
from collections.abc import Hashable

import numpy as np
import xarray as xr

from jaxucb.data.conventions.clocks import is_reference_time, read_clock
from jaxucb.data.conventions.values import Indices, Values, Where, derived, read_field, read_values
from jaxucb.data.names import EPOCH, attribute, fields
from jaxucb.scenario.units import seconds

_STEPS = ("step", "leadtime", "lead_time", "lead", "forecast_period", "prediction_timedelta")


def merge_versions(dataset: xr.Dataset) -> xr.Dataset:
    """Each time is in one version, and missing in the other. The final version, 1, counts first."""
    if dataset.sizes.get("expver", 0) < 2:
        return dataset
    order = np.argsort(read_values(dataset["expver"]))

    def merged(array: xr.DataArray) -> xr.Variable:
        def compute(where: Where) -> Values:
            versions = (read_field(array.isel({**where, "expver": index})) for index in order)
            return functools.reduce(lambda best, other: np.where(np.isnan(best), other, best), versions)

        return derived(array, {name: size for name, size in array.sizes.items() if name != "expver"}, compute)

    return dataset.assign({name: merged(dataset[name]) for name in fields(dataset) if "expver" in dataset[name].dims})


def add_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """One axis of the times at which the values hold. Where forecasts overlap, the latest counts."""
    small = [dataset[name] for name, part in dataset.variables.items() if part.ndim < 2 and part.dtype.kind in "iuf"]
    dated = [one for one in small if " since " in attribute(one, "units")]
    steps = [one for one in small if one.name in _STEPS or attribute(one, "standard_name") == "forecast_period"]
    step = next((one for one in steps if one.size and seconds(attribute(one, "units"))), None)
    if step is None or not dated:
        return dataset
    start = max(dated, key=lambda one: (is_reference_time(one), one.name != "valid_time"))
    # A time that runs along the steps, or is as single as the step, is the valid one already.
    own = [one for one in dated if not is_reference_time(one) and set(one.dims) == {*start.dims, *step.dims}]
    crossed = step.ndim and start.dims != step.dims
    if own or not (is_reference_time(start) or crossed) or (clock := read_clock(start)).origin is None:
        return dataset
    lead = xr.Variable(step.dims, read_values(step) * (seconds(attribute(step, "units")) or 1))
    valid = xr.Variable(start.dims, clock.moments.reshape(start.shape)) + lead
    about = {"units": EPOCH, "calendar": clock.calendar}
    dataset = dataset.drop_vars("valid_time", errors="ignore")
    if valid.ndim < 2:
        return dataset.assign_coords(valid_time=(valid.dims, valid.values, about))
    by_lead = np.argsort(np.broadcast_to(lead.values, valid.shape).ravel(), kind="stable")
    times, first = np.unique(valid.values.ravel()[by_lead], return_index=True)
    sources = dict(zip(valid.dims, np.unravel_index(by_lead[first], valid.shape), strict=True))
    names = [name for name in fields(dataset) if set(valid.dims) <= set(dataset[name].dims)]
    dataset = dataset.assign({name: _along_one_axis(dataset[name], sources, len(times)) for name in names})
    return dataset.assign_coords(valid_time=("valid_time", times, about))


def _along_one_axis(array: xr.DataArray, sources: dict[Hashable, Indices], count: int) -> xr.Variable:
    rest = {name: size for name, size in array.sizes.items() if name not in sources}

    def compute(where: Where) -> Values:
        part = {name: where[name] for name in rest}
        frames = ({name: indices[frame] for name, indices in sources.items()} for frame in where["valid_time"])
        return np.stack([read_field(array.isel(part | frame)) for frame in frames])

    return derived(array, {"valid_time": count, **rest}, compute)
