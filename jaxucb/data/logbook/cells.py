"""The numbers in a log's cells: plain ones, a logger's marks for none, and degrees as navigators write them."""

import math
import re

import numpy as np
from jaxtyping import Bool, Float

from jaxucb.data.formats.tables import Numbers
from jaxucb.data.logbook.rows import Rows

Column = Float[np.ndarray, " row"]

_BLANK = re.compile(r"|nan|nat|na|#?n/a|null|none|-+", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?")
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([ '\u2019])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|([.,])\d{3}(?:\2\d{3})*(?!\2)[.,]\d+)"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(2, 10) for decimals in range(5)]
# 99 and 999 are likely readings. The others are the ends of 16 bits, and ICARTT's marks for a sensor's limits.
_MARKS = np.sort([*(-n for n in _NINES), *(n for n in _NINES if n >= 9999), -32768, -32767, 32767, 65535, -7777, -8888])
_HUGE = 1e20  # and above: the fill values of NetCDF and of climate models
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[nsew])?\s*(?P<sign>[-+])?\s*(?P<degrees>{_PART})"
    rf"(?:(?:\s*(?:[\xb0\xba\u02da:d]|deg)\s*|[\s-]+)(?P<minutes>{_PART})"
    rf"(?:(?:\s*['\u2032\u2019:]\s*|[\s-]+)(?P<seconds>{_PART}))?)?"
    r"(?:deg|[\s\xb0\xba\u02da'\"\u2032\u2033\u2019\u201d])*(?P<after>[nsew]|north|south|east|west)?",
    re.IGNORECASE,
)
_REVERSED = re.compile(r"(?<![a-z])(w|s|west|south)$")  # in the unit of a longitude or latitude


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def is_plain(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell))


def is_mark(numbers: Column) -> Bool[np.ndarray, " row"]:
    """Such as -9999, also after rounding to float32. No other row has a say, so a log may be read in parts."""
    return np.isin(numbers, [*_MARKS, *_MARKS.astype(np.float32)]) | (np.abs(numbers) >= _HUGE)


class Cells:
    """A cell that cannot be read gives NaN. A doubt about the decimal mark bears on all rows, and is an error."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._read = rows, Numbers(rows.sheet)

    def numbers(self, index: int) -> Column:
        return np.array(list(map(self._number, self._rows.column(index), self._rows.lines)), float)

    def degrees(self, role: str) -> Column:
        """East or north. The hemisphere may stand in the cell, in the unit, or in a column of its own."""
        rows, letters = self._rows, "ew" if role == "lon" else "ns"
        index, side = rows.index(role), rows.find("east" if role == "lon" else "north")
        unit, texts = rows.titles[index].unit.lower(), rows.column(index)
        if side is not None:
            texts = [f"{text} {letter}".strip() for text, letter in zip(texts, rows.column(side), strict=True)]
        packed = bool(re.search("dmm|nmea", unit))
        found = np.array(
            [
                self._number(text, line) if is_plain(text) and not packed else _angle(text, letters, packed)
                for text, line in zip(texts, rows.lines, strict=True)
            ],
            float,
        )
        unsigned = [not re.search("[nsew]", text, re.IGNORECASE) or is_plain(text) for text in texts]
        return np.where(unsigned, -np.abs(found), found) if _REVERSED.search(unit) else found

    def doubts(self, index: int) -> list[str]:
        """A note, if this column's 1.900 could be 1900 where such files are written, and no number says otherwise."""
        rows = self._rows
        for mark in {",": "", ";": "."}.get(rows.sheet.delimiter, ","):
            marked = [(i, cell) for row in rows.cells for i, cell in enumerate(row) if mark in cell and is_plain(cell)]
            if marked and all(i == index and _GROUPED.fullmatch(cell) for i, cell in marked):
                example = marked[0][1]
                return [
                    f"{rows.name}: {example} is read as {float(example.replace(',', '.')):g}. If it means "
                    f"{example.replace(mark, '')}, save the log without thousands separators."
                ]
        return []

    def _number(self, cell: str, line: int) -> float:
        if not is_plain(cell):
            if not (grouped := _THOUSANDS.fullmatch(cell)):
                return math.nan
            cell = cell.replace(grouped[1] or grouped[2], "")
        if line in self._rows.aside or math.isinf(float(cell.replace(",", "."))):
            return math.nan
        return self._read(cell, line)


def _angle(text: str, letters: str, packed: bool) -> float:
    """Such as 125.3 W, 125°18.0'W or, as a GPS packs degrees and minutes together, 12518.0 W."""
    if not (match := _ANGLE.fullmatch(text)) or (match["before"] and match["after"]):
        return math.nan
    letter = (match["before"] or match["after"] or "")[:1].lower()
    parts = [part.replace(",", ".") for part in match.group("degrees", "minutes", "seconds") if part]
    degrees, minutes, seconds = (*map(float, parts), 0, 0)[:3]
    if len(parts) == 1 and (packed or (letter and len(parts[0].partition(".")[0]) > 3)):
        degrees, minutes = divmod(degrees, 100)
    if letter not in letters or max(minutes, seconds) >= 60 or "." in "".join(parts[:-1]):
        return math.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if match["sign"] == "-" or letter == letters[1] else 1)
