"""Which of a variable's dimensions are rows, columns, time and depth, and where its points lie."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.conventions import attribute, axis_role, metres
from jaxucb.data.formats import is_plain, read_values
from jaxucb.errors import InputError

Points = Float[np.ndarray, "*grid"]


@dataclass(frozen=True)
class Layout:
    """`x` and `y` are vectors on a rectilinear grid and matrices on a curvilinear one."""

    rows: str
    columns: str
    x: Points
    y: Points
    units: str | None  # degrees, m, km or cells. None: the file does not say
    geographic: tuple[Points, Points] | None = None  # longitude and latitude of a projected grid
    projection: str = ""  # the CF grid_mapping_name, if there is one
    senses: tuple[int, int] = (1, 1)  # -1 where a curvilinear grid's own x or y falls as its index rises


def _axes(dataset: xr.Dataset, array: xr.DataArray, dimensions: int) -> dict[str | None, xr.DataArray]:
    """By role, the variables that span that many of the array's dimensions. A dimension's own comes first."""
    names = [*array.dims, *dataset.variables] if dimensions == 1 else dataset.variables
    found: dict[str | None, xr.DataArray] = {}
    for name in names:
        if name in dataset.variables and name != array.name:
            variable = dataset[name]
            if variable.ndim == dimensions and set(variable.dims) <= set(array.dims):
                found.setdefault(axis_role(variable), variable)
    return found


def find_layout(dataset: xr.Dataset, array: xr.DataArray) -> Layout:
    lines, sheets = _axes(dataset, array, 1), _axes(dataset, array, 2)

    def layout(x: xr.DataArray, y: xr.DataArray, units: str | None) -> Layout:
        if x.ndim == 2:
            named = [axis_role(dataset[name]) for name in y.dims]
            rows, columns = map(str, y.dims[:: -1 if named == ["x", "y"] else 1])
            x, y = x.transpose(rows, columns), y.transpose(rows, columns)
            senses = _sense(dataset[columns]), _sense(dataset[rows])
            return Layout(rows, columns, read_values(x), read_values(y), units, senses=senses)
        rows, columns, geographic = str(y.dims[0]), str(x.dims[0]), None
        if rows == columns:
            raise InputError(f"{array.name} is on an unstructured mesh. Interpolate it onto a grid first.")
        if units != "degrees" and {"lon", "lat"} <= sheets.keys():
            lon, lat = (read_values(sheets[role].transpose(rows, columns)) for role in ("lon", "lat"))
            geographic = lon, lat
        mapping = str(array.attrs.get("grid_mapping", ""))
        projection = attribute(dataset[mapping], "grid_mapping_name") if mapping in dataset.variables else ""
        return Layout(rows, columns, read_values(x), read_values(y), units, geographic, projection)

    if {"lon", "lat"} <= lines.keys():
        return layout(lines["lon"], lines["lat"], "degrees")
    projected = {"x", "y"} <= lines.keys()
    if projected and (units := _length_units(lines["x"], lines["y"])) in ("m", "km"):
        return layout(lines["x"], lines["y"], units)
    if {"lon", "lat"} <= sheets.keys():
        return layout(sheets["lon"], sheets["lat"], "degrees")
    for axes in (lines, sheets):
        if {"x", "y"} <= axes.keys():
            return layout(axes["x"], axes["y"], _length_units(axes["x"], axes["y"]))

    roles = {axis_role(dataset[name]): str(name) for name in array.dims}
    rows, columns = roles.get("y") or roles.get("lat"), roles.get("x") or roles.get("lon")
    if not (rows and columns):
        rows, columns = map(str, array.dims[-2:])
    across, down = (np.arange(array.sizes[name], dtype=float) for name in (columns, rows))
    return Layout(rows, columns, across, down, "cells")


def _sense(axis: xr.DataArray) -> int:
    return -1 if axis_role(axis) in ("x", "y") and np.diff(read_values(axis)).sum() < 0 else 1


def _length_units(x: xr.DataArray, y: xr.DataArray) -> str | None:
    first, second = attribute(x, "units"), attribute(y, "units")
    if str(x.name) in ("column", "col"):
        return "cells"
    if first.startswith(("deg", "\xb0")):
        return "degrees"
    if metres(first) != metres(second):
        raise InputError(f"{x.name} is in {first!r} and {y.name} is in {second!r}. Give both in one unit.")
    return {1.0: "m", 1000.0: "km"}.get(metres(first) or 0)


def plain_units(dataset: xr.Dataset, layout: Layout) -> str | None:
    """Bare coordinates in a table are metres, unless they might as well be degrees."""
    small = np.abs(layout.y).max() <= 90 and np.abs(layout.x).max() <= 360
    away = np.abs(layout.x).min() > 1 or np.abs(layout.y).min() > 1
    stated = any(attribute(dataset[name], "units") for name in (layout.rows, layout.columns))
    return "m" if is_plain(dataset) and not stated and not (small and away) else None


def find_time(dataset: xr.Dataset, array: xr.DataArray, layout: Layout) -> xr.DataArray | None:
    for name in array.dims:
        if name not in (layout.rows, layout.columns):
            along = [dataset[name], *(dataset[other] for other in dataset.variables if dataset[other].dims == (name,))]
            timed = [variable for variable in along if axis_role(variable) == "time"]
            if timed and (array.sizes[name] > 1 or str(name) != "step"):
                return max(timed, key=lambda variable: "units" in variable.attrs)
    return None


def select_level(array: xr.DataArray, keep: set[str], level: float | str, notes: list[str]) -> xr.DataArray:
    """Reduce the array to the dimensions in `keep`. By default take the level nearest the surface."""
    array = array.squeeze([name for name in array.dims if name not in keep and array.sizes[name] == 1])
    extra = [name for name in array.dims if name not in keep]
    if not extra:
        if not isinstance(level, str):
            levels = [array[name] for name in array.coords if axis_role(array[name]) == "level"]
            if not levels:
                raise InputError(f"flow.level is set, but {array.name} has no vertical axis.")
            _level_index(levels[0], level)  # only to refuse another level
        return array
    if len(extra) > 1:
        raise InputError(f"{array.name} has the extra dimensions {extra}. Cut the file down to one of them.")
    axis = array[extra[0]]
    values, units = read_values(axis), attribute(axis, "units")
    if not isinstance(level, str):
        index = _level_index(axis, level)
    elif units in ("pa", "hpa", "mb", "mbar", "millibar", "millibars") or "air_pr" in attribute(axis, "standard_name"):
        index = int(values.argmax())
    elif (
        metres(units)
        or units in ("dbar", "decibar")
        or attribute(axis, "standard_name").startswith("ocean_s")
        or (extra[0] in array.coords and str(axis.name).lower() in ("depth", "z", "height", "s_rho"))
    ):
        index = int(np.abs(values).argmin())
    else:
        raise InputError(
            f"Cannot tell which end of {axis.name} is the surface. Set flow.level to one of {values[:40].tolist()}."
        )
    notes.append(f"level: {axis.name} = {values[index]:g} {units}".strip())
    return array.isel({extra[0]: index})


def _level_index(axis: xr.DataArray, level: float) -> int:
    values = read_values(axis).ravel()
    if not np.isclose(values, level, rtol=1e-3).any():
        raise InputError(f"flow.level = {level:g} is not a value of {axis.name}: {values[:40].tolist()}.")
    return int(np.abs(values - level).argmin())
