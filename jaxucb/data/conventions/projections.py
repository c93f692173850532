"""The true places of a grid's points, through its map projection."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxucb.data.conventions.axes import Layout, Points
from jaxucb.data.conventions.geometry import unit_size
from jaxucb.data.conventions.holes import filled
from jaxucb.errors import InputError

if TYPE_CHECKING:
    import pyproj

ToDegrees = Callable[[Points, Points], tuple[Points, Points]]
_DEFINITIONS = ("proj4", "proj4_string", "proj4text", "proj4_params", "epsg_code")


def completed(layout: Layout, notes: list[str]) -> Layout:
    """With the holes in its coordinates filled, and its projection ready for use."""
    if layout.curvilinear:
        x, y = filled(layout.x, layout.y, layout.units == "degrees", notes)
        layout = replace(layout, x=x, y=y)
    if layout.geographic:
        return replace(layout, geographic=filled(*layout.geographic, True, notes))
    if not layout.mapping or layout.units in (None, "cells"):
        return layout
    name = layout.mapping.get("grid_mapping_name", "the file's own")
    if name == "latitude_longitude":
        return layout
    if to_degrees := _projection(layout):
        notes.append(f"projection: {name}, with its true scale and direction")
    else:
        notes.append(f"projection: {name} is not fully defined, so its coordinates count as true distances")
    return replace(layout, to_degrees=to_degrees)


def systems(mapping: dict[str, Any], units: str | None, keys: Iterable[str] = _DEFINITIONS) -> Iterator["pyproj.CRS"]:
    """What a grid mapping defines by CF's attributes, and then by each of those `keys`, as far as it can be read."""
    import pyproj

    mapping = dict(mapping)
    for name in {"false_easting", "false_northing"} & mapping.keys():  # CF gives them in the coordinates' unit
        mapping[name] = float(mapping[name]) * unit_size(units)
    for definition in (None, *(mapping[name] for name in keys if name in mapping)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                crs = pyproj.CRS.from_cf(mapping) if definition is None else pyproj.CRS.from_user_input(definition)
        except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError):
            continue
        yield crs


def conversion(transformer: "pyproj.Transformer", crs: "pyproj.CRS", units: str | None) -> ToDegrees:
    """The transformer, for coordinates in the layout's `units`."""
    scale = unit_size(units) / crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1

    def to_degrees(x: Points, y: Points) -> tuple[Points, Points]:
        lon, lat = transformer.transform(x * scale, y * scale)
        if not np.isfinite(lon + lat).all():
            raise InputError("Part of the grid lies off the Earth in its projection. Check its unit, or set flow.bbox.")
        return lon, lat

    return to_degrees


def _projection(layout: Layout) -> ToDegrees | None:
    """To the longitude and latitude of the projection's own datum."""
    import pyproj

    for crs in systems(layout.mapping, layout.units):
        base = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
        if crs.is_projected != (layout.units == "degrees"):
            with contextlib.suppress(pyproj.exceptions.ProjError):
                return conversion(pyproj.Transformer.from_crs(crs, base, always_xy=True), crs, layout.units)
    return None
