"""A flow's files as one canonical source: u and v in m/s at the centres of one grid, at one set of times."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.datums import on_earth
from jaxucb.data.conventions.faces import Faces, find_staggering
from jaxucb.data.conventions.files import Files
from jaxucb.data.conventions.masks import mask_advice
from jaxucb.data.conventions.pairs import components_of, direction_sense
from jaxucb.data.conventions.series import Piece, Series
from jaxucb.data.conventions.values import Indices
from jaxucb.data.conventions.variables import find_velocities
from jaxucb.data.names import FACES
from jaxucb.errors import InputError
from jaxucb.scenario.sections import Flow
from jaxucb.scenario.units import metres_per_second

_FASTEST = 200.0  # m/s. Anything above is an undeclared fill value or a wrong unit.
# Map projections whose y axis points north, or within a few degrees of it.
_UPRIGHT = ("", "latitude_longitude", "mercator", "transverse_mercator", "lambert_cylindrical_equal_area")

Velocity = Float[np.ndarray, "2 row column"]
Completion = Callable[[Layout, list[str]], Layout]


@dataclass(frozen=True)
class Velocities:
    u: Series
    v: Series
    label: str  # names the files in a message
    layout: Layout
    factors: tuple[float, float] | None  # to m/s. None: the values are cells per step
    components: str | None  # of what `read` gives: earth or grid. None: the file does not say
    notes: list[str]
    faces: tuple[Faces, Faces] | None = None  # where u and v are staggered
    sense: int | None = None  # where u is a speed and v a direction: 1 for "to" and -1 for "from"

    def read(self, frame: int, rows: Indices | None = None, columns: Indices | None = None) -> Velocity:
        """u and v at one time, NaN wherever either is missing."""
        values = self._stored(frame, rows, columns)
        values[:, np.isin(values.round(2), (999, 999.9)).all(axis=0)] = np.nan  # in cm/s, one alone may be a wind
        if self.sense:
            radians = str(self.v.first.attributes.get("units", "")).lower().startswith("rad")
            bearing = np.where(np.abs(values[1]) > 360, np.nan, values[1] if radians else np.radians(values[1]))
            bearing[values[0] == 0] = 0  # a calm has no direction
            values = self.sense * values[0] * np.stack([np.sin(bearing), np.cos(bearing)])
        values *= np.reshape(self.factors or (1, 1), (2, 1, 1))
        if self.faces or FACES in self.u.first.attributes:  # in a channel one cell wide, two faces are coast
            values = np.where(np.isnan(values).all(axis=0), np.nan, np.nan_to_num(values))
        if (angle := self.layout.angle) is not None:
            angle = angle if rows is None or columns is None else angle[np.ix_(rows, columns)]
            turned = (values[0] + 1j * values[1]) * np.exp(1j * angle)
            values = np.stack([turned.real, turned.imag])
        values[:, np.isnan(values).any(axis=0)] = np.nan
        if (np.abs(values) > _FASTEST).any():
            raise InputError(
                f"{self.u.first.name} or {self.v.first.name} reaches {np.nanmax(np.abs(values)):g} m/s. If that is a "
                "fill value, declare it in the file or write NaN. If all values are in another unit, set flow.units."
            )
        return values

    def require_scale(self) -> None:
        if self.factors and self.layout.units is None:
            raise InputError(
                f"The coordinates of {self.label} are not marked as degrees, m or km. Set flow.coordinates to their "
                'unit. If they only count the points, set it to "cells", and flow.cell_size to their spacing in metres.'
            )
        if self.factors and self.layout.units == "cells":
            raise InputError(
                f"{self.label} has no coordinates that are known by name or unit. Add them as lon and lat, or if the "
                "cells are equal squares, set flow.cell_size to their side in metres."
            )

    def require_directions(self, askew: bool) -> None:
        """`askew` is whether the axes of the grid, where it is used, point elsewhere than east and north."""
        turned, name = self.layout.curvilinear or self.layout.projected, self.u.first.name
        projection = str(self.layout.mapping.get("grid_mapping_name", "")).lower()
        if turned and self.components is None and askew:
            raise InputError(
                f"The grid is turned against north, and {name} does not say what it follows. Set "
                'flow.components to "earth" (east and north) or "grid" (along the file\'s own axes).'
            )
        if not turned and self.components != "grid" and projection not in _UPRIGHT:
            raise InputError(
                f"{name} is on a {projection} grid with no longitudes and latitudes, so north "
                'cannot be found. Add them to the file, or set flow.components = "grid" if u and v follow its axes.'
            )

    def mask_advice(self) -> str:
        return mask_advice(self.u)

    def _stored(self, frame: int, rows: Indices | None, columns: Indices | None) -> Velocity:
        if self.faces is None:
            return np.stack([part.read(frame, rows, columns) for part in (self.u, self.v)])
        down = np.arange(self.layout.shape[0]) if rows is None else rows
        across = np.arange(self.layout.shape[1]) if columns is None else columns
        u = self.faces[0].average(lambda wanted: self.u.read(frame, down, wanted), across, 1)
        return np.stack([u, self.faces[1].average(lambda wanted: self.v.read(frame, wanted, across), down, 0)])


def open_velocities(flow: Flow, files: Files, complete: Completion = on_earth) -> Velocities:
    u, v, label = find_velocities(flow, files)
    name, other = u.first.name, v.first.name
    notes = [f"velocities: {name} and {other}", *u.notes]
    if u.first.path != v.first.path:
        notes[0] = f"velocities: {name} from {u.first.path.name}, and {other} from {v.first.path.name}"
    layout, faces = _common_grid(flow, u.first, v.first, notes, complete)
    _require_same_frames(u, v)
    if faces or FACES in u.first.attributes:
        notes.append("grid: staggered, so velocities are averaged to the cells' centres")
    if sense := direction_sense(name, other, v.first.attributes):
        notes.append(f"direction: where the flow {'goes to' if sense > 0 else 'comes from'}, clockwise from north")
    factors = _factors(flow, u.first, (u if sense else v).first, layout, notes)
    if flow.components != "auto":
        layout, components = replace(layout, angle=None), str(flow.components)
    elif sense or layout.angle is not None:
        components = "earth"
    else:
        components = "grid" if faces else components_of(name, u.first.attributes) or ""
    return Velocities(u, v, label, layout, factors, components or None, notes, faces, sense)


def _common_grid(
    flow: Flow, u: Piece, v: Piece, notes: list[str], complete: Completion
) -> tuple[Layout, tuple[Faces, Faces] | None]:
    layout = complete(_with_units(flow, u, notes), notes)
    if u.layout.same_points(v.layout):
        unplaced = u.layout.units == "cells" and (u.layout.rows, u.layout.columns) != (v.layout.rows, v.layout.columns)
        if not unplaced:
            return layout, None
    elif staggering := find_staggering(layout, complete(_with_units(flow, v, []), [])):
        return staggering[0], staggering[1:]
    raise InputError(
        f"{u.name} {u.layout.shape} and {v.name} {v.layout.shape} lie on different grids, which their coordinates do "
        "not show to be the faces of the same cells. Interpolate both onto one grid first."
    )


def _with_units(flow: Flow, piece: Piece, notes: list[str]) -> Layout:
    layout = piece.layout
    if flow.coordinates != "auto":
        layout = replace(layout, units=flow.coordinates)
    elif layout.units is None and piece.plain and not layout.unit_stated:
        small = np.abs(layout.y).max() <= 90 and np.abs(layout.x).max() <= 360
        if not (small and (np.abs(layout.x).min() > 1 or np.abs(layout.y).min() > 1)):  # those might be degrees
            notes.append("coordinates: no unit is stated, so metres (flow.coordinates)")
            layout = replace(layout, units="m")
    if flow.cell_size != "auto":
        if layout.units != "cells":
            raise InputError(f"flow.cell_size is for a file without coordinates, and {piece.path} has them.")
        layout = replace(layout, x=layout.x * flow.cell_size, y=layout.y * flow.cell_size, units="m")
    return layout


def _require_same_frames(u: Series, v: Series) -> None:
    names = f"{u.first.name} and {v.first.name}"
    same = len(u.frames) == len(v.frames)
    if same and u.clock and v.clock:
        slack = 1e-3 * np.diff(u.clock.moments).min(initial=1000)
        same = u.clock.calendar == v.clock.calendar and np.allclose(u.clock.moments, v.clock.moments, 0, slack)
    if not same:
        spans = [
            f"{len(part.frames)} from {part.clock.describe(part.clock.values[0])}" if part.clock else "none"
            for part in (u, v)
        ]
        raise InputError(f"{names} are given at different times: {' against '.join(spans)}. Is a file missing?")
    if len({part.first.level.partition("=")[2] for part in (u, v)} - {""}) > 1:
        raise InputError(f"{names} are given at different levels. Set flow.level to one that both have.")


def _factors(flow: Flow, u: Piece, v: Piece, layout: Layout, notes: list[str]) -> tuple[float, float] | None:
    def stated(part: Piece) -> str:
        units, title = (str(part.attributes.get(key, "")).strip().lower() for key in ("units", "long_name"))
        return flow.units or units or next(filter(metres_per_second, re.findall(r"[(\[]([^()\[\]]*)[)\]]", title)), "")

    units = stated(u), stated(v)
    if u.plain and units == ("", ""):
        units = ("cells/step",) * 2 if layout.units == "cells" else ("m/s",) * 2
        notes.append(f"units: none are stated, so {units[0]} (flow.units)")
    else:
        notes.append(f"units: {' and '.join(dict.fromkeys(units))}")
    if all(unit.lower() == "cells/step" for unit in units):
        return None
    first, second = map(metres_per_second, units)
    if first is None or second is None:
        name, unit = (u.name, units[0]) if first is None else (v.name, units[1])
        problem = f"has the unknown unit {unit!r}" if unit else "has no unit"
        raise InputError(f'{name} {problem}. If it is a velocity, set flow.units, such as "m/s", "cm/s" or "knots".')
    return first, second
