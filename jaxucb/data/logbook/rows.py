"""A log's file or DataFrame as rows of text, and the account of those that are set aside."""

import contextlib
import dataclasses
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool

from jaxucb.data.formats.tables import Row, Sheet, read_sheet
from jaxucb.data.logbook.headers import REMARKS, Title, columns_for, title_of, when_and_where
from jaxucb.errors import InputError

REPEATED = "the header is repeated"
_CUT = "the line is cut short"
_REMARK_LINES = 20  # over which one quoted cell may run
_LIKE_ROWS = 5  # that must be written alike, before a shorter last number counts as cut
_OPEN_QUOTE = re.compile(r'(^|[,;\t| ])"[^"]*$')
_NEEDS = "needs a header with the columns step, row, column and value, or time, longitude, latitude and value."


@dataclass
class Rows:
    """`aside` gives the first reason against each line that is not used. A DataFrame's lines are its positions."""

    name: str
    word: str  # for a line
    sheet: Sheet
    titles: list[Title]
    lines: list[int] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    aside: dict[int, str] = field(default_factory=dict)

    def find(self, role: str) -> int | None:
        found = columns_for(role, self.titles)
        if len(found) > 1:
            raise InputError(f"{self.name} has two columns named {self.titles[found[0]].name}.")
        return found[0] if found else None

    def index(self, role: str) -> int:
        found = self.find(role)
        assert found is not None
        return found

    def column(self, index: int) -> list[str]:
        return [cells[index] for cells in self.cells]

    def where(self, row: int) -> str:
        return f"{self.name}, {self.word} {self.lines[row]}"

    def set_aside(self, bad: Bool[np.ndarray, " row"] | list[bool], reason: str) -> None:
        for line in itertools.compress(self.lines, bad):
            self.aside.setdefault(line, reason)

    def kept(self) -> Bool[np.ndarray, " row"]:
        return np.array([line not in self.aside for line in self.lines], bool)


def read_rows(log: Any) -> Rows:
    return _from_file(Path(log)) if isinstance(log, str | os.PathLike) else _from_frame(log)


def _from_frame(log: Any) -> Rows:
    import pandas as pd

    if not isinstance(log, pd.DataFrame):
        raise InputError(f"log must be a path or a DataFrame, not {type(log).__name__}.")
    if named := [name for name in log.index.names if name is not None and name not in log.columns]:
        log = log.reset_index(named)
    if isinstance(log.index, pd.DatetimeIndex) and not when_and_where([title_of(str(name)) for name in log]):
        log = log.assign(time=log.index)
    titles, columns = [], []
    for name, column in log.items():
        title = title_of(str(name))
        if column.dtype.kind == "m":
            title, column = title._replace(unit="s"), column.dt.total_seconds()
        titles.append(title)
        columns.append(["" if gap else str(cell).strip() for cell, gap in zip(column, column.isna(), strict=True)])
    if not when_and_where(titles):
        raise InputError(f"The log {_NEEDS}")
    cells = [list(row) for row in zip(*columns, strict=True)]
    return Rows("The log", "row", Sheet(Path("The log"), [], ","), titles, list(range(len(log))), cells)


def _from_file(path: Path) -> Rows:
    sheet, top, titles = _header(read_sheet(path, torn=True))
    rows = Rows(str(path), "line", sheet, titles)
    records, units = list(_records(sheet, top, len(titles))), None
    if records and (stated := _stated_units(records[0][1], rows)):
        units = records.pop(0)[1]
        rows.titles = [one._replace(unit=one.unit or unit) for one, unit in zip(titles, stated, strict=False)]
    needed = 1 + max(i for i, title in enumerate(titles) if title.name and not REMARKS.fullmatch(title.name))
    order = list(range(len(titles)))
    for line, cells in records:
        if cells == units:
            rows.aside[line] = REPEATED
        elif again := _header_again(cells, titles, f"{path}, line {line}"):
            rows.aside[line], order = REPEATED, again
        elif len(cells) < needed:
            rows.aside[line] = _CUT
        elif any(cells[len(titles) :]):
            rows.aside[line] = "there are more values than column names"
        else:
            cells = cells + [""] * (len(titles) - len(cells))
            rows.lines.append(line)
            rows.cells.append([cells[index] for index in order])
    if rows.lines and rows.lines[-1] == len(sheet.lines) and _ends_early([row[-1] for row in rows.cells[-50:]]):
        rows.aside[rows.lines[-1]] = _CUT
    return rows


def _header(sheet: Sheet) -> tuple[Sheet, int, list[Title]]:
    """Remarks can mislead the guess at the delimiter, so the header has the last word."""
    for delimiter in dict.fromkeys(sheet.delimiter + ",;\t|"):
        sheet = dataclasses.replace(sheet, delimiter=delimiter)
        for number, cells in sheet.headers():
            titles = [title_of(cell) for cell in cells]
            if when_and_where(titles):
                return sheet, number, titles
    raise InputError(f"{sheet.path} {_NEEDS}")


def _records(sheet: Sheet, top: int, width: int) -> Iterator[Row]:
    """The rows below the header. A quoted cell may run over lines, but a stray quote must not swallow whole rows."""
    lines = list(sheet.lines)
    for first in range(top, len(lines)):
        if lines[first].count('"') % 2 and _OPEN_QUOTE.search(lines[first]):
            for last in range(first + 1, min(first + _REMARK_LINES, len(lines))):
                if re.match(r'"?\d', lines[last]) and lines[last].split('"')[0].count(sheet.delimiter) >= width - 1:
                    break
                if lines[last].count('"') % 2:
                    lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
                    break
    return dataclasses.replace(sheet, lines=lines).rows(top)


def _stated_units(cells: list[str], rows: Rows) -> list[str] | None:
    """If these cells are a row of units. 1 is the unit of a pure number, but not of a time or a place."""
    if any(re.search(r"^\W*\d", cell) and cell != "1" for cell in cells):
        return None
    stated = [cell.strip("()[]-") for cell in cells] + [""] * len(rows.titles)
    return None if any(stated[rows.index(role)] == "1" for role in when_and_where(rows.titles)) else stated


def _header_again(cells: list[str], titles: list[Title], where: str) -> list[int] | None:
    """If these cells are a header, where each of the first header's columns stands in it."""
    if any(cell[:1].isdigit() for cell in cells) or not when_and_where(again := [title_of(cell) for cell in cells]):
        return None
    old, new = ([(title.name, title.unit) for title in header] for header in (titles, again))
    if old == new:
        return list(range(len(old)))
    with contextlib.suppress(ValueError):
        if len(old) == len(new):
            return [new.index(column) for column in old]
    raise InputError(f"{where}: a second header has other columns or units. Split the file there.")


def _ends_early(column: list[str]) -> bool:
    """Whether the last number of a file with no final line end has fewer digits than all those above it."""
    *above, last = [cell for cell in column[:-1] if cell] + column[-1:]
    if len(above) < _LIKE_ROWS or not re.fullmatch(r"[-+]?[\d.,]+", last):
        return False
    *decimals, own = (len(re.sub(r"^[^.,]*", "", cell)) for cell in (*above, last))
    if min(decimals) > 0:
        return own < (min(decimals) if len(set(decimals)) == 1 else 2) and len(last) < min(map(len, above))
    return len(set(map(len, above))) == 1 and len(last) < len(above[0])
