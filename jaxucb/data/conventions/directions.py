"""Which way grid-relative components point on a curvilinear grid, whose rows and columns may be stored in reverse.

Reversing the storage leaves the values as they were, so u and v then run against the indices. A rectilinear grid shows
that in its axes. Here GRIB's flags may tell, and otherwise only the shape of the grid on the ground does.
"""

from dataclasses import replace

import numpy as np

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.geometry import x_gap
from jaxucb.data.conventions.velocities import Velocities
from jaxucb.data.names import EASTWARD, HANDED
from jaxucb.errors import InputError

_ALONG_X = ("west_east", "nlon", "i", "ni", "nx")  # dimensions that have no values to give them a role
_POLAR = 60  # degrees, beyond which any model's x axis may point west


def oriented(source: Velocities) -> Velocities:
    """With the `senses` of its layout settled."""
    layout, piece = source.layout, source.u.first
    if source.components != "grid" or not layout.curvilinear or min(layout.shape) < 2 or source.factors is None:
        return source
    if layout.rows.lower() in _ALONG_X:
        raise InputError(
            f"{piece.name} follows the grid, and is stored with {layout.rows} before {layout.columns}. Transpose the "
            "file, so that the x axis comes last."
        )
    about, (across, down), notes = piece.attributes, layout.senses, list(source.notes)
    if (across, down) == (1, 1):
        across = -1 if str(about.get("GRIB_iScansNegatively")) == "1" else 1
        down = -1 if str(about.get("GRIB_jScansPositively")) == "0" else 1
    eastward, handedness = _bearings(layout)
    mirrored, stated = handedness * across * down < 0, (across, down)
    if mirrored and (HANDED in about or "GRIB_uvRelativeToGrid" in about):
        across, down = (-across, down) if eastward * across < 0 else (across, -down)
    elif mirrored:
        notes.append(
            "caution: the grid is a mirror image of a map, and u and v are taken to point to its higher columns and "
            "rows. If an axis is stored in reverse, give it a falling coordinate x or y."
        )
    elif about.get(EASTWARD) and eastward * across < -0.5 and np.nanmean(np.abs(layout.y)) < _POLAR:
        across, down = -across, -down
    if (across, down) != stated:
        axes = " and ".join(name for name, sense in (("columns", across), ("rows", down)) if sense < 0) or "no axes"
        notes.append(f"components: by the grid's shape on the ground, {axes} are stored in reverse")
    return replace(source, layout=replace(layout, senses=(across, down)), notes=notes)


def _bearings(layout: Layout) -> tuple[float, float]:
    """The mean cosine of the angle from east to a row, and the mean sine of that from a row to a column."""
    x, y = layout.x, layout.y
    squeeze = np.cos(np.radians(y[:-1, :-1])) if layout.units == "degrees" else 1
    row, column = (
        np.angle(x_gap(x[beside] - x[:-1, :-1], layout.units) * squeeze + 1j * (y[beside] - y[:-1, :-1]))
        for beside in (np.s_[:-1, 1:], np.s_[1:, :-1])
    )
    return float(np.nanmean(np.cos(row))), float(np.nanmean(np.sin(column - row)))
