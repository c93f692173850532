"""One variable over any number of files, as frames of rows and columns in time order. No frame is read until asked."""

import contextlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxucb.data.conventions.axes import Layout, find_layout, mesh_error
from jaxucb.data.conventions.clocks import Clock, Times, find_time, is_reference_time, read_clock
from jaxucb.data.conventions.files import Files
from jaxucb.data.conventions.levels import AbsentError, Choice, pick_level, selected
from jaxucb.data.conventions.values import Indices, Plane, read_field
from jaxucb.data.names import PLAIN, PROBLEM, fields, mask_meaning
from jaxucb.errors import InputError
from jaxucb.scenario.units import seconds


@dataclass(frozen=True)
class Piece:
    """What one file holds of a variable."""

    path: Path
    name: str
    attributes: dict[str, Any]
    layout: Layout
    where: dict[Hashable, int]  # along the axes that are neither time nor horizontal
    level: str
    along: Hashable | None  # the dimension of time
    clock: Clock | None
    issued: float  # when its forecast was made, or 0
    plain: bool
    masks: tuple[str, ...]


@dataclass(frozen=True)
class Series:
    files: Files
    first: Piece  # the earliest, which speaks for all
    clock: Clock | None
    frames: list[list[tuple[Piece, int]]]  # for each time, every place where it stands
    notes: list[str]

    def read(self, frame: int, rows: Indices | None = None, columns: Indices | None = None) -> Plane:
        """NaN where a value is missing. A time that stands twice must have the same values both times."""
        (piece, index), *repeats = self.frames[frame]
        values = self._read(piece, index, rows, columns)
        for other, index in repeats:
            packing = 1e-3 * np.abs(np.nan_to_num(values)).max()
            if not np.allclose(values, self._read(other, index, rows, columns), 0, packing, equal_nan=True):
                when = self.clock.describe(self.clock.values[frame]) if self.clock else ""
                raise InputError(
                    f"The time {when} is repeated with different values of {piece.name}, in "
                    f"{' and '.join(dict.fromkeys(map(str, (piece.path, other.path))))}. Leave one of them out."
                )
        return values

    def _read(self, piece: Piece, index: int, rows: Indices | None, columns: Indices | None) -> Plane:
        layout = piece.layout
        where = {**piece.where, piece.along: index, layout.rows: rows, layout.columns: columns}
        wanted = {name: part for name, part in where.items() if name is not None and part is not None}
        array = self.files[piece.path][piece.name].isel(wanted)
        return read_field(array) if array.dims[0] == layout.rows else read_field(array).T


@dataclass
class Catalogue:
    """One pass over some files. What is wrong with a variable is raised only if it is asked for."""

    files: Files
    paths: list[Path]
    names: dict[str, None] = field(default_factory=dict)  # of all fields, in order
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the wanted ones
    pieces: dict[str, list[Piece | InputError]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.paths[0]}" + (f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else "")

    def named(self, name: str, key: str) -> str:
        """The file's own spelling of a name that the user gave."""
        matches = [name] if name in self.pieces else [one for one in self.pieces if one.lower() == name.lower()]
        if not matches:
            raise InputError(f"{key} = {name!r} is not in {self.label}, which has: {', '.join(self.names)}.")
        return matches[0]

    def readable(self, name: str) -> bool:
        return any(isinstance(piece, Piece) for piece in self.pieces[name])

    def series(self, name: str) -> Series:
        pieces = [piece for piece in self.pieces[name] if isinstance(piece, Piece)]
        for problem in self.pieces[name]:
            if isinstance(problem, InputError) and not (pieces and isinstance(problem, AbsentError)):
                raise problem
        return _joined(self.files, pieces)


def catalogue(files: Files, paths: list[Path], wanted: Callable[[xr.DataArray], bool], choice: Choice) -> Catalogue:
    found = Catalogue(files, paths)
    for path in paths:
        dataset = files[path]
        found.names |= dict.fromkeys(fields(dataset))
        for name, array in dataset.data_vars.items():
            if array.ndim == 0 or not wanted(array):
                continue
            found.attributes.setdefault(str(name), dict(array.attrs))
            pieces = found.pieces.setdefault(str(name), [])
            try:
                last = next((piece for piece in reversed(pieces) if isinstance(piece, Piece)), None)
                pieces.append(_describe(path, dataset, array, choice, last))
            except InputError as error:
                pieces.append(type(error)(str(error) if str(path) in str(error) else f"{path}: {error}"))
    return found


