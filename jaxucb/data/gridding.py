"""A long table, one row per point, as a Dataset."""

import datetime
import math
import re

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.conventions import EPOCH, NAMES
from jaxucb.data.tables import Numbers, Table
from jaxucb.errors import InputError
from jaxucb.scenario import limits


def gridded(table: Table) -> xr.Dataset:
    """A long table on the grid that its coordinates span. Points with no row are missing."""
    path, read = table.sheet.path, Numbers(table.sheet)
    units = dict(zip(table.names, table.units, strict=True))
    axes, coordinates, places = list[str](), {}, list[np.ndarray]()
    for role in ("x", "y", "time", "level"):
        aliases = NAMES[{"x": "lon", "y": "lat"}.get(role, role)] + NAMES[role]
        name = next((alias for alias in aliases if alias in units), None)
        # Where no point repeats, a column called depth or T is data and not an axis.
        if name is None or (len(axes) >= 2 and np.unique(places, axis=1).shape[1] == len(places[0])):
            continue
        if role == "time" and re.search(r"\d[-/:]\d|\..*\.", next(table.cells(name))[0]):
            column, units[name] = _dates(table, name), EPOCH
        else:
            column = table.numbers(name, read)
        if np.isnan(column).any():
            raise InputError(f"{path}, line {table.line_of(int(np.isnan(column).argmax()))}: {name} is missing.")
        values = _with_absent_lines(np.unique(column)) if role in "xy" else np.unique(column)
        coordinates[name] = (name, values, {"units": units[name]})
        axes.insert(0, name)
        places.insert(0, np.searchsorted(values, column))

    shape, rows = tuple(len(coordinates[name][1]) for name in axes), len(places[0])
    if math.prod(shape) > min(limits.SLICE_CELLS, 20 * rows) or min(shape[-2:]) >= rows > 2:
        raise InputError(f"The {rows} points of {path} do not lie on a grid. Interpolate them onto one first.")
    flat = np.ravel_multi_index(places, shape)
    variables = {}
    for name in (name for name in units if name and name not in axes):
        try:
            column = table.numbers(name, read)
        except InputError as error:
            # Only a column that is used must hold numbers, so the complaint waits until then.
            variables[name] = (axes, np.broadcast_to(np.nan, shape), {"problem": str(error)})
            continue
        grid = np.full(shape, np.nan)
        grid.flat[flat] = column
        clashes = ~np.isclose(grid.flat[flat], column, rtol=0, atol=0, equal_nan=True)
        attributes = {"units": units[name]}
        if clashes.any():
            line = table.line_of(int(clashes.argmax()))
            attributes["problem"] = f"{path}, line {line}: a later row gives the same point another {name}."
        variables[name] = (axes, grid, attributes)
    return xr.Dataset(variables, coordinates)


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


def _dates(table: Table, name: str) -> Float[np.ndarray, " row"]:
    def seconds(cell: str, line: int) -> float:
        try:
            moment = datetime.datetime.fromisoformat(cell)
        except ValueError:
            raise InputError(
                f"{table.sheet.path}, line {line}: write the time {cell!r} as 2024-10-28 06:00, since day "
                "and month can be confused in other forms."
            ) from None
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()

    return np.fromiter((seconds(cell, line) for cell, line in table.cells(name)), float)
