"""The window that `flow.bbox` asks for."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.geometry import locate, on_sphere
from jaxucb.data.conventions.values import Indices
from jaxucb.data.lattice.window import Axis, Window, between, extent, whole_window
from jaxucb.errors import InputError
from jaxucb.scenario.places import off_earth

_POLAR = 80  # degrees. Beyond it the cells of a longitude-latitude grid are slivers.
_MOST_REPEATED = 8  # lines of a global grid. ORCA repeats two

Box = tuple[float, float, float, float]
Fit = Callable[[Layout, Box, list[str]], Window]
Places = Float[np.ndarray, "2 place"]  # fractional rows and columns


def find_window(layout: Layout, bbox: Box | str, notes: list[str], fit: Fit) -> Window:
    """`bbox` is a box, or "auto", which is all but the poles. `fit` finds a box's window."""
    degrees = layout.units == "degrees"
    if isinstance(bbox, str):
        window = whole_window(layout)
        if degrees and not layout.curvilinear and np.abs(layout.y).max() > 89 and np.abs(layout.y).min() < _POLAR - 10:
            window = replace(window, rows=window.rows.cut(-_POLAR, _POLAR))
            notes.append(f"window: latitudes beyond {_POLAR} degrees are left out (flow.bbox)")
    else:
        west, south, east, north = bbox
        box = west, south, east + 360 * (degrees and east < west), north
        window = fit(layout, box, notes)
    if min(len(window.rows.indices), len(window.columns.indices)) < 2:
        problem = "The file holds under 2 x 2 grid points" if isinstance(bbox, str) else "flow.bbox misses the grid"
        raise InputError(
            f"{problem}. The file spans {extent(layout.x, layout.y)}. flow.bbox is [west, south, east, north] in "
            "those coordinates."
        )
    return window


def box_window(layout: Layout, box: Box, notes: list[str]) -> Window:
    return _round_box(layout, box) if layout.curvilinear else _straight_box(layout, box, notes)


def require_on_earth(box: Box) -> None:
    for corner in (box[:2], box[2:]):
        if problem := off_earth(*corner):
            raise InputError(f"flow.bbox is [west, south, east, north], and {problem}")


def _straight_box(layout: Layout, box: Box, notes: list[str]) -> Window:
    west, south, east, north = box
    whole = whole_window(layout)
    columns = whole.columns
    if layout.units == "degrees" and len(columns.indices) > 1:
        columns = _turns(columns, west, east)
    window = Window(layout, whole.rows.around(south, north), columns.around(west, east))
    if window.rows.span and window.columns.span:
        kept = np.ptp(window.rows.span) * np.ptp(window.columns.span) / ((north - south) * (east - west))
        if kept < 0.999:
            notes.append(f"window: the file covers only {kept:.1%} of flow.bbox")
    return window


def _turns(axis: Axis, west: float, east: float) -> Axis:
    """The longitudes, moved by whole turns to meet the box. Those of a global grid repeat."""
    first, last = axis.ends
    turns = 360.0 * np.arange(math.floor((west - last) / 360), math.ceil((east - first) / 360) + 1)
    if first + 360 - last > 1.5 * np.diff(axis.parameter).max():
        meeting = turns[(first + turns < east) & (last + turns > west)]
        if len(meeting) > 1:
            raise InputError("flow.bbox wraps past the file's longitudes. It is [west, south, east, north].")
        turns = meeting if len(meeting) else turns[:1]
    parameter, unique = np.unique(np.add.outer(turns, axis.parameter), return_index=True)
    return Axis(np.tile(axis.indices, len(turns))[unique], parameter)


def _round_box(layout: Layout, box: Box) -> Window:
    """On a curvilinear grid that closes round the Earth, the seam is first moved away from the box."""
    places = places_of(layout, box)
    for along in (1, 0) if layout.units == "degrees" and places.size else ():
        if len(ring := _ring(layout, along)) == 0:
            continue
        wanted = np.unique((places[along] - ring[0]) % len(ring))
        gaps = np.diff(wanted, append=wanted[0] + len(ring))
        if gaps.max() > 3 and len(ring) - gaps.max() < np.ptp(places[along]) - 1:
            order = np.roll(ring, -round(wanted[gaps.argmax()] + gaps.max() / 2))
            rolled = replace(layout, x=layout.x.take(order, along), y=layout.y.take(order, along))
            window = enclosing(rolled, places_of(rolled, box))
            axes = [window.rows, window.columns]
            axes[along] = replace(axes[along], indices=order[axes[along].indices])
            return Window(layout, *axes)
    return enclosing(layout, places)


def _ring(layout: Layout, along: int) -> Indices:
    """The indices that go once round, without the lines that a model repeats at its ends. Empty on an open axis."""
    size = layout.shape[along]

    def distance(one: int, other: int) -> Float[np.ndarray, " point"]:
        ends = [on_sphere(layout.x.take(index, along), layout.y.take(index, along)) for index in (one, other)]
        return np.linalg.norm(ends[0] - ends[1], axis=-1)

    for repeated in range(min(_MOST_REPEATED, size - 4), -1, -1):
        first, last = repeated // 2, size - 1 - (repeated + 1) // 2
        step = (distance(first, first + 1) + distance(last - 1, last)) / 2
        repeats = not repeated or np.median(distance(0, size - repeated) - step / 4) < 0
        if repeats and np.median(distance(first, last) - 1.5 * step) < 0:
            return np.arange(first, last + 1)
    return np.arange(0)


def places_of(layout: Layout, box: Box) -> Places:
    """The grid's points within the box, and a net of the box's points within the grid."""
    west, south, east, north = box
    places = points_within(layout, box)
    if south < north and west < east:
        samples = np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65))
        found = locate(layout.x, layout.y, *samples, degrees=layout.units == "degrees").reshape(2, -1)
        found = found[:, np.isfinite(found[0])].clip(0, np.subtract(layout.shape, 1)[:, None])
        places = np.hstack([places, found])
    return places


def enclosing(layout: Layout, places: Places) -> Window:
    """The least part of a curvilinear grid, as it is stored, that holds those places."""
    spans = index_spans(places)
    window = between(layout, *spans)
    rows, columns = (
        replace(axis, span=tuple(np.interp(span, axis.indices, axis.parameter)))
        for axis, span in zip((window.rows, window.columns), spans, strict=True)
    )
    return Window(layout, rows, columns)


def points_within(layout: Layout, box: Box) -> Places:
    """Of a curvilinear grid."""
    west, south, east, north = box
    x = (layout.x - west) % 360 + west if layout.units == "degrees" else layout.x
    return np.array(np.nonzero((x >= west) & (x <= east) & (layout.y >= south) & (layout.y <= north)), float)


def index_spans(places: Places) -> list[tuple[float, float]]:
    return [(part.min(), part.max()) if part.size and np.ptp(part) else (0, 0) for part in places]
