"""A long table, one row per point, as a Dataset."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection

import numpy as np
import xarray as xr
from jaxtyping import Float, Int, Real

from jaxucb.data.formats.dates import is_compact_date, read_dates
from jaxucb.data.formats.tables import Numbers, Sheet, Table, is_missing, is_remarks
from jaxucb.data.names import EPOCH, NAMES, PROBLEM, REMARKS, UNNAMED
from jaxucb.errors import InputError
from jaxucb.scenario import limits

_HEADERLESS = {3: ["x", "y", UNNAMED], 4: ["x", "y", "u", "v"]}
_TIME_OF_DAY = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")

Places = Int[np.ndarray, " row"]


def headerless(sheet: Sheet) -> Table | None:
    """Rows of numbers whose first two columns run over a grid are points, and not a matrix."""
    first = next(((line, cells) for line, cells in sheet.rows() if re.fullmatch(r"[-+.,\deE]+", cells[0])), None)
    if first is None:
        return None
    top, cells = first
    width = max(column for column, cell in enumerate(cells, 1) if cell)
    if not 3 <= width <= 12:
        return None
    above = [cells for _, cells in itertools.takewhile(lambda row: row[0] < top, sheet.rows())]
    if above and sum(map(bool, above[-1])) == width:  # a header with other names
        return None
    names = _HEADERLESS.get(width, ["x", "y", *"?" * (width - 2)])
    table, read = Table(sheet, top - 1, names, [""] * width), Numbers(sheet)
    try:
        points = np.stack([table.numbers(name, read) for name in "xy"])
    except InputError:
        return None
    counts, rows = [len(np.unique(axis)) for axis in points], points.shape[1]
    covers = rows == math.prod(counts) >= 6 or (rows >= 20 and 2 * rows >= math.prod(counts))
    if not covers or min(counts) < 2 or np.isnan(points).any() or not _distinct(points):
        return None
    if width not in _HEADERLESS:
        raise InputError(f"{sheet.path} lists points in {width} columns. Add a header that names x, y and the others.")
    return table


def gridded(table: Table, extra_axes: Collection[str] = ()) -> xr.Dataset:
    """A long table on the grid that its coordinates span. Points with no row are missing."""
    path, read = table.sheet.path, Numbers(table.sheet)
    coordinates, places = _axes(table, extra_axes, read)
    axes = list(reversed(places))
    shape, rows = tuple(len(coordinates[name][1]) for name in axes), len(places[axes[0]])
    if math.prod(shape) > min(limits.SLICE_CELLS, 20 * rows) or min(shape[-2:]) >= rows > 2:
        raise InputError(
            f"The {rows} points of {path} do not lie on a grid. Interpolate an unstructured mesh onto one first, or "
            "rasterise a polygon."
        )
    flat = np.ravel_multi_index([places[name] for name in axes], shape)
    units = dict(zip(table.names, table.units, strict=True))
    variables = {
        name: (axes, *_variable(table, name, unit, read, flat, shape))
        for name, unit in units.items()
        if name and name not in coordinates
    }
    if not variables:
        raise InputError(f"{path} lists places and no values. Add a column of them, or rasterise a polygon first.")
    return xr.Dataset(variables, coordinates)


def _axes(table: Table, extra_axes: Collection[str], read: Numbers) -> tuple[dict[str, tuple], dict[str, Places]]:
    """The coordinates, as xarray takes them, and each row's index along each axis, from x on."""
    path, units = table.sheet.path, dict(zip(table.names, table.units, strict=True))
    coordinates, places = dict[str, tuple](), dict[str, Places]()
    extra = [name.lower() for name in extra_axes if not any(name.lower() in names for names in NAMES.values())]
    for role in ("x", "y", *extra, "time", "level"):
        aliases = NAMES.get({"x": "lon", "y": "lat"}.get(role, role), ()) + NAMES.get(role, (role,))
        if (name := next((alias for alias in aliases if alias in units), None)) is None:
            continue
        # Where no point repeats, a column called depth or T is data and not an axis.
        if role in ("time", "level") and _distinct(np.array(list(places.values()))):
            with contextlib.suppress(InputError):
                column, unit = _times(table, name, Numbers(table.sheet))
                if role == "time" and np.ptp(column) == 0:  # one file of a series
                    coordinates["time"] = ((), column[0], {"units": unit or "steps" * (name == "step")})
            continue
        if role == "time":
            column, units[name] = _times(table, name, read)
        elif role in extra:
            column = np.array([cell for cell, _ in table.cells(name)])
        else:
            column = table.numbers(name, read)
        if role not in extra and np.isnan(column).any():
            raise InputError(f"{path}, line {table.line_of(int(np.isnan(column).argmax()))}: {name} is missing.")
        values = _with_absent_lines(np.unique(column)) if role in ("x", "y") else np.unique(column)
        coordinates[name] = (name, values, {"units": units[name]})
        places[name] = np.searchsorted(values, column)
    return coordinates, places


