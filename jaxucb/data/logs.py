"""A log of readings: a table with the columns step, row, column and value."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxucb.data.tables import Numbers, find_table, read_sheet
from jaxucb.errors import InputError
from jaxucb.scenario import limits

_COLUMNS = {"step": ("step",), "row": ("row",), "column": ("column", "col"), "value": ("value", "reading")}


class Log(NamedTuple):
    steps: Int[np.ndarray, " reading"]
    rows: Int[np.ndarray, " reading"]
    columns: Int[np.ndarray, " reading"]
    values: Float[np.ndarray, " reading"]


def read_log(path: Path) -> Log:
    """Rows with no value are left out."""
    sheet = read_sheet(path)
    if (table := find_table(sheet, _COLUMNS)) is None:
        raise InputError(f"{path} needs a header with the columns step, row, column and value.")
    read = Numbers(sheet)
    *places, values = (
        table.numbers(next(name for name in names if name in table.names), read) for names in _COLUMNS.values()
    )
    for name, column, limit in zip(_COLUMNS, places, (limits.STEPS, limits.SIDE, limits.SIDE), strict=False):
        if (bad := ~((column >= 0) & (column < limit) & (column % 1 == 0))).any():
            line = table.line_of(int(bad.argmax()))
            raise InputError(f"{path}, line {line}: {name} must be a whole number from 0 to {limit - 1}.")
    known = np.isfinite(values)
    if not known.any():
        raise InputError(f"{path} holds no values.")
    steps, rows, columns = (column[known].astype(int) for column in places)
    return Log(steps, rows, columns, values[known])
