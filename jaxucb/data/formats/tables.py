"""Delimited text, as spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.text import read_text

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r'[ "]*#(?!n/a|div/0|value!|ref!|num!|name\?|null!)', re.IGNORECASE)  # not a cell in error
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]", re.DOTALL)
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
_TIDY |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # the full-width forms of East Asian keyboards
_TITLE_LINES = 200  # that may stand above the header

Row = tuple[int, list[str]]  # line number and cells


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_remarks(name: str) -> bool:
    return name.removesuffix("s") in ("remark", "comment", "note", "description")


def split_unit(title: str) -> tuple[str, str]:
    """A column's name, and the unit that may follow it in brackets."""
    return (match[1], match[2]) if (match := _UNIT.fullmatch(title)) else (title, "")


@dataclass(frozen=True)
class Sheet:
    path: Path
    lines: list[str]
    delimiter: str

    def rows(self, after: int = 0) -> Iterator[Row]:
        """The rows below line `after` that are neither blank nor comments."""
        for number, line in enumerate(self.lines[after:], after + 1):
            if _COMMENT.match(line):
                continue
            if cells := self.split(line):
                yield number, cells

    def headers(self) -> Iterator[Row]:
        """The first lines, each as it would read if it were the header, which may be written as a comment."""
        for number, line in enumerate(self.lines[:_TITLE_LINES], 1):
            yield number, self.split(line.lstrip("#% "))

    def split(self, line: str) -> list[str]:
        if '"' in line:
            try:
                cells = next(csv.reader([line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{self.path} is not a table: {error}.") from None
        else:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        cells = [cell.strip() for cell in cells]
        return cells if any(cells) else []


def read_sheet(path: Path, *, torn: bool = False) -> Sheet:
    # Numbers and the usual column names are ASCII, so a wrong code page can spoil only a title or a unit.
    lines = read_text(path, limits.TABLE_BYTES, fallback="cp1252", torn=torn).translate(_TIDY).split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return Sheet(path, ["", *lines[1:]], hint[1])
    sample = [re.sub(r'"[^"]*"', "_", line).strip(" ") for line in lines[-200:] if line.strip()]
    common = (mark for mark in ";\t|," if 2 * sum(mark in line for line in sample) > len(sample))
    return Sheet(path, lines, next(common, " "))


class Numbers:
    """Reads cells as numbers. A file must keep to one decimal mark, since 1.234 and 1,234 are ambiguous."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._marks = sheet, dict[str, str]()

    def __call__(self, cell: str, line: int) -> float:
        if is_missing(cell):
            return np.nan
        where = f"{self._sheet.path}, line {line}"
        try:
            value = float(cell.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise InputError(f"{where}: {cell[:40]!r} is not a plain number.") from None
        if abs(value) == np.inf:
            raise InputError(f"{where}: {cell[:40]!r} is not a finite number.")
        for mark in ".,":
            if mark in cell:
                self._marks.setdefault(mark, f"{cell!r} on line {line}")
        if len(self._marks) == 2:
            raise InputError(
                f"{self._sheet.path} mixes {' and '.join(self._marks.values())}. Save it with one decimal "
                "mark and no thousands separators."
            )
        if self._sheet.delimiter == "," and _GROUPED.fullmatch(cell):
            raise InputError(f"{where}: the comma in {cell!r} is ambiguous. Save it without thousands separators.")
        return value


@dataclass(frozen=True)
class Table:
    """Columns under a header. Names are in lower case, with any unit in brackets split off."""

    sheet: Sheet
    header_line: int
    names: list[str]
    units: list[str]

    def cells(self, name: str) -> Iterator[tuple[str, int]]:
        """Each cell of a column, with its line."""
        if self.names.count(name) > 1:
            raise InputError(f"{self.sheet.path} has two columns named {name}.")
        column, named = self.names.index(name), max(i for i, name in enumerate(self.names) if name) + 1
        needed = max((i for i, name in enumerate(self.names) if name and not is_remarks(name)), default=0) + 1
        for line, cells in self.sheet.rows(self.header_line):
            if len(cells) < needed or any(cells[len(self.names) :]):
                raise InputError(f"{self.sheet.path}, line {line}: {len(cells)} values under {named} column names.")
            yield cells[column] if column < len(cells) else "", line  # a row may end before its remarks

    def numbers(self, name: str, read: Numbers) -> Float[np.ndarray, " row"]:
        return np.fromiter((read(cell, line) for cell, line in self.cells(name)), float)

    def line_of(self, row: int) -> int:
        return next(line for index, (line, _) in enumerate(self.sheet.rows(self.header_line)) if index == row)


def find_table(sheet: Sheet, *required: tuple[str, ...]) -> Table | None:
    """The table whose header has, for each required column, one of its names. A title may stand above."""
    for number, cells in sheet.headers():
        parts = [split_unit(cell.lower()) for cell in cells]
        names = [name for name, _ in parts]
        if all(set(aliases) & set(names) for aliases in required):
            units, below = [unit for _, unit in parts], next(sheet.rows(number), None)
            needed = [any(name in aliases for aliases in required) for name in names]
            if below and _is_units(below[1], needed):
                stated = [cell.strip("()[]-").lower() for cell in below[1]] + [""] * len(names)
                number, units = below[0], [own or unit for own, unit in zip(units, stated, strict=False)]
            if next(sheet.rows(number), None) is None:
                raise InputError(f"{sheet.path} has a header and no rows.")
            return Table(sheet, number, names, units)
    return None


def _is_units(cells: list[str], needed: list[bool]) -> bool:
    """A row below the header that has no values. Outside the `needed` columns, 1 is the unit of a pure number."""
    pairs = zip(cells, itertools.chain(needed, itertools.repeat(False)), strict=False)
    return not any(re.match(r"[-+.,]?\d", cell) and (is_needed or cell != "1") for cell, is_needed in pairs)


def read_matrix(sheet: Sheet) -> Float[np.ndarray, "row column"]:
    """A plain block of numbers, below any title."""
    read, rows, title = Numbers(sheet), list[Float[np.ndarray, " column"]](), list[str]()
    written = 0  # columns up to the last that holds anything. Exports often end each row with a separator.
    width = len(next(filter(None, map(sheet.split, reversed(sheet.lines))), []))
    if (size := width * sum(map(bool, sheet.lines))) > limits.MATRIX_VALUES:
        raise InputError(
            f"{sheet.path} has about {size} values. The limit for a matrix as text is {limits.MATRIX_VALUES}, "
            "so save it as .npy."
        )
    for line, cells in sheet.rows():
        if not rows and _is_title(cells, width):
            title = cells
            continue
        if rows and len(cells) != len(rows[0]):
            raise InputError(f"{sheet.path}, line {line}: {len(cells)} values, below rows of {len(rows[0])}.")
        rows.append(np.array([read(cell, line) for cell in cells]))
        written = max(written, len(cells) - next(index for index, cell in enumerate(reversed(cells)) if cell))
    if not rows:
        raise InputError(f"{sheet.path} holds no table and no matrix of numbers.")
    matrix = np.array(rows)[:, :written]
    if sum(map(bool, title)) == matrix.shape[1] > 1:
        raise InputError(
            f"{sheet.path} has the columns {', '.join(title[:8])}. A table needs x and y, or lon and lat. "
            "A plain matrix has no header."
        )
    if _has_labels(matrix):
        raise InputError(f"{sheet.path} seems to have row or column labels. Save the matrix without them.")
    return matrix


def _is_title(cells: list[str], width: int) -> bool:
    """A full row that is mostly numbers is data with a slip in it, and must not be skipped."""
    given = [cell for cell in cells if not is_missing(cell)]
    words = sum(not re.match(r"[-+.,]?\d", cell) for cell in given)
    return words > 0 and not (len(cells) == width > 2 and 2 * words <= len(given))


def _has_labels(matrix: Float[np.ndarray, "row column"]) -> bool:
    """A blank corner beside two ordered edges, or an edge that counts up beside values that are not whole."""
    edges = np.diff(matrix[0, 1:]), np.diff(matrix[1:, 0])
    if np.isnan(matrix[0, 0]) and all(len(gaps) and (gaps * gaps[0] > 0).all() for gaps in edges):
        return True
    counting = any(
        len(edge) > 2 and edge[0] in (0, 1) and (np.diff(edge) == 1).all() for edge in (matrix[0], matrix[:, 0])
    )
    return counting and bool((matrix % 1 > 0).any())