def _distinct(points: Real[np.ndarray, "axis row"]) -> bool:
    return np.unique(points, axis=1).shape == points.shape


def _variable(
    table: Table, name: str, unit: str, read: Numbers, flat: Places, shape: tuple[int, ...]
) -> tuple[Float[np.ndarray, "..."], dict[str, str]]:
    """A column on the grid, and its attributes. Only one that is used must be sound, so a complaint waits in those."""
    remarks = {REMARKS: "yes"} if _holds_remarks(table, name) else {}
    try:  # a number among remarks says nothing of the file's decimal mark
        column = table.numbers(name, Numbers(table.sheet) if remarks else read)
    except InputError as error:
        return np.broadcast_to(np.nan, shape), {PROBLEM: str(error)} | remarks
    grid = np.full(shape, np.nan)
    grid.flat[flat] = column
    clashes = ~np.isclose(grid.flat[flat], column, rtol=0, atol=0, equal_nan=True)
    attributes = {"units": unit} | remarks
    if clashes.any():
        attributes[PROBLEM] = (
            f"{table.sheet.path}, line {table.line_of(int(clashes.argmax()))}: a later row gives the same point "
            f"another {name}. If a column tells such rows apart, pick one of its values with flow.select."
        )
    return grid, attributes


def _holds_remarks(table: Table, name: str) -> bool:
    """Whether a column is blank or mostly words. Numbers with a slip or a unit in them are still numbers."""
    if is_remarks(name):
        return True
    try:
        given = list(itertools.islice((cell for cell, _ in table.cells(name) if not is_missing(cell)), 200))
    except InputError:
        return False
    return 2 * sum(bool(re.match(r"[-+.,<>~#]*\d|#", cell)) for cell in given) < max(len(given), 1)


def _with_absent_lines(values: Float[np.ndarray, " n"]) -> Float[np.ndarray, " m"]:
    """An even axis with a few whole lines left out has land there, and not a wider cell."""
    gaps = np.diff(values)
    if len(gaps) < 3:
        return values
    steps = np.round(gaps / np.median(gaps))
    if steps.min() < 1 or (steps == 1).mean() < 0.6 or steps.sum() > 3 * len(gaps):
        return values
    spacing = np.ptp(values) / steps.sum()
    rounding = next((10.0**-digits for digits in range(6) if np.allclose(values.round(digits), values, 0, 1e-9)), 0)
    if not np.allclose(gaps, steps * spacing, 0.02, min(rounding, spacing / 5)):
        return values
    return np.interp(np.arange(steps.sum() + 1), np.append(0, steps.cumsum()), values)


def _times(table: Table, name: str, read: Numbers) -> tuple[Float[np.ndarray, " row"], str]:
    """A column of times and its unit. The day and the time of day may stand in two columns."""
    cells, unit = list(table.cells(name)), table.units[table.names.index(name)]
    if name == "time" and "date" in table.names and re.match(r"\d\d?:", cells[0][0]):
        cells = [(f"{day} {cell}", line) for (day, _), (cell, line) in zip(table.cells("date"), cells, strict=True)]
    first_lines = dict(reversed(cells))
    places = {cell: f"{table.sheet.path}, line {line}" for cell, line in first_lines.items()}
    if all(matches := [_TIME_OF_DAY.fullmatch(cell) for cell in places]):
        found = {match[0]: np.array(match.groups("0"), float) @ (3600, 60, 1) for match in matches if match}
        unit = "seconds"
    elif re.search(r"\d[-/:]\d|\..*\.|[A-Za-z]{3}.*\d", cells[0][0]) or (
        unit in ("", "utc") and all(map(is_compact_date, places))
    ):
        found, unit = read_dates(dict(reversed(places.items()))), EPOCH
    else:
        return table.numbers(name, read), unit
    return np.array([found[cell] for cell, _ in cells]), unit
