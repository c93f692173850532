"""Coordinates that a model left out, as it may over a block of land."""

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions.geometry import as_vectors, from_sphere, wrapped
from jaxucb.data.conventions.values import Plane
from jaxucb.errors import InputError

_HOLE_MARKS = (0, -1, -999, -9999)  # in both coordinates at once, where a model skipped a block of land


def filled(x: Plane, y: Plane, degrees: bool, notes: list[str]) -> tuple[Plane, Plane]:
    holes = np.isnan(x + y) | (degrees & ((np.abs(y) > 90.001) | (np.abs(x) > 720)))
    for mark in _HOLE_MARKS:
        marked = (x == mark) & (y == mark)
        if marked.sum() > 1 or (marked.any() and _stands_apart(x, y, *np.argwhere(marked)[0])):
            holes |= marked
    if not holes.any():
        return x, y
    points = as_vectors(x, y, degrees)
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
