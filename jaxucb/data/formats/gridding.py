"""A long table, one row per point, as a Dataset."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.formats.dates import is_compact_date, read_dates
from jaxucb.data.formats.tables import Numbers, Sheet, Table, is_missing, is_remarks
from jaxucb.data.names import EPOCH, NAMES, PROBLEM, REMARKS, UNNAMED
from jaxucb.errors import InputError
from jaxucb.scenario import limits

_HEADERLESS = {3: ["x", "y", UNNAMED], 4: ["x", "y", "u", "v"]}
_TIME_OF_DAY = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")


def headerless(sheet: Sheet) -> Table | None:
    """Rows of numbers whose first two columns run over a grid are points, and not a matrix."""
    first = next(((line, cells) for line, cells in sheet.rows() if re.fullmatch(r"[-+.,\deE]+", cells[0])), None)
    if first is None or not 3 <= (width := len(list(itertools.dropwhile(lambda cell: not cell, first[1][::-1])))) <= 12:
        return None
    above = [cells for _, cells in itertools.takewhile(lambda row: row[0] < first[0], sheet.rows())]
    if above and sum(map(bool, above[-1])) == width:  # a header with other names
        return None
    names = _HEADERLESS.get(width, ["x", "y", *"?" * (width - 2)])
    table, read = Table(sheet, first[0] - 1, names, [""] * width), Numbers(sheet)
    try:
        points = np.stack([table.numbers(name, read) for name in "xy"])
    except InputError:
        return None
    counts, rows = [len(np.unique(axis)) for axis in points], points.shape[1]
    covers = rows == math.prod(counts) >= 6 or (rows >= 20 and 2 * rows >= math.prod(counts))
    if not covers or min(counts) < 2 or np.isnan(points).any() or np.unique(points, axis=1).shape[1] < rows:
        return None
    if width not in _HEADERLESS:
        raise InputError(f"{sheet.path} lists points in {width} columns. Add a header that names x, y and the others.")
    return table


def gridded(table: Table, extra_axes: Collection[str] = ()) -> xr.Dataset:
    """A long table on the grid that its coordinates span. Points with no row are missing."""
    path, read = table.sheet.path, Numbers(table.sheet)
    units = dict(zip(table.names, table.units, strict=True))
    axes, coordinates, places = list[str](), dict[str, tuple](), list[np.ndarray]()
    extra = [name.lower() for name in extra_axes if not any(name.lower() in names for names in NAMES.values())]
    for role in ("x", "y", *extra, "time", "level"):
        aliases = NAMES.get({"x": "lon", "y": "lat"}.get(role, role), ()) + NAMES.get(role, (role,))
        if (name := next((alias for alias in aliases if alias in units), None)) is None:
            continue
        # Where no point repeats, a column called depth or T is data and not an axis.
        if role in ("time", "level") and np.unique(places, axis=1).shape[1] == len(places[0]):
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
        axes.insert(0, name)
        places.insert(0, np.searchsorted(values, column))

    shape, rows = tuple(len(coordinates[name][1]) for name in axes), len(places[0])
    if math.prod(shape) > min(limits.SLICE_CELLS, 20 * rows) or min(shape[-2:]) >= rows > 2:
        raise InputError(
            f"The {rows} points of {path} do not lie on a grid. Interpolate an unstructured mesh onto one first, or "
            "rasterise a polygon."
        )
    flat = np.ravel_multi_index(places, shape)
    variables = {}
    for name in (name for name in units if name and name not in coordinates):
        remarks = {REMARKS: "yes"} if _holds_remarks(table, name) else {}
        try:  # a number among remarks says nothing of the file's decimal mark
            column = table.numbers(name, Numbers(table.sheet) if remarks else read)
        except InputError as error:
            # Only a column that is used must hold numbers, so the complaint waits until then.
            variables[name] = (axes, np.broadcast_to(np.nan, shape), {PROBLEM: str(error)} | remarks)
            continue
        grid = np.full(shape, np.nan)
        grid.flat[flat] = column
        clashes = ~np.isclose(grid.flat[flat], column, rtol=0, atol=0, equal_nan=True)
        attributes = {"units": units[name]} | remarks
        if clashes.any():
            line = table.line_of(int(clashes.argmax()))
            attributes[PROBLEM] = (
                f"{path}, line {line}: a later row gives the same point another {name}. If a column tells such rows "
                "apart, pick one of its values with flow.select."
            )
        variables[name] = (axes, grid, attributes)
    if not variables:
        raise InputError(f"{path} lists places and no values. Add a column of them, or rasterise a polygon first.")
    return xr.Dataset(variables, coordinates)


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
    places = {cell: f"{table.sheet.path}, line {line}" for cell, line in {c: n for c, n in reversed(cells)}.items()}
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
