"""One value along each axis that is neither horizontal nor time: the level, a month, an ensemble member."""

import contextlib
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from jaxucb.data.conventions.values import read_values
from jaxucb.data.names import attribute, axis_role
from jaxucb.errors import InputError
from jaxucb.scenario.units import metres

_PRESSURES = ("pa", "hpa", "kpa", "mb", "mbar", "millibar", "millibars")
_OF_WATER = re.compile(r"sea_water|ocean|current|water_[uv]|^[uv]o\b|vozocrtx|vomecrty")
_OF_AIR = re.compile(r"wind|atmosphere|\bair_|^[uv](wnd|grd|a)\b")


class AbsentError(InputError):
    """The file lacks the wanted level or member, which another file of the series may have."""


@dataclass(frozen=True)
class Choice:
    """`flow.level` and `flow.select`. Unless `strict`, they hold only where a variable has such an axis."""

    level: float | str = "auto"
    select: Mapping[str, float | str] = field(default_factory=dict)
    strict: bool = False
    advise: bool = True  # whether those keys reach this variable at all


def selected(dataset: xr.Dataset, array: xr.DataArray, choice: Choice) -> dict[Hashable, int]:
    """The index that `flow.select` picks along each dimension that it names."""
    where: dict[Hashable, int] = {}
    names = [name for name, part in dataset.variables.items() if part.ndim < 2 and set(part.dims) <= set(array.dims)]
    axes = {str(name).lower(): name for name in (*names, *array.dims)}
    for key, wanted in choice.select.items():
        if key.lower() in axes:
            axis = dataset[axes[key.lower()]]
            if choice.strict and _vertical(axis) and _of_another_level(dataset, array, axis):
                raise AbsentError(f"flow.select names {key}, but {array.name} is at another kind of level.")
            where |= dict.fromkeys(axis.dims, _index(axis, wanted, f"flow.select.{key}", 1e-6))
        elif choice.strict:
            raise InputError(f"flow.select names {key}, but {array.name} has only the axes {list(array.dims)}.")
    return where


def _of_another_level(dataset: xr.Dataset, array: xr.DataArray, axis: xr.DataArray) -> bool:
    kind = array.attrs.get("GRIB_typeOfLevel")
    return kind in dataset.variables and kind != axis.name


def pick_level(
    dataset: xr.Dataset, array: xr.DataArray, keep: set[Hashable], choice: Choice
) -> tuple[dict[Hashable, int], str]:
    """The indices that leave only the dimensions in `keep`, and a note. By default the level nearest the surface."""
    where = {name: 0 for name in array.dims if name not in keep and array.sizes[name] == 1}
    extra = [_axis(dataset, name) for name in array.dims if name not in keep and name not in where]
    if not extra:
        levels = [array[name] for name in array.coords if array[name].size == 1 and _vertical(array[name])]
        levels = [level for level in levels if level.dtype.kind in "iuf" and not keep & set(level.dims)]
        if kind := array.attrs.get("GRIB_typeOfLevel"):  # the levels of a file's other variables are attached too
            levels = [level for level in levels if level.name == kind] or levels
        if choice.strict and not isinstance(choice.level, str):
            if not levels:
                raise InputError(f"flow.level is set, but {array.name} has no vertical axis.")
            _index(levels[0], choice.level, "flow.level", 1e-3)  # only to refuse another level
        return where, _note(levels[0], 0) if levels else ""
    if len(extra) > 1:
        raise _undecided(array, [axis for axis in extra if not _vertical(axis)] or extra, choice)
    axis = extra[0]
    if not isinstance(choice.level, str):
        index = _index(axis, choice.level, "flow.level", 1e-3)
    elif (surface := _surface(axis, array)) is None:
        raise _undecided(array, extra, choice)
    else:
        index = surface
    return where | {axis.dims[0]: index}, _note(axis, index)


