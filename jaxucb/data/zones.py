"""`team.keep_out`: from polygons to the cells that they close."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from jaxtyping import Bool, Float
from scipy import ndimage

from jaxucb.data.formats.polygons import read_polygons
from jaxucb.data.lattice.places import Chart
from jaxucb.errors import InputError
from jaxucb.scenario.places import off_earth
from jaxucb.world.site import Site, Zone

Corners = Float[np.ndarray, "row+1 column+1 2"]
_HAIR = 1e-6  # of a cell: a zone that ends on the edge of a cell, but for rounding, leaves that cell open


def with_zone(site: Site, path: Path) -> Site:
    """A cell is closed if a polygon covers any part of it, so a way through open cells misses every polygon."""
    polygons, system = read_polygons(path)
    chart = Chart.of(site)
    if system and site.geographic:
        polygons = _in_degrees(polygons, system, path)
    if on_earth := bool(site.geographic):
        _check_degrees(polygons, path)
    corners = _corners(chart, on_earth)
    side = float(np.median(np.linalg.norm(np.diff(corners, axis=1), axis=-1)))

    def on_grid(shapes: list[shapely.Polygon]) -> shapely.Geometry:
        turns = (-360, 0, 360) if on_earth else (0,)
        copies = [
            part for turn in turns for part in shapely.transform(shapes, lambda xy, turn=turn: xy + np.array([turn, 0]))
        ]
        frame = shapely.box(*corners.min(axis=(0, 1)) - side, *corners.max(axis=(0, 1)) + side)
        return shapely.union_all(shapely.intersection(copies, frame))

    closed = _covered(corners, area := on_grid(polygons), side)
    if not closed.any():
        swapped = _covered(corners, on_grid(list(shapely.transform(polygons, np.fliplr))), side).any()
        (west, south), (east, north), (x, y) = corners.min(axis=(0, 1)), corners.max(axis=(0, 1)), chart.names
        raise InputError(
            f"No polygon of {path} lies on the grid, which has {x} from {west:.7g} to {east:.7g} and {y} from "
            f"{south:.7g} to {north:.7g}." + f" The two look swapped: GeoJSON has {x} first." * bool(swapped)
        )
    note = f"keep out: {(closed & site.water).sum()} of {site.water.sum()} cells of water (team.keep_out)"
    if (parts := ndimage.label(site.water & ~closed)[1]) > ndimage.label(site.water)[1]:
        note += f". The rest falls into {parts} parts, and the agents stay in one"
    return replace(site, keep_out=Zone(closed, _outline(area, chart, side)), notes=(*site.notes, note))


def _in_degrees(polygons: list[shapely.Polygon], system: str, path: Path) -> list[shapely.Polygon]:
    import pyproj

    try:
        source = pyproj.CRS(system)
        transformer = pyproj.Transformer.from_crs(source, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{path} has the unknown crs {system[:80]!r}. Save it in longitude and latitude.") from None
    if source.is_projected:  # its straight edges are curves in degrees
        polygons = list(shapely.segmentize(polygons, shapely.length(polygons) / 256))
    return list(shapely.transform(polygons, lambda xy: np.stack(transformer.transform(*xy.T), axis=1)))


def _check_degrees(polygons: list[shapely.Polygon], path: Path) -> None:
    for ring in shapely.get_rings(polygons):
        corners = shapely.get_coordinates(ring)
        if problem := next(filter(None, (off_earth(lon, lat) for lon, lat in corners.tolist())), None):
            raise InputError(f"{path} must be in longitude and latitude, but {problem}")
        if ((spans := np.abs(np.diff(corners[:, 0]))) > 180)[spans != 360].any():
            raise InputError(
                f"{path} has an edge that spans over 180 degrees. Cut a polygon that crosses the antimeridian in two, "
                "or count its longitudes on past 180."
            )


def _corners(chart: Chart, on_earth: bool) -> Corners:
    # A curvilinear file may have no coordinates on land. The nearest known ones will do there.
    known = ndimage.distance_transform_edt(np.isnan(chart.x + chart.y), return_distances=False, return_indices=True)
    points = np.stack([chart.x[tuple(known)], chart.y[tuple(known)]], axis=-1).astype(float)
    if min(chart.site.shape) == 1 and not np.array_equal([chart.y, chart.x], np.indices(chart.site.shape)):
        raise InputError("This grid has too few coordinates to find team.keep_out on it.")
    for axis in (0, 1) if on_earth else ():
        points[..., 0] = np.unwrap(points[..., 0], period=360, axis=axis)
    for axis, unit in ((0, np.array([0, 1])), (1, np.array([1, 0]))):
        lines = np.moveaxis(points, axis, 0)
        before, after = (2 * lines[[0, -1]] - lines[[1, -2]]) if len(lines) > 1 else (lines[0] - unit, lines[0] + unit)
        lines = np.concatenate([before[None], lines, after[None]])
        points = np.moveaxis((lines[1:] + lines[:-1]) / 2, 0, axis)
    return points


def _covered(corners: Corners, area: shapely.Geometry, side: float) -> Bool[np.ndarray, "row column"]:
    body = area.buffer(-_HAIR * side, join_style="mitre")
    slivers = area.difference(body.buffer(3 * _HAIR * side, join_style="mitre"))  # too thin to have a body
    shapely.prepare([body, slivers])
    closed = []
    for lower, upper in itertools.pairwise(corners):  # a row at a time bounds the memory
        cells = shapely.polygons(np.stack([lower[:-1], lower[1:], upper[1:], upper[:-1]], axis=1))
        closed.append(shapely.intersects(body, cells) | shapely.intersects(slivers, cells))
    return np.array(closed)


def _outline(area: shapely.Geometry, chart: Chart, side: float) -> Float[np.ndarray, "point 2"]:
    rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(area)), side / 4)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    if np.isnan(chart.x + chart.y).any():
        return np.empty((0, 2))
    places, inside, _ = chart.survey(*points.T)
    return np.insert(np.where(inside[:, None], places, np.nan), np.flatnonzero(np.diff(ring)) + 1, np.nan, axis=0)
