"""Finding u and v in one file or two, on the file's own grid."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.axes import Layout, find_layout, find_time, plain_units, select_level
from jaxucb.data.conventions import (
    STANDARD_VELOCITIES,
    USUAL_VELOCITIES,
    attribute,
    metres_per_second,
    without_marks,
)
from jaxucb.data.formats import UNNAMED, is_plain, open_data, read_field
from jaxucb.errors import InputError
from jaxucb.scenario.settings import Flow

_FASTEST = 200.0  # m/s. Anything above is an undeclared fill value or a wrong unit.


@dataclass(frozen=True)
class Velocities:
    """`u` and `v` are lazy, and shaped ([time,] rows, columns)."""

    u: xr.DataArray
    v: xr.DataArray
    layout: Layout
    time: xr.DataArray | None
    factors: tuple[float, float] | None  # to m/s. None: the values are cells per step
    components: str | None  # earth or grid. None: the file does not say
    notes: list[str]

    def read(self, frame: int, **window: np.ndarray) -> Float[np.ndarray, "2 row column"]:
        """u and v at one time, NaN wherever either is missing. `window` holds `rows` and `columns`."""
        where: dict[Any, Any] = {getattr(self.layout, axis): indices for axis, indices in window.items()}
        if self.time is not None:
            where[self.time.dims[0]] = frame
        values = without_marks(np.stack([read_field(part.isel(where)) for part in (self.u, self.v)]))
        values[:, np.isin(values.round(2), (999, 999.9)).all(axis=0)] = np.nan  # in cm/s, one alone may be a wind
        values *= np.reshape(self.factors or (1, 1), (2, 1, 1))
        values[:, np.isnan(values).any(axis=0)] = np.nan
        if (np.abs(values) > _FASTEST).any():
            raise InputError(
                f"{self.u.name} or {self.v.name} reaches {np.nanmax(np.abs(values)):g} m/s. Set flow.units if "
                "the unit is wrong. If that is a fill value, declare it in the file or write NaN."
            )
        return values


@contextlib.contextmanager
def open_velocities(flow: Flow) -> Iterator[Velocities]:
    with contextlib.ExitStack() as stack:
        datasets = [stack.enter_context(open_data(path)) for path in (flow.path, flow.v_path) if path]
        yield _describe(flow, *_find_pair(flow, datasets))


def fields(dataset: xr.Dataset) -> list[str]:
    """Names of the variables that could hold a field."""
    return [str(name) for name, part in dataset.data_vars.items() if part.ndim >= 2 and part.dtype.kind in "biuf"]


def named_field(dataset: xr.Dataset, name: str, key: str) -> xr.DataArray:
    names = fields(dataset)
    matches = [name] if name in names else [other for other in names if other.lower() == name.lower()]
    if not matches:
        raise InputError(f"{key} = {name!r} is not in the file, which has: {', '.join(names)}.")
    if problem := dataset[matches[0]].attrs.get("problem"):
        raise InputError(problem)
    return dataset[matches[0]]


Found = tuple[xr.Dataset, xr.DataArray, xr.Dataset, xr.DataArray]


def _find_pair(flow: Flow, datasets: list[xr.Dataset]) -> Found:
    first, second = datasets[0], datasets[-1]
    if bool(flow.u) != bool(flow.v):
        raise InputError("Set both flow.u and flow.v, or neither.")
    if flow.u:
        return first, named_field(first, flow.u, "flow.u"), second, named_field(second, flow.v, "flow.v")
    if fields(first) == fields(second) == [UNNAMED]:
        if len(datasets) == 2:
            return first, first[UNNAMED], second, second[UNNAMED]
        if first.sizes.get("time") == 2:  # u stacked on v
            return first, first[UNNAMED][0], first, first[UNNAMED][1]
        raise InputError(f"{flow.path} holds one matrix. If that is u, give the file of v as flow.v_path.")

    for one, other in ((first, second), (second, first)):
        found = _candidates(one, other)
        if len(found) > 1:
            options = "; ".join(" and ".join(pair) for pair in found)
            raise InputError(f"{flow.path} has several velocities ({options}). Set flow.u and flow.v.")
        if found:
            return one, named_field(one, found[0][0], "flow.u"), other, named_field(other, found[0][1], "flow.v")
    raise InputError(
        f"No velocities were found in {flow.path}, which has: {', '.join(fields(first)) or 'no gridded variable'}. "
        "Name them with flow.u and flow.v, and give flow.v_path if v is in a second file."
    )


def _candidates(one: xr.Dataset, other: xr.Dataset) -> list[tuple[str, str]]:
    """Standard names count before usual ones, but a wind must not hide a current that has none."""
    of_u, of_v = ({name: attribute(part[name], "standard_name") for name in fields(part)} for part in (one, other))
    pairs = list(itertools.product(of_u, of_v))
    standard = [(u, v) for u, v in pairs if (of_u[u], of_v[v]) in STANDARD_VELOCITIES]
    if any("wind" not in of_u[u] for u, _ in standard):
        return standard
    return [(u, v) for u, v in pairs if (u, v) in standard or (u.lower(), v.lower()) in USUAL_VELOCITIES]


def _describe(flow: Flow, dataset: xr.Dataset, u: xr.DataArray, other: xr.Dataset, v: xr.DataArray) -> Velocities:
    layout, theirs = find_layout(dataset, u), find_layout(other, v)
    time, their_time = find_time(dataset, u, layout), find_time(other, v, theirs)
    same = dict(u.sizes) == dict(v.sizes) and all(
        np.array_equal(*pair, equal_nan=True) for pair in ((layout.x, theirs.x), (layout.y, theirs.y))
    )
    if not same:
        raise InputError(
            f"{u.name} {dict(u.sizes)} and {v.name} {dict(v.sizes)} lie on different grids. Interpolate a "
            "staggered grid to its cell centres first."
        )
    if time is not None and not (
        their_time is not None
        and time.equals(their_time)
        and attribute(time, "units") == attribute(their_time, "units")
    ):
        raise InputError(f"{u.name} and {v.name} are given at different times.")

    notes = [f"velocities: {u.name} and {v.name}"]
    order = [*(() if time is None else map(str, time.dims)), layout.rows, layout.columns]
    u = select_level(u, set(order), flow.level, notes).transpose(*order)
    v = select_level(v, set(order), flow.level, []).transpose(*order)
    if u.size == 0:
        raise InputError(f"{u.name} in {flow.path} is empty.")

    if flow.coordinates != "auto":
        layout = replace(layout, units=flow.coordinates)
    elif layout.units is None and (units := plain_units(dataset, layout)):
        notes.append("coordinates: no unit is stated, so metres (flow.coordinates)")
        layout = replace(layout, units=units)
    if flow.cell_size != "auto":
        if layout.units != "cells":
            raise InputError(f"flow.cell_size is for a file without coordinates, and {flow.path} has them.")
        layout = replace(layout, x=layout.x * flow.cell_size, y=layout.y * flow.cell_size, units="m")

    factors = _factors(flow, u, v, is_plain(dataset), layout, notes)
    return Velocities(u, v, layout, time, factors, _components(flow, u), notes)


def _factors(
    flow: Flow, u: xr.DataArray, v: xr.DataArray, plain: bool, layout: Layout, notes: list[str]
) -> tuple[float, float] | None:
    def stated(part: xr.DataArray) -> str:
        bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", attribute(part, "long_name"))
        return flow.units or attribute(part, "units") or next(filter(metres_per_second, bracketed), "")

    units = stated(u), stated(v)
    if plain and units == ("", ""):
        units = ("cells/step",) * 2 if layout.units == "cells" else ("m/s",) * 2
        notes.append(f"units: none are stated, so {units[0]} (flow.units)")
    else:
        notes.append(f"units: {' and '.join(dict.fromkeys(units))}")
    if all(unit.lower() == "cells/step" for unit in units):
        return None
    first, second = map(metres_per_second, units)
    if first is None or second is None:
        name, unit = (u.name, units[0]) if first is None else (v.name, units[1])
        problem = f"has the unknown unit {unit!r}" if unit else "has no unit"
        raise InputError(f'{name} {problem}. Set flow.units, for example to "m/s", "cm/s" or "knots".')
    return first, second


def _components(flow: Flow, u: xr.DataArray) -> str | None:
    if flow.components != "auto":
        return flow.components
    for text in (attribute(u, "standard_name"), attribute(u, "long_name"), str(u.name).lower()):
        if "east" in text or "zonal" in text:
            return "earth"
        if re.search(r"(^|_)x_", text):
            return "grid"
    return None
