"""A mask, a field or a truth: one variable of some files, and the way from its grid to the lattice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.geometry import locate, turned_towards, unit_size, x_gap
from jaxucb.data.conventions.series import Series
from jaxucb.data.conventions.values import Indices, Plane
from jaxucb.data.lattice.window import Axis, Window, extent, whole_window
from jaxucb.errors import InputError

Shape = tuple[int, int]


@dataclass(frozen=True)
class Placement:
    """Which rows and columns of a file to read, and what puts their values on the lattice."""

    rows: Indices
    columns: Indices
    apply: Callable[[Plane], Plane]


@dataclass(frozen=True)
class Layer:
    series: Series
    layout: Layout
    label: str

    def window(self) -> Window:
        """All of it, with both coordinates rising where there are any."""
        if not self.layout.curvilinear and min(self.layout.shape) > 1:
            return whole_window(self.layout)
        return Window(self.layout, *(Axis(np.arange(size), np.arange(float(size))) for size in self.layout.shape))

    def shape(self) -> Shape:
        window = self.window()
        return len(window.rows.indices), len(window.columns.indices)

    def place(self, shape: Shape, guide: Window | None, stretch: bool = False) -> Placement:
        """`guide` is the window over which the lattice lies, if a file gave one. To `stretch` is the last resort."""
        layout = self.layout
        if guide is not None:
            if placement := self._by_coordinates(shape, guide):
                return placement
            if layout.shape == guide.layout.shape:
                return _resampled(guide, shape)
        if self.shape() == shape:
            return Placement(self.window().rows.indices, self.window().columns.indices, np.asarray)
        if stretch and min(layout.shape) > 1:
            return _resampled(spanning(layout, shape), shape)
        allowed = f"{shape}" + (f", or the flow file's {guide.layout.shape}" if guide else "")
        raise InputError(f"{self.label} has the shape {self.shape()}. It must have grid.shape, {allowed}.")

    def read(self, placement: Placement, frame: int = 0) -> Plane:
        return self.series.read(frame, placement.rows, placement.columns)

    def _by_coordinates(self, shape: Shape, guide: Window) -> Placement | None:
        """None where the coordinates tell no more than the shapes do."""
        layout, theirs = self.layout, guide.layout
        if "cells" in (layout.units, theirs.units) or min(layout.shape) < 2:
            return None
        units, (x, y) = layout.units or theirs.units, guide.lattice(shape)
        if layout.curvilinear and (layout.units is None or _coincide(layout, x, y) or _overlies(layout, theirs)):
            return None
        if _share_coordinates(layout, theirs):
            scale = unit_size(theirs.units or units) / unit_size(units)
            return self._at(x * scale, y * scale, units == "degrees")
        if (places := guide.geographic(shape)) is not None:
            if _is_lon_lat(layout):
                return self._at(*places, True)
            if (own := self.window().degrees()) is not None:
                return self._located(self.window(), locate(*own, *places, degrees=True))
        if layout.curvilinear and layout.shape in (theirs.shape, shape):
            return None
        raise InputError(
            f"{self.label} has coordinates in {units}, and the flow file in {theirs.units}, with no projection that "
            "relates them. Give both in the same coordinates."
        )

    def _at(self, x: Plane, y: Plane, degrees: bool) -> Placement:
        window = self.window()
        if self.layout.curvilinear:
            return self._located(window, locate(self.layout.x, self.layout.y, x, y, degrees))
        if degrees:
            x = turned_towards(float(np.mean(window.columns.ends)), x)
        inside = np.ones(x.shape, bool)
        for wanted, axis in ((x, window.columns.parameter), (y, window.rows.parameter)):
            inside &= (wanted >= 1.5 * axis[0] - 0.5 * axis[1]) & (wanted <= 1.5 * axis[-1] - 0.5 * axis[-2])
        return self._sampled(window, np.where(inside, y, np.nan), x)

    def _located(self, window: Window, places: Float[np.ndarray, "2 row column"]) -> Placement:
        """`places` are fractional indices into the window."""
        axes = (Axis(axis.indices, np.arange(float(len(axis.indices)))) for axis in (window.rows, window.columns))
        return self._sampled(Window(self.layout, *axes), *places)

    def _sampled(self, window: Window, rows: Plane, columns: Plane) -> Placement:
        inside = np.isfinite(rows + columns)
        if not inside.any():
            spans = extent(self.layout.x, self.layout.y)
            raise InputError(f"{self.label} does not overlap the flow's window. It spans {spans}.")
        window = Window(self.layout, window.rows.beside(rows[inside]), window.columns.beside(columns[inside]))

        def apply(values: Plane) -> Plane:
            return np.where(inside, window.sample(values, np.nan_to_num(rows), np.nan_to_num(columns)), np.nan)

        return Placement(window.rows.indices, window.columns.indices, apply)


def _is_lon_lat(layout: Layout) -> bool:
    """A rotated pole's degrees are not."""
    return layout.units == "degrees" and not layout.projected


def _share_coordinates(layout: Layout, other: Layout) -> bool:
    """Whether an x and y mean the same place on both, but for a unit of length. One without a unit follows `other`."""
    if layout.units is None:
        return True
    if (layout.units == "degrees") != (other.units == "degrees"):
        return False
    alike = not (layout.mapping and other.mapping) or str(layout.mapping) == str(other.mapping)
    return layout.same_points(other) or (alike and _is_lon_lat(layout) == _is_lon_lat(other))


def _coincide(layout: Layout, x: Plane, y: Plane) -> bool:
    """Whether a curvilinear grid's points are those, to well within a cell."""
    if layout.x.shape != x.shape:
        return False
    spacing = np.median(np.hypot(x_gap(np.diff(layout.x), layout.units), np.diff(layout.y)))
    return bool(np.nanmedian(np.hypot(x_gap(layout.x - x, layout.units), layout.y - y)) < spacing / 4)


def _overlies(layout: Layout, other: Layout) -> bool:
    if layout.shape != other.shape:
        return False
    if other.geographic and layout.units == "degrees":
        return _coincide(layout, *other.geographic)
    return _coincide(layout, *other.planes)


def spanning(layout: Layout, shape: Shape) -> Window:
    """The window of a lattice that runs from one edge of the grid to the other."""
    whole = whole_window(layout)
    return Window(layout, *(axis.around(*axis.ends) for axis in (whole.rows, whole.columns))).thinned(shape)


def _resampled(window: Window, shape: Shape) -> Placement:
    return Placement(window.rows.indices, window.columns.indices, lambda values: window.resample(values, shape))
