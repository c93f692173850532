"""The part of a file's grid that is used, and the lattice laid over it.

The lattice follows the file's own grid lines. Along each axis it is even in a parameter: the coordinate on
a rectilinear grid, and the typical distance along the lines of a curvilinear one.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import map_coordinates

from jaxucb.data.axes import Layout
from jaxucb.errors import InputError

_EARTH_RADIUS = 6_371_008.8  # m
_DEFAULT_CELLS = 2500
_POLAR = 80  # degrees. Beyond it the cells of a longitude-latitude grid are slivers.

Plane = Float[np.ndarray, "row column"]


@dataclass(frozen=True)
class Axis:
    """Indices into the file, in the order of the increasing `parameter`."""

    indices: Int[np.ndarray, " n"]
    parameter: Float[np.ndarray, " n"]

    def cut(self, low: float, high: float) -> "Axis":
        inside = (self.parameter >= low) & (self.parameter <= high)
        return Axis(self.indices[inside], self.parameter[inside])

    def thinned(self, cells: int) -> "Axis":
        """About two points for each lattice cell. More would not be used."""
        stride = max(1, len(self.indices) // (2 * max(cells, 2)))
        return Axis(self.indices[::stride], self.parameter[::stride])

    def centres(self, cells: int) -> Float[np.ndarray, " cell"]:
        return np.linspace(self.parameter[0], self.parameter[-1], cells)

    def spacing(self, cells: int) -> float:
        return float(np.ptp(self.parameter)) / max(cells - 1, 1)


def sorted_axis(values: Float[np.ndarray, " n"]) -> Axis:
    known = np.flatnonzero(np.isfinite(values))
    parameter, first = np.unique(values[known], return_index=True)
    return Axis(known[first], parameter)


def longitude_axis(values: Float[np.ndarray, " n"], west: float | None = None) -> Axis:
    """Eastward from `west`, or else from the far side of the widest gap, so no seam lies inside."""
    if west is None:
        ordered = np.sort(values[np.isfinite(values)])
        gaps = np.diff(ordered, prepend=ordered[-1] - 360)
        west = float(ordered[gaps.argmax() if gaps.max() > 1.5 * gaps[0] and gaps.max() > 1.5 * np.median(gaps) else 0])
    return sorted_axis((values - west) % 360 + west)


@dataclass(frozen=True)
class Window:
    layout: Layout
    rows: Axis
    columns: Axis

    def crop(self, plane: Plane) -> Plane:
        return plane[np.ix_(self.rows.indices, self.columns.indices)]

    def coordinates(self) -> tuple[Plane, Plane]:
        if self.layout.x.ndim == 1:
            x, y = np.meshgrid(self.columns.parameter, self.rows.parameter)
            return x, y
        x, y = self.crop(self.layout.x), self.crop(self.layout.y)
        if self.layout.units == "degrees":
            middle = np.nan_to_num(x[len(x) // 2, x.shape[1] // 2])
            x = (x - middle + 180) % 360 + middle - 180
        return x, y

    def tangents(self) -> Float[np.ndarray, "row column 2 2"]:
        """Metres (east, north) per unit of the (column, row) parameter."""
        layout = self.layout
        x, y = map(self.crop, layout.geographic) if layout.geographic else self.coordinates()
        if layout.geographic or layout.units == "degrees":
            lon, lat = np.radians(x), np.radians(y)
            up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
            east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
            points, frame = _EARTH_RADIUS * up, np.stack([east, np.cross(up, east)], axis=-2)
        else:
            points, frame = np.stack([x, y], axis=-1) * (1000 if layout.units == "km" else 1), np.eye(2)
        down, across = np.gradient(points, self.rows.parameter, self.columns.parameter, axis=(0, 1))
        return frame @ np.stack([across, down], axis=-1)

    def thinned(self, shape: tuple[int, int]) -> "Window":
        return Window(self.layout, self.rows.thinned(shape[0]), self.columns.thinned(shape[1]))

    def default_shape(self) -> tuple[int, int]:
        """About 2500 cells that are square on the ground."""
        across, down = np.nanmedian(np.linalg.norm(self.thinned((50, 50)).tangents(), axis=-2), axis=(0, 1))
        aspect = down * np.ptp(self.rows.parameter) / (across * np.ptp(self.columns.parameter))
        rows = min(max(round(math.sqrt(_DEFAULT_CELLS * aspect)), 5), _DEFAULT_CELLS // 5)
        return rows, round(_DEFAULT_CELLS / rows)

    def resample(self, plane: Plane, shape: tuple[int, int]) -> Plane:
        """From the window's points to the lattice."""
        rows, columns = np.meshgrid(self.rows.centres(shape[0]), self.columns.centres(shape[1]), indexing="ij")
        return self.sample(plane, rows, columns)

    def sample(self, plane: Plane, rows: Plane, columns: Plane) -> Plane:
        """Bilinear, over the points that are not NaN. NaN where those have under half of the weight."""
        places = [
            np.interp(wanted, axis.parameter, np.arange(len(axis.parameter)))
            for wanted, axis in ((rows, self.rows), (columns, self.columns))
        ]
        valid = np.isfinite(plane)
        total, weight = (
            map_coordinates(part, places, order=1, mode="nearest") for part in (np.where(valid, plane, 0), 1.0 * valid)
        )
        return np.where(weight >= 0.5, total / np.maximum(weight, 0.5), np.nan)


