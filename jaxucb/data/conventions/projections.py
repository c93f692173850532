"""The true places of a grid's points, through its map projection."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxucb.data.conventions.axes import Layout, Points
from jaxucb.data.conventions.holes import filled
from jaxucb.errors import InputError

_DEFINITIONS = ("proj4", "proj4_string", "proj4text", "proj4_params", "epsg_code")


def completed(layout: Layout, notes: list[str]) -> Layout:
    """With the holes in its coordinates filled, and its projection ready for use."""
    if layout.x.ndim == 2:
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


def _projection(layout: Layout) -> Callable[[Points, Points], tuple[Points, Points]] | None:
    import pyproj

    size, mapping = 1000 if layout.units == "km" else 1, dict(layout.mapping)
    for name in {"false_easting", "false_northing"} & mapping.keys():  # CF gives them in the coordinates' unit
        mapping[name] = float(mapping[name]) * size
    for definition in (None, *(mapping[name] for name in _DEFINITIONS if name in mapping)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                crs = pyproj.CRS.from_cf(mapping) if definition is None else pyproj.CRS.from_user_input(definition)
                base = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
                transformer = pyproj.Transformer.from_crs(crs, base, always_xy=True)
        except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError):
            continue
        if crs.is_projected != (layout.units == "degrees"):
            break
    else:
        return None
    scale = size / crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1

    def to_degrees(x: Points, y: Points) -> tuple[Points, Points]:
        lon, lat = transformer.transform(x * scale, y * scale)
        if not np.isfinite(lon + lat).all():
            raise InputError("Part of the grid lies off the Earth in its projection. Check its unit, or set flow.bbox.")
        return lon, lat

    return to_degrees
