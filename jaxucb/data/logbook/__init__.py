"""A log of readings as a logger writes it: a table of when, where and what was read.

A row that cannot be used is set aside and counted. What puts the whole log in doubt is an error.

`rows` splits the text under its `headers`, and `cells` reads the numbers in it. `readings`, `times` and `places` each
take their columns, `accounts` tells what was set aside, and what is left is the `log`.
"""

import os
import re
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jaxucb.data.logbook.accounts import EARLY, LATE, NO_TIME, UNREAD, account, refuse_if_mostly_bad
from jaxucb.data.logbook.cells import Cells, Column, is_blank
from jaxucb.data.logbook.headers import when_and_where
from jaxucb.data.logbook.log import Log
from jaxucb.data.logbook.places import read_cells, whole
from jaxucb.data.logbook.readings import flag_notes, read_readings, reading_column
from jaxucb.data.logbook.rows import Rows, read_rows
from jaxucb.data.logbook.times import read_seconds
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.world.site import Site

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Log", "LogLike", "read_log"]

LogLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


def read_log(log: LogLike, site: Site, *, spare: int | None = None) -> Log:
    """A log with more bad rows than good ones is refused. A part of a log may be empty, or have `spare` bad rows."""
    rows, notes = read_rows(log), list[str]()
    cells, (when, *where), column = Cells(rows), when_and_where(rows.titles), reading_column(rows)
    values = read_readings(rows, cells, column)
    steps, seconds = _steps(rows, cells, when, site, notes)
    places, detail = read_cells(rows, cells, tuple(where), site)
    noise = _optional(rows, cells, "noise_variance")
    rows.set_aside(noise <= 0, "noise_variance must be above 0")
    refuse_if_mostly_bad(rows, spare, detail, site)
    kept = np.flatnonzero(rows.kept())
    kept = kept[np.lexsort((seconds[kept], steps[kept]))]
    names = [""] * len(steps) if (agent := rows.find("agent")) is None else rows.column(agent)
    agents = np.array([re.sub(r"^(\d+)\.0$", r"\1", names[row]) for row in kept], str)
    if rows.aside:
        notes.insert(
            0, f"{rows.name}: set aside {len(rows.aside)} of {len(rows.aside) + len(kept)} rows. {account(rows)}"
        )
    return Log(
        name=rows.name,
        site=site,
        steps=steps[kept].astype(int),
        cells=places[kept],
        values=values[kept],
        seconds=seconds[kept],
        agents=agents,
        noise_variances=noise[kept],
        timed=when == "time",
        unit=rows.titles[column].unit or str(getattr(log, "attrs", {}).get("unit", "")),
        notes=(*notes, *cells.doubts(column), *flag_notes(rows, column)),
        aside=tuple(sorted(rows.aside.items())),
    )


def _steps(rows: Rows, cells: Cells, when: str, site: Site, notes: list[str]) -> tuple[Column, Column]:
    """Each row's step, and its seconds from the start where they are known."""
    if when == "step":
        steps, seconds = whole(rows, cells, "step"), _optional(rows, cells, "seconds")
    else:
        if not site.step_seconds:
            raise InputError(f"{rows.name} has times, but a step has no length. Set flow.step_seconds.")
        rows.set_aside(list(map(is_blank, rows.column(rows.index("time")))), NO_TIME)
        seconds = read_seconds(rows, cells, site.start, notes)
        steps = np.floor(seconds / site.step_seconds + 0.5)
        rows.set_aside(np.isnan(steps), UNREAD)
    rows.set_aside(steps < 0, EARLY)
    rows.set_aside(steps >= limits.STEPS, LATE)
    return steps, seconds


def _optional(rows: Rows, cells: Cells, role: str) -> Column:
    return np.full(len(rows.lines), np.nan) if (column := rows.find(role)) is None else cells.numbers(column)