def _by_distance(window: Window) -> Window:
    """Parameters that follow distance, so that lattice cells stay alike where the file's spacing jumps."""
    x, y = window.coordinates()
    squeeze = np.cos(np.radians(y)) if window.layout.units == "degrees" else np.ones_like(y)
    axes = []
    for along, axis in enumerate((window.rows, window.columns)):
        gaps = np.hypot(np.diff(x, axis=along) * np.delete(squeeze, 0, along), np.diff(y, axis=along))
        typical = np.ma.median(np.ma.masked_where(~(gaps > 0), gaps), axis=1 - along)
        axes.append(Axis(axis.indices, np.append(0, np.ma.filled(typical, typical.mean()).cumsum())))
    return Window(window.layout, *axes)


def find_window(layout: Layout, bbox: tuple[float, float, float, float] | str, notes: list[str]) -> Window:
    """`bbox` is a box, "all", or "auto", which is all but the poles."""
    degrees = layout.units == "degrees"
    west, south, east, north = (-np.inf, -np.inf, np.inf, np.inf) if isinstance(bbox, str) else bbox
    boxed = not isinstance(bbox, str)
    if degrees and east < west:
        east += 360
    if layout.x.ndim == 1:
        columns = longitude_axis(layout.x, west if boxed else None) if degrees else sorted_axis(layout.x)
        rows = sorted_axis(layout.y)
        if degrees and bbox == "auto" and np.abs(layout.y).max() > 89 and np.abs(layout.y).min() < _POLAR - 10:
            south, north = -_POLAR, _POLAR
            notes.append(f"window: latitudes beyond {_POLAR} degrees are left out (flow.bbox)")
        window = Window(layout, rows.cut(south, north), columns.cut(west, east))
        widest = np.diff(window.columns.parameter).max(initial=0)
        if degrees and boxed and widest > 1.5 * np.diff(longitude_axis(layout.x).parameter).max(initial=0):
            raise InputError("flow.bbox wraps past the file's longitudes. It is [west, south, east, north].")
    else:
        x = (layout.x - west) % 360 + west if degrees and boxed else layout.x
        inside = np.nonzero((x >= west) & (x <= east) & (layout.y >= south) & (layout.y <= north))
        spans = [np.arange(part.min(), part.max() + 1) if len(part) else part for part in inside]
        window = Window(layout, *(Axis(span, span.astype(float)) for span in spans))
        if min(map(len, spans)) > 1:
            window = _by_distance(window)
    if min(len(window.rows.indices), len(window.columns.indices)) < 2:
        raise InputError(
            f"{'flow.bbox' if boxed else 'The file'} holds under 2 x 2 grid points. The file spans x from "
            f"{np.nanmin(layout.x):g} to {np.nanmax(layout.x):g}, and y from {np.nanmin(layout.y):g} to "
            f"{np.nanmax(layout.y):g}. flow.bbox is [west, south, east, north]."
        )
    return window
