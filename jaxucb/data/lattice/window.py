"""The part of a file's grid that is used, and the lattice laid over it.

The lattice follows the file's own grid lines. Along each axis it is even in a parameter: the coordinate on
a rectilinear grid, and the typical distance along the lines of a curvilinear one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import map_coordinates

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.geometry import EARTH_RADIUS, from_sphere, on_sphere, turned_towards, unit_size, wrapped
from jaxucb.data.conventions.values import Plane

_DEFAULT_CELLS = 2500


@dataclass(frozen=True)
class Axis:
    """Indices into the file, in the order of the increasing `parameter`."""

    indices: Int[np.ndarray, " n"]
    parameter: Float[np.ndarray, " n"]
    span: tuple[float, float] | None = None  # of the lattice, where it ends between the file's points

    @property
    def ends(self) -> tuple[float, float]:
        return self.span or (self.parameter[0], self.parameter[-1])

    @property
    def steps(self) -> float:
        """How many of the file's cells it spans, also across the seam of a global grid."""
        gaps = np.diff(self.indices)
        wraps = len(gaps) > 2 and np.count_nonzero(gaps * np.median(gaps) < 0) == 1
        return float(abs(np.median(gaps)) * len(gaps) if wraps else np.ptp(self.indices))

    def cut(self, low: float, high: float) -> "Axis":
        """The points from `low` to `high`."""
        inside = (self.parameter >= low) & (self.parameter <= high)
        return Axis(self.indices[inside], self.parameter[inside])

    def around(self, low: float, high: float) -> "Axis":
        """From `low` to `high`, as far as the axis goes, with the points on either side."""
        low, high = max(low, self.parameter[0]), min(high, self.parameter[-1])
        if low >= high:
            return self.cut(np.inf, np.inf)
        first, last = self.parameter[self.parameter <= low][-1], self.parameter[self.parameter >= high][0]
        return replace(self.cut(first, last), span=(low, high))

    def beside(self, wanted: Plane) -> "Axis":
        """Only the points between which the wanted values lie."""
        after = np.searchsorted(self.parameter, wanted.ravel()).clip(1, len(self.parameter) - 1)
        keep = np.union1d(after - 1, after)
        return Axis(self.indices[keep], self.parameter[keep])

    def thinned(self, cells: int) -> "Axis":
        """About two points for each lattice cell. More would not be used."""
        keep = np.arange(0, len(self.indices), max(1, len(self.indices) // (2 * max(cells, 2))))
        if self.span:
            keep = np.union1d(keep, len(self.indices) - 1)
        return Axis(self.indices[keep], self.parameter[keep], self.span)

    def centres(self, cells: int) -> Float[np.ndarray, " cell"]:
        return np.linspace(*self.ends, cells)

    def spacing(self, cells: int) -> float:
        return float(np.ptp(self.ends)) / max(cells - 1, 1)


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
        if not self.layout.curvilinear:
            x, y = np.meshgrid(self.columns.parameter, self.rows.parameter)
            return x, y
        x, y = self.crop(self.layout.x), self.crop(self.layout.y)
        if self.layout.units == "degrees":
            x = turned_towards(np.nan_to_num(x[len(x) // 2, x.shape[1] // 2]), x)
        return x, y

    def degrees(self) -> tuple[Plane, Plane] | None:
        """The true longitude and latitude of the window's points."""
        layout = self.layout
        if layout.geographic:
            return self.crop(layout.geographic[0]), self.crop(layout.geographic[1])
        if layout.to_degrees:
            return layout.to_degrees(*self.coordinates())
        return self.coordinates() if layout.units == "degrees" else None

    def lattice(self, shape: tuple[int, int]) -> tuple[Plane, Plane]:
        """The cells' centres in the file's coordinates."""
        x, y = self.coordinates()
        return self.resample(x, shape), self.resample(y, shape)

    def geographic(self, shape: tuple[int, int]) -> tuple[Plane, Plane] | None:
        """The cells' centres in true longitude, from -180 to 180, and latitude."""
        layout = self.layout
        if layout.to_degrees or (layout.units == "degrees" and not layout.curvilinear):
            lon, lat = layout.to_degrees(*self.lattice(shape)) if layout.to_degrees else self.lattice(shape)
            return wrapped(lon), lat
        if (degrees := self.degrees()) is None:
            return None
        parts = np.moveaxis(on_sphere(*degrees), -1, 0)
        return from_sphere(np.stack([self.resample(part, shape) for part in parts], axis=-1))

    def spacings(self, shape: tuple[int, int]) -> Float[np.ndarray, " 2"]:
        return np.array([self.columns.spacing(shape[1]), self.rows.spacing(shape[0])])

    def cell_metres(self, shape: tuple[int, int]) -> tuple[float, float] | None:
        """The typical size of a cell along a row and along a column."""
        if self.layout.units in (None, "cells") and not self.layout.projected:
            return None
        across, down = np.nanmedian(np.linalg.norm(self.tangents(), axis=-2), axis=(0, 1)) * self.spacings(shape)
        return float(across), float(down)

    def tangents(self) -> Float[np.ndarray, "row column 2 2"]:
        """Metres (east, north) per unit of the (column, row) parameter."""
        layout = self.layout
        if degrees := self.degrees():
            lon, up = np.radians(degrees[0]), on_sphere(*degrees)
            east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
            points, frame = EARTH_RADIUS * up, np.stack([east, np.cross(up, east)], axis=-2)
        else:
            points, frame = np.stack(self.coordinates(), axis=-1) * unit_size(layout.units), np.eye(2)
        down, across = np.gradient(points, self.rows.parameter, self.columns.parameter, axis=(0, 1))
        return frame @ np.stack([across, down], axis=-1)

    def thinned(self, shape: tuple[int, int]) -> "Window":
        return Window(self.layout, self.rows.thinned(shape[0]), self.columns.thinned(shape[1]))

    def default_shape(self) -> tuple[int, int]:
        """About 2500 cells that are square on the ground."""
        across, down = np.nanmedian(np.linalg.norm(self.thinned((50, 50)).tangents(), axis=-2), axis=(0, 1))
        aspect = down * np.ptp(self.rows.ends) / (across * np.ptp(self.columns.ends))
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


def whole_window(layout: Layout) -> Window:
    if not layout.curvilinear:
        columns = longitude_axis(layout.x) if layout.units == "degrees" else sorted_axis(layout.x)
        return Window(layout, sorted_axis(layout.y), columns)
    return between(layout, (0, layout.shape[0] - 1), (0, layout.shape[1] - 1))


def between(layout: Layout, *spans: tuple[float, float]) -> Window:
    """A curvilinear grid between two row indices and two column indices."""
    indices = [np.arange(math.floor(low), math.ceil(high) + 1) for low, high in spans]
    window = Window(layout, *(Axis(part, part.astype(float)) for part in indices))
    return _by_distance(window) if min(map(len, indices)) > 1 else window


def extent(x: Float[np.ndarray, "..."], y: Float[np.ndarray, "..."]) -> str:
    return f"x from {np.nanmin(x):.7g} to {np.nanmax(x):.7g}, and y from {np.nanmin(y):.7g} to {np.nanmax(y):.7g}"
