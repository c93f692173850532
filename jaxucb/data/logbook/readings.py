"""Which column of a log holds the readings, and which of them can be used."""

import collections
import itertools
import re

import numpy as np

from jaxucb.data.logbook.accounts import NO_VALUE
from jaxucb.data.logbook.cells import Cells, Column, is_blank, is_mark
from jaxucb.data.logbook.headers import FLAGS, likely_readings
from jaxucb.data.logbook.rows import Rows
from jaxucb.errors import InputError


def reading_column(rows: Rows) -> int:
    if (named := rows.find("value")) is not None:
        return named

    def is_words(column: int) -> bool:
        given = [cell for cell in rows.column(column) if not is_blank(cell)]
        numeric = any(
            re.match(r"[<>]?=? ?[-+]?[.,]?\d[^:/]*$|(bdl|n\.?d\.?|<?lod|err(or)?)$", cell, re.I) for cell in given
        )
        return bool(given) and not numeric and not rows.titles[column].unit

    likely = likely_readings(rows.titles, itertools.filterfalse(is_words, range(len(rows.titles))))
    if len(likely) == 1:
        return likely[0]
    if not likely:
        raise InputError(f"{rows.name} has no column of readings. Name that column value.")
    names = ", ".join(rows.titles[column].text for column in likely)
    raise InputError(f"{rows.name} has several columns that could be the reading: {names}. Name the right one value.")


def read_readings(rows: Rows, cells: Cells, column: int) -> Column:
    texts, values = rows.column(column), cells.numbers(column)
    rows.set_aside(list(map(is_blank, texts)), NO_VALUE)
    rows.set_aside(
        [text.startswith(tuple("<>\u2264\u2265")) for text in texts], "the value is beyond the sensor's range"
    )
    rows.set_aside(np.isnan(values), "the value is not a number")
    for mark in np.unique(values[is_mark(values)]):
        rows.set_aside(values == mark, f"the value is the mark {mark:.7g}")
    return values


def flag_notes(rows: Rows, reading: int) -> list[str]:
    """Makers disagree on what a flag means: 1 is good to some, and bad to others."""
    notes, kept = [], rows.kept()
    for column, title in enumerate(rows.titles):
        if column != reading and FLAGS.fullmatch(title.name):
            counts = collections.Counter(itertools.compress(rows.column(column), kept))
            if seen := ", ".join(f"{flag[:20]!r} on {count}" for flag, count in counts.most_common(6) if flag):
                notes.append(
                    f"{rows.name}: the column {title.text} looks like quality flags ({seen} of the rows), which are "
                    "not applied. Remove the rows that it marks as bad."
                )
    return notes
