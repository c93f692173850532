"""A log of readings: a table of when, where and what was read."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxucb.data.formats.dates import read_dates
from jaxucb.data.formats.tables import Numbers, Table, find_table, read_sheet
from jaxucb.data.lattice.places import Chart, scale_of
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.scenario.units import metres, seconds
from jaxucb.world.site import Site

_WHEN = ({"step": ("step",)}, {"time": ("time", "timestamp", "datetime", "date_time", "date time", "date")})
_WHERE = (
    {"row": ("row",), "column": ("column", "col")},
    {"lon": ("lon", "longitude", "long", "lng"), "lat": ("lat", "latitude")},
    {"x": ("x", "easting"), "y": ("y", "northing")},
)
_WHAT = {"value": ("value", "reading")}
_HOUR = re.compile(r"\d\d?:")
_REVERSED = re.compile(r"(?<![a-z])(w|s|west|south)$")  # in the unit of a longitude or latitude
_UTC = ("", "utc", "gmt", "z", "iso", "iso 8601", "iso8601")


class Log(NamedTuple):
    steps: Int[np.ndarray, " reading"]
    rows: Int[np.ndarray, " reading"]
    columns: Int[np.ndarray, " reading"]
    values: Float[np.ndarray, " reading"]


def read_log(path: Path, site: Site | None = None) -> Log:
    """Rows with no value are left out. Times and coordinates need the `site`."""
    table, names = _open(path)
    read = Numbers(table.sheet)
    values = table.numbers(names["value"], read)
    if not (known := np.isfinite(values)).any():
        raise InputError(f"{path} holds no values.")
    reader = _Reader(table, names, read, known)
    if "step" in names:
        steps = reader.whole("step", limits.STEPS)
    else:
        assert site is not None
        steps = reader.steps(site)
    if "row" in names:
        return Log(steps, reader.whole("row", limits.SIDE), reader.whole("column", limits.SIDE), values[known])
    assert site is not None
    rows, columns = reader.cells(site).T
    return Log(steps, rows, columns, values[known])


def has_times(path: Path) -> bool:
    return "time" in _open(path)[1]


def _open(path: Path) -> tuple[Table, dict[str, str]]:
    """The table, and its own name for each column that is used."""
    sheet = read_sheet(path)
    for wanted in ({**when, **where, **_WHAT} for when in _WHEN for where in _WHERE):
        if table := find_table(sheet, wanted):
            return table, {role: next(name for name in names if name in table.names) for role, names in wanted.items()}
    raise InputError(
        f"{path} needs a header with the columns step, row, column and value, or time, longitude, latitude and value."
    )


class _Reader(NamedTuple):
    """Reads the rows that have a value."""

    table: Table
    names: dict[str, str]
    read: Numbers
    known: Bool[np.ndarray, " row"]

    def whole(self, role: str, limit: int) -> Int[np.ndarray, " reading"]:
        column = self._numbers(role)
        self._require(
            (column >= 0) & (column < limit) & (column % 1 == 0),
            f"{role} must be a whole number from 0 to {limit - 1}.",
        )
        return column.astype(int)

    def steps(self, site: Site) -> Int[np.ndarray, " reading"]:
        """The step that is nearest each time."""
        if not site.step_seconds:
            raise InputError(f"{self.table.sheet.path} has times, but a step has no length. Set flow.step_seconds.")
        size = seconds(self._unit("time"))
        steps = np.floor((self._numbers("time") * size if size else self._since(site.start)) / site.step_seconds + 0.5)
        self._require(np.isfinite(steps), "the time is missing.")
        self._require(
            steps >= 0, f"the time is before the start, {site.start or 0}. Set flow.start no later than the log."
        )
        self._require(steps < limits.STEPS, f"the time is over {limits.STEPS} steps after the start. Check flow.start.")
        return steps.astype(int)

    def cells(self, site: Site) -> Int[np.ndarray, "reading 2"]:
        chart = Chart.of(site, "lon" if "lon" in self.names else "x", str(self.table.sheet.path))
        x, y = (self._coordinate(role, site) for role in chart.names)
        self._require(np.isfinite(x + y), "the position is missing.")
        return chart.rounded(chart.locate(x, y, lambda bad: f"{self._line(bad)} has {chart.spell(x[bad], y[bad])}"))

    def _coordinate(self, role: str, site: Site) -> Float[np.ndarray, " reading"]:
        unit = self._unit(role)
        if role in ("lon", "lat"):
            numbers = self._numbers(role)
            return -np.abs(numbers) if _REVERSED.search(unit) else numbers
        if not (size := metres(unit)):
            return self._numbers(role)
        if not (own := metres(site.units) or (site.units == "cells" and scale_of(site).cell)):
            raise InputError(f"{self.table.sheet.path} has {role} in {unit}, and the grid has it in {site.units}.")
        return self._numbers(role) * size / own

    def _since(self, start: str | None) -> Float[np.ndarray, " reading"]:
        """Seconds from the start to each date, which may have its time of day in another column."""
        path, name, unit = self.table.sheet.path, self.names["time"], self._unit("time")
        if unit not in _UTC and not re.match(r"yy|dd|mm|hh", unit):
            raise InputError(
                f"{path} has times in {unit}. Give them in UTC, or with an offset: 2024-10-28 06:00-07:00."
            )
        if start is None:
            raise InputError(f"{path} has dates, but the scenario has none. Set flow.start to the date of step 0.")
        cells = list(itertools.compress(self.table.cells(name), self.known))
        if name != "date" and "date" in self.table.names:
            days = itertools.compress(self.table.cells("date"), self.known)
            cells = [
                (f"{day} {time}" if _HOUR.match(time) else time, line)
                for (day, _), (time, line) in zip(days, cells, strict=True)
            ]
        moments = read_dates({text: f"{path}, line {line}" for text, line in reversed(cells)})
        return np.array([moments[text] for text, _ in cells]) - read_dates({start: "flow.start"})[start]

    def _unit(self, role: str) -> str:
        return self.table.units[self.table.names.index(self.names[role])]

    def _numbers(self, role: str) -> Float[np.ndarray, " reading"]:
        return self.table.numbers(self.names[role], self.read)[self.known]

    def _line(self, reading: int) -> str:
        return f"{self.table.sheet.path}, line {self.table.line_of(int(np.flatnonzero(self.known)[reading]))}"

    def _require(self, holds: Bool[np.ndarray, " reading"], problem: str) -> None:
        if not holds.all():
            raise InputError(f"{self._line(int(holds.argmin()))}: {problem}")
