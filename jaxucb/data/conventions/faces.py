"""Staggered grids, which hold each velocity on the faces of cells that it crosses."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from jaxtyping import Complex

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.geometry import x_gap
from jaxucb.data.conventions.values import Indices, Values, Where, derived, read_field
from jaxucb.data.names import COMPONENTS, FACES

Arrows = Complex[np.ndarray, "row column"]  # differences of place, as x + iy


@dataclass(frozen=True)
class Faces:
    """Cell i lies between the faces `i + first` and `i + first + 1`, of which there are `count`."""

    count: int
    first: int

    def average(self, read: Callable[[Indices], Values], cells: Indices, axis: int) -> Values:
        """A missing face is a coast, which nothing crosses. A cell at the grid's edge may have only one face."""
        sides = np.clip([cells + self.first, cells + self.first + 1], 0, self.count - 1)
        wanted = np.unique(sides)
        values = read(wanted)
        low, high = (values.take(np.searchsorted(wanted, side), axis) for side in sides)
        return np.where(np.isnan(low) & np.isnan(high), np.nan, (np.nan_to_num(low) + np.nan_to_num(high)) / 2)


def centred(
    array: xr.DataArray,
    centres: dict[Hashable, tuple[Hashable, int]],
    across: Hashable,
    first: int,
    masks: tuple[xr.DataArray | None, xr.DataArray | None] = (None, None),
) -> xr.Variable:
    """A lazy copy at the cells' centres, which are named and counted in `centres` for each dimension that changes.

    The faces lie along `across`. `masks` are nonzero at the open faces and at the cells of water.
    """
    sizes = dict(centres.get(name, (name, size)) for name, size in array.sizes.items())
    faces = Faces(array.sizes[across], first)

    def masked(values: Values, mask: xr.DataArray | None, where: Where) -> Values:
        if mask is None:
            return values
        part = mask.isel({name: where[name] for name in mask.dims})
        wet = xr.Variable(part.dims, read_field(part) > 0.5).set_dims(list(where)).transpose(*where)
        return np.where(wet.values, values, np.nan)

    def compute(where: Where) -> Values:
        own = dict(zip(array.dims, where.values(), strict=True))

        def read(wanted: Indices) -> Values:
            return masked(read_field(array.isel(own | {across: wanted})), masks[0], own | {across: wanted})

        return masked(faces.average(read, own[across], array.dims.index(across)), masks[1], where)

    variable = derived(array, sizes, compute)
    variable.attrs |= {COMPONENTS: "grid", FACES: True}
    return variable


def find_staggering(u: Layout, v: Layout) -> tuple[Layout, Faces, Faces] | None:
    """The cells' centres and the faces of u and of v, if the two lie half a cell apart along both axes."""
    shape = min(u.shape[0], v.shape[0]), min(u.shape[1], v.shape[1])
    if u.units != v.units or u.curvilinear != v.curvilinear:
        return None
    if min(shape) < 2 or np.abs(np.subtract(u.shape, v.shape)).max() > 1:
        return None
    x, y, their_x, their_y = (part[: shape[0], : shape[1]] for part in (*u.planes, *v.planes))
    along, down = (x_gap(np.diff(x, axis=axis), u.units) + 1j * np.diff(y, axis=axis) for axis in (1, 0))
    apart = x_gap(their_x - x, u.units) + 1j * (their_y - y)
    columns, rows = _in_steps(apart[:-1, :-1], along[:-1], down[:, :-1])
    if not np.allclose(np.abs([columns, rows]), 0.5, atol=0.2):
        return None
    if not u.curvilinear:
        centres = replace(u, x=v.x, geographic=None if u.shape[1] != v.shape[1] else u.geographic)
    else:
        steps = np.hstack([along[:, :1], along] if columns < 0 else [along, along[:, -1:]]) * np.sign(columns) / 2
        centres = replace(u, x=x + steps.real, y=y + steps.imag)
    return centres, Faces(u.shape[1], -int(columns < 0)), Faces(v.shape[0], -int(rows > 0))


def _in_steps(apart: Arrows, along: Arrows, down: Arrows) -> tuple[float, float]:
    """The typical solution of apart = columns * along + rows * down, by Cramer's rule."""

    def cross(one: Arrows, other: Arrows) -> Values:
        return (one * other.conj()).imag

    with np.errstate(all="ignore"):
        columns, rows = cross(apart, down) / cross(along, down), cross(apart, along) / cross(down, along)
        return float(np.nanmedian(columns)), float(np.nanmedian(rows))
