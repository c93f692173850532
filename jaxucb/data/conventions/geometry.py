"""The true places of a grid's points: through its map projection, and where its coordinates have holes."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxucb.data.conventions.axes import Layout, Points
from jaxucb.data.conventions.values import Plane
from jaxucb.errors import InputError

Vectors = Float[np.ndarray, "*grid part"]
_DEFINITIONS = ("proj4", "proj4_string", "proj4text", "proj4_params", "epsg_code")
_HOLE_MARKS = (0, -1, -999, -9999)  # in both coordinates at once, where a model skipped a block of land


def wrapped(degrees: Points) -> Points:
    return np.where(np.abs(degrees) > 180, (degrees + 180) % 360 - 180, degrees)


def on_sphere(lon: Points, lat: Points) -> Vectors:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def from_sphere(points: Vectors) -> tuple[Points, Points]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def completed(layout: Layout, notes: list[str]) -> Layout:
    """With the holes in its coordinates filled, and its projection ready for use."""
    if layout.x.ndim == 2:
        x, y = _filled(layout.x, layout.y, layout.units == "degrees", notes)
        layout = replace(layout, x=x, y=y)
    if layout.geographic:
        return replace(layout, geographic=_filled(*layout.geographic, True, notes))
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


def _filled(x: Plane, y: Plane, degrees: bool, notes: list[str]) -> tuple[Plane, Plane]:
    holes = np.isnan(x + y) | (degrees & ((np.abs(y) > 90.001) | (np.abs(x) > 720)))
    for mark in _HOLE_MARKS:
        marked = (x == mark) & (y == mark)
        if marked.sum() > 1 or (marked.any() and _stands_apart(x, y, *np.argwhere(marked)[0])):
            holes |= marked
    if not holes.any():
        return x, y
    points = on_sphere(x, y) if degrees else np.stack([x, y], axis=-1)
    points[holes] = np.nan
    for outward in (False, True):  # between known points first, since that is the more exact
        for line in (*points, *points.swapaxes(0, 1)):
            _fill_line(line, outward)
    if np.isnan(points).any():
        raise InputError("Too many of the grid's coordinates are missing to fill them in. Add them to the file.")
    notes.append(f"coordinates: {holes.sum()} points have none, and are placed by their neighbours")
    across, down = from_sphere(points) if degrees else (points[..., 0], points[..., 1])
    if degrees and x[~holes].max() > 180:
        across %= 360
    return np.where(holes, across, x), np.where(holes, down, y)


def _stands_apart(x: Plane, y: Plane, row: int, column: int) -> bool:
    """A grid may truly pass through (0, 0). Then its neighbours are as near to that point as to each other."""
    block = np.s_[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    offsets = (wrapped(x[block] - x[row, column]) + 1j * (y[block] - y[row, column])).ravel()
    offsets = offsets[np.abs(offsets) > 0]
    return len(offsets) > 1 and np.abs(offsets).min() > 2 * np.abs(offsets - offsets[0]).max()


def _fill_line(line: Float[np.ndarray, "point part"], outward: bool) -> None:
    missing = np.isnan(line[:, 0])
    known, wanted = np.flatnonzero(~missing), np.flatnonzero(missing)
    if len(known) < 2:
        return
    if not outward:
        wanted = wanted[(wanted > known[0]) & (wanted < known[-1])]
    after = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    low, high = known[after - 1], known[after]
    line[wanted] = line[low] + ((wanted - low) / (high - low))[:, None] * (line[high] - line[low])


def locate(x: Plane, y: Plane, at_x: Points, at_y: Points, degrees: bool) -> Float[np.ndarray, "2 *grid"]:
    """The fractional row and column of each place in a curvilinear grid. NaN over half a cell outside it."""
    from scipy.spatial import KDTree

    points, wanted = (on_sphere(*pair) if degrees else np.stack(pair, axis=-1) for pair in ((x, y), (at_x, at_y)))
    distance, nearest = KDTree(points.reshape(x.size, -1)).query(wanted)
    index, last = np.stack(np.divmod(nearest, x.shape[1]), axis=-1), np.subtract(x.shape, 1)

    def at(place: Int[np.ndarray, "*grid 2"]) -> Vectors:
        return points[place[..., 0], place[..., 1]]

    ends = [((index + step).clip(0, last), (index - step).clip(0, last)) for step in np.eye(2, dtype=int)]
    tangents = np.stack([(at(high) - at(low)) / (high - low).sum(-1, keepdims=True) for high, low in ends], axis=-1)
    place = index + np.einsum("...ij,...j->...i", np.linalg.pinv(tangents), wanted - at(index))
    near = distance <= np.linalg.norm(tangents, axis=-2).sum(axis=-1)
    inside = near & ((place >= -0.5) & (place <= last + 0.5)).all(axis=-1)
    return np.moveaxis(np.where(inside[..., None], place, np.nan), -1, 0)