def _describe(path: Path, dataset: xr.Dataset, array: xr.DataArray, choice: Choice, last: Piece | None) -> Piece:
    if problem := array.attrs.get(PROBLEM):
        raise InputError(problem)
    if array.ndim < 2:
        raise mesh_error(array.name)
    if array.size == 0:
        raise InputError(f"{array.name} is empty.")
    layout, where = find_layout(dataset, array), selected(dataset, array, choice)
    if last and (layout.rows, layout.columns) == (last.layout.rows, last.layout.columns):
        layout = last.layout if layout.same_points(last.layout) else layout  # a year of files shares one copy
    if {layout.rows, layout.columns} & where.keys():
        raise InputError("flow.select names a horizontal axis. Use flow.bbox to take a part of the grid.")
    dataset = dataset.isel(where)
    array = dataset[array.name]
    time = find_time(dataset, array, (layout.rows, layout.columns))
    along = time.dims[0] if time is not None and time.ndim else None
    clock = _clock_of(dataset, time)
    level, note = pick_level(dataset, array, {layout.rows, layout.columns, along}, choice)
    return Piece(
        path=path,
        name=str(array.name),
        attributes=dict(array.attrs),
        layout=layout,
        where=where | level,
        level=note,
        along=along,
        clock=clock,
        issued=_issued(dataset),
        plain=PLAIN in dataset.attrs,
        masks=tuple(name for name in fields(dataset) if _is_mask(name, dataset[name])),
    )


def _clock_of(dataset: xr.Dataset, time: xr.DataArray | None) -> Clock | None:
    if time is not None and time.size > 1:
        return read_clock(time, numbered=time.name in dataset.variables)
    with contextlib.suppress(InputError):  # the date of a lone frame is welcome, but not needed
        if time is not None and time.name in dataset.variables:
            return read_clock(time)
        if stamp := dataset.attrs.get("time_coverage_start"):
            return read_clock(xr.DataArray(str(stamp), name="time"))
    return None


def _issued(dataset: xr.Dataset) -> float:
    runs = [dataset[name] for name, part in dataset.variables.items() if part.size == 1 and part.dtype.kind in "iuf"]
    with contextlib.suppress(InputError):
        return next((float(read_clock(run).moments[0]) for run in runs if is_reference_time(run)), 0.0)
    return 0.0


def _is_mask(name: str, array: xr.DataArray) -> bool:
    return "mask" in name.lower() or name.lower() in ("land", "lsm") or bool(mask_meaning("", array.attrs))


def _joined(files: Files, pieces: list[Piece]) -> Series:
    if all(piece.clock and piece.clock.numbered for piece in pieces):
        pieces = sorted(pieces, key=lambda piece: piece.clock.moments.min() if piece.clock else 0)
    first, notes = pieces[0], [pieces[0].level] if pieces[0].level else []
    for piece in pieces[1:]:
        if difference := _difference(first, piece):
            raise InputError(f"{first.path} and {piece.path} give {first.name} {difference}.")
    places = [(piece, index) for piece in pieces for index in range(len(piece.clock.values) if piece.clock else 1)]
    if first.clock is None or not first.clock.numbered:
        count = Clock("frame", np.arange(len(places), dtype=float), numbered=False) if len(places) > 1 else None
        count = first.clock if len(pieces) == 1 else count
        return Series(files, first, count, [[place] for place in places], notes)
    times, groups = _shared_times([piece.clock for piece in pieces if piece.clock])
    frames = []
    for group in groups:
        latest = max(places[index][0].issued for index in group)
        frames.append([places[index] for index in group if places[index][0].issued == latest])
    if sum(map(len, frames)) < len(places):
        notes.append("time: where forecasts overlap, the latest is used")
    clock = replace(first.clock, values=times)
    if len(pieces) > 1 and len(gaps := np.diff(clock.values)) > 2 and gaps.max() > 1.9 * np.median(gaps):
        before, after = (clock.describe(clock.values[gaps.argmax() + side]) for side in (0, 1))
        notes.append(f"time: no file covers {before} to {after}, so that gap is interpolated")
    return Series(files, first, clock, frames, notes)


def _shared_times(clocks: list[Clock]) -> tuple[Times, list[Indices]]:
    """Each distinct time, as the first clock counts, and where it stands among the values of all clocks in a row."""
    tick, origin = clocks[0].tick, clocks[0].origin or 0
    values = np.concatenate([one.values * (one.tick / tick) + ((one.origin or 0) - origin) / tick for one in clocks])
    order = np.argsort(values, kind="stable")
    rounding = 1e-4 / tick if clocks[0].origin is not None else 0
    groups = np.split(order, np.flatnonzero(np.diff(values[order]) > rounding) + 1)
    return values[[group[0] for group in groups]], groups


def _difference(one: Piece, other: Piece) -> str | None:
    def kind(clock: Clock | None) -> object:
        if clock is None or not clock.numbered:
            return None
        return clock.calendar, clock.origin is None, bool(seconds(clock.unit)) or clock.unit

    if one.layout is not other.layout and not one.layout.same_points(other.layout):
        return "on different grids, so leave one out"
    if one.level != other.level:
        return "at different levels, so set flow.level"
    if len({str(piece.attributes.get("units", "")).lower() for piece in (one, other)}) > 1:
        return "in different units, so convert one"
    return "with different calendars or kinds of time" if kind(one.clock) != kind(other.clock) else None