def _note(axis: xr.DataArray, index: int) -> str:
    return f"level: {axis.name} = {_labels(axis)[index]} {attribute(axis, 'units')}".strip()


def _axis(dataset: xr.Dataset, dimension: Hashable) -> xr.DataArray:
    """A dimension with no values of its own may have its depths in another variable."""
    along = [dataset[name] for name, part in dataset.variables.items() if part.dims == (dimension,)]
    others = [] if dimension in dataset.variables else [axis for axis in along if axis_role(axis) == "level"]
    return others[0] if others else dataset[dimension]


def _vertical(axis: xr.DataArray) -> bool:
    return axis_role(axis) == "level" or attribute(axis, "units") in (*_PRESSURES, "m", "dbar")


def _surface(axis: xr.DataArray, array: xr.DataArray) -> int | None:
    if axis.dtype.kind not in "iuf":
        return None
    values, name = read_values(axis), str(axis.name).lower()
    units, standard, positive = (attribute(axis, key) for key in ("units", "standard_name", "positive"))
    about = f"{str(array.name).lower()} {attribute(array, 'standard_name')} {attribute(array, 'long_name')} {standard}"
    water, air = bool(_OF_WATER.search(about)), bool(_OF_AIR.search(about))
    lowest, highest, nearest = (int(np.nanargmin(part)) for part in (values, -values, np.abs(values)))
    if re.search(r"above[_ ](the )?(sea[_ ]?(floor|bed)|bottom|bed)", f"{standard} {attribute(axis, 'long_name')}"):
        return highest
    if units in ("dbar", "decibar") or standard.startswith("sea_water_pressure"):
        return nearest
    if units in _PRESSURES or "air_pr" in standard:
        return nearest if water and not air else highest
    if water and not air and positive == "up" and values.min() >= 0 and "depth" not in name + standard:
        return highest
    named = axis.name in axis.coords and name in ("depth", "z", "height", "s_rho", "deptht", "depthu", "depthv")
    if standard.startswith(("ocean_s", "depth")) or (named and units in ("", "m")) or metres(units):
        return nearest
    if positive in ("up", "down") and water != air:  # a pure number, such as sigma or a model level
        return highest if (positive == "up") == water else lowest
    return nearest if named else None


def _labels(axis: xr.DataArray) -> list[str]:
    values = np.ravel(axis.values)
    return (
        [f"{value:g}" for value in values] if values.dtype.kind in "iuf" else np.char.strip(values.astype(str)).tolist()
    )


def _undecided(array: xr.DataArray, axes: list[xr.DataArray], choice: Choice) -> InputError:
    listing = " and ".join(f"{axis.name} ({', '.join(_labels(axis)[:40])})" for axis in axes)
    if not choice.advise:
        return InputError(f"{array.name} has the extra axis {listing}. Cut the file down to one value of it.")
    if len(axes) == 1 and _vertical(axes[0]):
        return InputError(f"Cannot tell which end of {listing} is the surface. Set flow.level to one of its values.")
    keys = ", ".join(f"{axis.name} = ..." for axis in axes)
    return InputError(
        f"{array.name} has the extra axis {listing}. Pick a value with flow.select = {{ {keys} }}. If the axis is "
        "time, rename it time."
    )


def _index(axis: xr.DataArray, wanted: float | str, key: str, tolerance: float) -> int:
    labels, text = _labels(axis), wanted if isinstance(wanted, str) else f"{wanted:g}"
    if isinstance(wanted, str) and text.lower() in (lowered := [label.lower() for label in labels]):
        return lowered.index(text.lower())
    with contextlib.suppress(ValueError):
        values = np.ravel(axis.values).astype(float)
        if np.isclose(values, float(wanted), rtol=tolerance).any():
            return int(np.nanargmin(np.abs(values - float(wanted))))
    raise AbsentError(f"{key} = {text} is not a value of {axis.name}: {', '.join(labels[:40])}.")
