"""Which of a variable's dimensions are rows and columns, and where its points lie."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.conventions.values import Plane, read_values
from jaxucb.data.names import ANGLE, attribute, axis_role
from jaxucb.errors import InputError
from jaxucb.scenario.units import metres

Points = Float[np.ndarray, "*grid"]
_MESH_DIMENSIONS = re.compile(r"n?_?(nodes?|nele|elem(ent)?s?)|n(cells|faces|edges)|n?mesh.*|nschism.*|stations?")


@dataclass(frozen=True)
class Layout:
    """`x` and `y` are vectors on a rectilinear grid and matrices on a curvilinear one."""

    rows: str
    columns: str
    x: Points
    y: Points
    units: str | None  # degrees, m, km or cells. None: the file does not say
    geographic: tuple[Plane, Plane] | None = None  # longitude and latitude of a projected grid, from the file
    mapping: dict[str, Any] = field(default_factory=dict)  # the attributes of its CF grid mapping
    to_degrees: Callable[[Points, Points], tuple[Points, Points]] | None = None  # made from `mapping`
    senses: tuple[int, int] = (1, 1)  # -1 where a curvilinear grid's own x or y falls as its index rises
    angle: Plane | None = None  # radians from east to the grid's x axis, where the model states them
    unit_stated: bool = False
    datum: dict[str, Any] = field(default_factory=dict)  # the grid mapping of axes that are longitude and latitude

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), self.x.shape[-1]

    @property
    def curvilinear(self) -> bool:
        return self.x.ndim == 2

    @property
    def planes(self) -> tuple[Plane, Plane]:
        """x and y at every point, whatever the kind of grid."""
        x, y = (self.x, self.y) if self.curvilinear else np.meshgrid(self.x, self.y)
        return x, y

    @property
    def projected(self) -> bool:
        return self.geographic is not None or self.to_degrees is not None

    def same_points(self, other: "Layout") -> bool:
        """To within the rounding of float32, and well within a cell."""
        return all(
            mine.shape == theirs.shape and np.allclose(mine, theirs, 2e-7, 1e-9, equal_nan=True)
            for mine, theirs in ((self.x, other.x), (self.y, other.y))
        )


def mesh_error(name: object) -> InputError:
    return InputError(f"{name} is on an unstructured mesh or at stations. Interpolate it onto a grid first.")


def _axes(dataset: xr.Dataset, array: xr.DataArray, dimensions: int) -> dict[str | None, xr.DataArray]:
    """By role, the variables that span that many of the array's dimensions. Those that it names come first."""
    listed = str(array.encoding.get("coordinates") or array.attrs.get("coordinates", "")).split()
    found: dict[str | None, xr.DataArray] = {}
    for name in (*array.dims, *listed, *dataset.variables):
        variable = dataset.variables.get(name)
        if variable is None or name == array.name or variable.ndim != dimensions:
            continue
        if set(variable.dims) <= set(array.dims):
            found.setdefault(axis_role(dataset[name]), dataset[name])
    return found


def find_layout(dataset: xr.Dataset, array: xr.DataArray) -> Layout:
    """On the best coordinates that the file has. Without any, the points are counted."""
    lines, sheets = _axes(dataset, array, 1), _axes(dataset, array, 2)
    if "mesh" in array.attrs:
        raise mesh_error(array.name)
    layout = functools.partial(_layout, dataset, array, sheets)
    if {"lon", "lat"} <= lines.keys():
        return layout(lines["lon"], lines["lat"], "degrees")
    if {"x", "y"} <= lines.keys() and (units := _length_units(lines["x"], lines["y"]))[0] in ("m", "km"):
        return layout(lines["x"], lines["y"], *units)
    if {"lon", "lat"} <= sheets.keys():
        return layout(sheets["lon"], sheets["lat"], "degrees")
    found = [(axes["x"], axes["y"]) for axes in (lines, sheets) if {"x", "y"} <= axes.keys()]
    if found:
        x, y = max(found, key=lambda pair: _length_units(*pair)[0] in ("m", "km"))
        return layout(x, y, *_length_units(x, y))

    roles = {axis_role(dataset[name]): str(name) for name in array.dims}
    rows, columns = roles.get("y") or roles.get("lat"), roles.get("x") or roles.get("lon")
    if not (rows and columns):
        rows, columns = map(str, array.dims[-2:])
        if any(_MESH_DIMENSIONS.fullmatch(name.lower()) or name == roles.get("time") for name in (rows, columns)):
            raise mesh_error(array.name)
    across, down = (np.arange(array.sizes[name], dtype=float) for name in (columns, rows))
    return Layout(rows, columns, across, down, "cells")


