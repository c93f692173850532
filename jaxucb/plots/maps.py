"""Fields drawn in a site's own coordinates, with land, keep-out zones and flow arrows."""

import dataclasses

import numpy as np
from jaxtyping import Float
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from scipy.ndimage import distance_transform_edt

from jaxucb.data.conventions.geometry import EARTH_RADIUS, on_sphere
from jaxucb.plots.style import literal, new_figure
from jaxucb.scenario.units import metres
from jaxucb.world.site import Site, Zone

Plane = Float[np.ndarray, "row column"]
_LAND = "#c9bfa5"
_ZONE = "#ff7f0e"
_ARROWS = 16  # along the longer side


def _on_earth(site: Site) -> Site:
    """In true degrees, in place of counted cells or a rotated pole's. A projection stays as it is."""
    if site.geographic is None or site.units not in ("cells", "degrees"):
        return site
    lon, lat = site.geographic
    for turned in (lon, lon % 360):  # the second has no seam at the antimeridian
        if all((np.abs(np.diff(turned, axis=axis)) < 180).all() for axis in (0, 1)):
            return dataclasses.replace(site, x=turned, y=lat, units="degrees")
    return site


class Map:
    def __init__(self, site: Site) -> None:
        self.site = site = _on_earth(site)
        # A curvilinear file may have no coordinates on land. The nearest known ones will do there.
        nearest = tuple(distance_transform_edt(np.isnan(site.x + site.y), return_distances=False, return_indices=True))
        self._points = np.stack([site.x[nearest], site.y[nearest]], axis=-1)
        self._stretch = 1 / np.cos(np.radians(np.nanmean(site.y))) if site.units == "degrees" else 1.0
        # What one column and one row add to (x, y).
        self._steps = np.stack(
            [
                np.gradient(self._points, axis=axis) if site.shape[axis] > 1 else np.full_like(self._points, unit)
                for axis, unit in ((1, [1, 0]), (0, [0, 1]))
            ],
            axis=-1,
        )

    @property
    def aspect(self) -> float:
        """Height over width, kept within what a page can hold."""
        width, height = np.ptp(self._points, axis=(0, 1)) + np.abs(self._steps).max(axis=(0, 1, 3))
        return float(np.clip(self._stretch * height / width, 0.35, 1.7))

    def locate(self, cells: np.ndarray, offsets: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, "cell n 2"]:
        """(x, y) of the points that lie `offsets` (columns, rows) from each cell."""
        return self._points.reshape(-1, 1, 2)[cells] + offsets @ self._steps.reshape(-1, 2, 2)[cells].mT

    def masked(self, values: np.ndarray) -> Plane:
        return np.where(self.site.water, values.reshape(self.site.shape), np.nan)

    def draw(self, axes: Axes, values: np.ndarray, colours: str, low: float, high: float) -> QuadMesh:
        points, steps = (
            np.pad(part, [(0, 1), (0, 1)] + [(0, 0)] * (part.ndim - 2), "edge") for part in (self._points, self._steps)
        )
        sides = np.full(points.shape, -0.5)
        sides[:, -1, 0] = sides[-1, :, 1] = 0.5
        x, y = np.moveaxis(points + np.einsum("rcij,rcj->rci", steps, sides), -1, 0)
        palette = colormaps[colours].with_extremes(bad=_LAND)
        mesh = axes.pcolormesh(x, y, self.masked(values), cmap=palette, vmin=low, vmax=high)
        if self.site.keep_out:
            self._hatch(axes, self.site.keep_out, np.stack([x, y], axis=-1))
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect=self._stretch)
        whole = self.site.units == "cells"
        axes.locator_params(nbins=4, integer=whole, min_n_ticks=1 if whole else 2)
        axes.tick_params(labelsize="small")
        return mesh

    def _hatch(self, axes: Axes, zone: Zone, corners: Float[np.ndarray, "row+1 column+1 2"]) -> None:
        """The cells that are closed, and the polygons that close them."""
        cells = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=2)
        closed = list(cells[zone.closed & self.site.water])
        style = {"facecolor": "none", "edgecolor": _ZONE, "linewidth": 0, "hatch": "////"}
        axes.add_collection(PolyCollection(closed, label="keep out", **style))  # type: ignore[arg-type]
        row, column = np.rint(np.nan_to_num(zone.outline)).astype(int).clip(0, np.subtract(self.site.shape, 1)).T
        offsets = zone.outline[:, ::-1] - np.stack([column, row], axis=1)
        line = self._points[row, column] + np.einsum("nij,nj->ni", self._steps[row, column], offsets)
        axes.plot(*line.T, color=_ZONE, linewidth=1)

    def label(self, axes: Axes, *, x: bool = True, y: bool = True) -> None:
        units = self.site.units
        names = {"degrees": ("longitude", "latitude"), "cells": ("column", "row")}.get(
            units, (f"x ({units})", f"y ({units})")
        )
        axes.set(xlabel=names[0] if x else "", ylabel=names[1] if y else "")

    def arrows(self, axes: Axes, velocity: Float[np.ndarray, "2 row column"], typical: float, shade: str) -> Quiver:
        """`velocity` is in cells along (columns, rows). A `typical` speed reaches the next arrow."""
        stride = max(1, round(max(self.site.shape) / _ARROWS))
        some = (slice(stride // 2, None, stride),) * 2
        u, v = np.einsum("rcij,jrc->irc", self._steps, np.where(self.site.water, velocity, np.nan))
        x, y = np.moveaxis(self._points[some], -1, 0)
        scale = max(typical, 1e-30) / (0.8 * stride)
        return axes.quiver(x, y, u[some], v[some], angles="xy", scale_units="xy", scale=scale, color=shade, width=0.004)


def _metres_per_second(site: Site, velocity: Float[np.ndarray, "2 row column"]) -> Plane | None:
    """By the true size of each cell, if the site has a scale."""
    if not site.step_seconds or min(site.shape) < 2:
        return None
    if site.geographic:
        points = EARTH_RADIUS * on_sphere(*site.geographic)
    elif size := metres(site.units):
        points = size * np.stack([site.x, site.y], axis=-1)
    else:
        return None
    down, across = np.gradient(points, axis=(0, 1))
    return np.linalg.norm(across * velocity[0, ..., None] + down * velocity[1, ..., None], axis=-1) / site.step_seconds


def flow_figure(site: Site, title: str) -> Figure:
    """The flow at the start of a run, as the engine will use it."""
    assert site.currents is not None
    frame = max(int(np.searchsorted(site.currents.times, 0, "right")) - 1, 0)
    velocity = np.stack([site.currents.along_columns[frame], site.currents.along_rows[frame]])
    chart, speed = Map(site), np.hypot(*velocity)
    figure = new_figure(7.5, 1 + 5.5 * chart.aspect)
    axes = figure.subplots()
    true = _metres_per_second(site, velocity)
    shown, unit = (speed, "cells per step") if true is None else (true, "m/s")
    # The bar stands by the map itself, whose height follows from its aspect.
    bar = axes.inset_axes((1.03, 0, 0.035, 1))
    figure.colorbar(chart.draw(axes, shown, "Blues", 0, np.nanmax(shown) or 1), bar, label=f"speed ({unit})")
    chart.arrows(axes, velocity, np.quantile(speed[site.water], 0.95), "black")
    chart.label(axes)
    axes.set_title(literal(title))
    return figure