def _layout(
    dataset: xr.Dataset,
    array: xr.DataArray,
    sheets: dict[str | None, xr.DataArray],
    x: xr.DataArray,
    y: xr.DataArray,
    units: str | None,
    size: float = 1,
) -> Layout:
    """On the coordinates x and y, of which one unit is `size` of `units`. `sheets` are all that have two dimensions."""
    more: dict[str, Any] = {"unit_stated": bool(attribute(x, "units") or attribute(y, "units"))}
    if x.ndim == 2:
        named = [axis_role(dataset[name]) for name in y.dims]
        rows, columns = map(str, y.dims[::-1] if named == ["x", "y"] else y.dims)
        x, y = x.transpose(rows, columns), y.transpose(rows, columns)
        more["senses"] = _sense(dataset[columns]), _sense(dataset[rows])
    else:
        rows, columns = str(y.dims[0]), str(x.dims[0])
        if rows == columns:
            raise mesh_error(array.name)
        if units != "degrees" and {"lon", "lat"} <= sheets.keys():
            more["geographic"] = tuple(read_values(sheets[one].transpose(rows, columns)) for one in ("lon", "lat"))
    if ANGLE in array.attrs:
        angle = dataset[array.attrs[ANGLE]].transpose(rows, columns)
        more["angle"] = read_values(angle) * (np.pi / 180 if attribute(angle, "units").startswith("deg") else 1)
    more["mapping" if axis_role(x) == "x" else "datum"] = _mapping(dataset, array, str(x.name))
    return Layout(rows, columns, size * read_values(x), size * read_values(y), units, **more)


def _mapping(dataset: xr.Dataset, array: xr.DataArray, x: str) -> dict[str, Any]:
    """`grid_mapping` is a name, or lists names with their coordinates, as in "crs: x y wgs84: lat lon"."""
    text = str(array.attrs.get("grid_mapping", "")).strip()
    listed = re.findall(r"(\S+):\s*((?:[^\s:]+(?:\s+|$))*)", text)
    name = next((name for name, axes in listed if x in axes.split()), text)
    if name in dataset.variables:
        return dict(dataset[name].attrs)
    unlinked = [part.attrs for part in dataset.variables.values() if "grid_mapping_name" in part.attrs]
    return dict(unlinked[0]) if len(unlinked) == 1 else {}


def _sense(axis: xr.DataArray) -> int:
    return -1 if axis_role(axis) in ("x", "y") and np.diff(read_values(axis)).sum() < 0 else 1


def _length_units(x: xr.DataArray, y: xr.DataArray) -> tuple[str | None, float]:
    """The unit to work in, and how many of it make one of the file's."""
    first, second = attribute(x, "units"), attribute(y, "units")
    if str(x.name) in ("column", "col"):
        return "cells", 1
    if first.startswith(("deg", "\xb0")):
        return "degrees", 1
    if (size := metres(first)) != metres(second):
        raise InputError(f"{x.name} is in {first!r} and {y.name} is in {second!r}. Give both in one unit.")
    return (None, 1) if size is None else ("km", 1) if size == 1000 else ("m", size)
