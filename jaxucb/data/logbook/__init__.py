"""A log of readings as a logger writes it: a table of when, where and what was read.

A row that cannot be used is set aside and counted. What puts the whole log in doubt is an error.
"""

import collections
import itertools
import os
import re
import sys
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxucb.data.logbook.cells import Cells, Column, is_blank, is_mark
from jaxucb.data.logbook.headers import FLAGS, likely_readings, when_and_where
from jaxucb.data.logbook.places import read_cells, whole
from jaxucb.data.logbook.rows import REPEATED, Rows, read_rows
from jaxucb.data.logbook.times import read_seconds
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.world.site import Site, clock_time

if TYPE_CHECKING:
    import pandas as pd

LogLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_NO_VALUE = "there is no value"
_EARLY, _LATE = "the time is before the start", f"the time is over {limits.STEPS} steps after the start"
_UNREAD = "the time cannot be read"
_REMEDIES = {
    _EARLY: "Set flow.start no later than the log.",
    _LATE: "Check flow.start.",
    _UNREAD: "Write it as 2024-10-28 06:00, or with an offset: 2024-10-28 06:00-07:00.",
}
_RANGES_SHOWN = 12  # of lines, for each reason


@dataclass(frozen=True, eq=False)
class Log:
    """The usable readings in time order, all on water. What the log does not give is NaN, or empty text."""

    name: str
    site: Site
    steps: Int[np.ndarray, " reading"]
    cells: Int[np.ndarray, " reading"]
    values: Float[np.ndarray, " reading"]
    seconds: Float[np.ndarray, " reading"]  # from the start
    agents: Shaped[np.ndarray, " reading"]  # their names
    noise_variances: Float[np.ndarray, " reading"]
    timed: bool = False  # whether the steps were found from times
    unit: str = ""  # of the values
    notes: tuple[str, ...] = ()
    aside: tuple[tuple[int, str], ...] = ()  # each line that was not used, and why

    @property
    def rows(self) -> Int[np.ndarray, " reading"]:
        return self.cells // self.site.shape[1]

    @property
    def columns(self) -> Int[np.ndarray, " reading"]:
        return self.cells % self.site.shape[1]

    def report(self, progress: bool = False) -> None:
        """Print the notes beside a command's others, or else warn whoever called the public function."""
        for note in self.notes:
            if progress:
                print(note, file=sys.stderr)
            else:
                warnings.warn(note, stacklevel=3)

    def table(self) -> "pd.DataFrame":
        """It reads back as the same log."""
        import pandas as pd

        table = pd.DataFrame({"step": self.steps, "cell": self.cells, "value": self.values})
        table["row"], table["column"] = self.rows, self.columns
        if np.isfinite(self.seconds).any():
            table["seconds"] = self.seconds
            if start := clock_time(self.site.start, 0):
                table["time"] = pd.Timestamp(start) + pd.to_timedelta(self.seconds.round(6), unit="s")
        if (self.agents != "").any():
            numbered = all(re.fullmatch(r"0|[1-9]\d{0,8}", name) for name in set(self.agents))
            table["agent"] = self.agents.astype(int) if numbered else self.agents
        if np.isfinite(self.noise_variances).any():
            table["noise_variance"] = self.noise_variances
        table.attrs = {"unit": self.unit, "notes": list(self.notes), "set_aside": dict(self.aside)}
        return table


def read_log(log: LogLike, site: Site, *, spare: int | None = None) -> Log:
    """A log with more bad rows than good ones is refused. A part of a log may be empty, or have `spare` bad rows."""
    rows, notes = read_rows(log), list[str]()
    cells, (when, *where), column = Cells(rows), when_and_where(rows.titles), _reading_column(rows)
    values = _values(rows, cells, column)
    if when == "step":
        steps, seconds = whole(rows, cells, "step"), _optional(rows, cells, "seconds")
    else:
        if not site.step_seconds:
            raise InputError(f"{rows.name} has times, but a step has no length. Set flow.step_seconds.")
        rows.set_aside(list(map(is_blank, rows.column(rows.index("time")))), "the time is missing")
        seconds = read_seconds(rows, cells, site.start, notes)
        steps = np.floor(seconds / site.step_seconds + 0.5)
        rows.set_aside(np.isnan(steps), _UNREAD)
    rows.set_aside(steps < 0, _EARLY)
    rows.set_aside(steps >= limits.STEPS, _LATE)
    places, detail = read_cells(rows, cells, tuple(where), site)
    noise = _optional(rows, cells, "noise_variance")
    rows.set_aside(noise <= 0, "noise_variance must be above 0")
    _refuse_if_mostly_bad(rows, spare, detail, site)
    kept = np.flatnonzero(rows.kept())
    kept = kept[np.lexsort((seconds[kept], steps[kept]))]
    names = [""] * len(steps) if (agent := rows.find("agent")) is None else rows.column(agent)
    agents = np.array([re.sub(r"^(\d+)\.0$", r"\1", names[row]) for row in kept], str)
    if rows.aside:
        notes.insert(
            0, f"{rows.name}: set aside {len(rows.aside)} of {len(rows.aside) + len(kept)} rows. {_account(rows)}"
        )
    return Log(
        *(rows.name, site, steps[kept].astype(int), places[kept], values[kept], seconds[kept], agents, noise[kept]),
        timed=when == "time",
        unit=rows.titles[column].unit or str(getattr(log, "attrs", {}).get("unit", "")),
        notes=(*notes, *cells.doubts(column), *_flag_notes(rows, column)),
        aside=tuple(sorted(rows.aside.items())),
    )


def _reading_column(rows: Rows) -> int:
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


def _values(rows: Rows, cells: Cells, column: int) -> Column:
    texts, values = rows.column(column), cells.numbers(column)
    rows.set_aside(list(map(is_blank, texts)), _NO_VALUE)
    rows.set_aside(
        [text.startswith(tuple("<>\u2264\u2265")) for text in texts], "the value is beyond the sensor's range"
    )
    rows.set_aside(np.isnan(values), "the value is not a number")
    for mark in np.unique(values[is_mark(values)]):
        rows.set_aside(values == mark, f"the value is the mark {mark:.7g}")
    return values


def _optional(rows: Rows, cells: Cells, role: str) -> Column:
    return np.full(len(rows.lines), np.nan) if (column := rows.find(role)) is None else cells.numbers(column)


def _refuse_if_mostly_bad(rows: Rows, spare: int | None, detail: str, site: Site) -> None:
    """Rows without a value do not count, since a logger may write its fixes more often than its readings."""
    bad = {line: reason for line, reason in sorted(rows.aside.items()) if reason not in (_NO_VALUE, REPEATED)}
    good = int(rows.kept().sum())
    if len(bad) > max(good, spare or 0):
        ((reason, _),) = collections.Counter(bad.values()).most_common(1)
        line = next(line for line in bad if bad[line] == reason)
        first = f"{rows.name}, {rows.word} {line}: {reason}{f', {site.start or 0}' if reason == _EARLY else ''}."
        if line in rows.lines:
            first += f" It reads {', '.join(rows.cells[rows.lines.index(line)])[:120]!r}."
        cause = detail if detail and reason.startswith("the place") else f"{first} {_REMEDIES.get(reason, '')}".strip()
        raise InputError(f"{cause} In all, {len(bad)} of {len(bad) + good} readings cannot be used. {_account(rows)}")
    if not good and spare is None:
        raise InputError(f"{rows.name} holds no values." if rows.lines else f"{rows.name} has a header and no rows.")


def _account(rows: Rows) -> str:
    """Such as "Lines 2-5, 9: the position is missing."."""
    by_reason = collections.defaultdict(list)
    for line, reason in sorted(rows.aside.items()):
        by_reason[reason].append(line)
    sentences = []
    for reason, lines in by_reason.items():
        runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
        shown = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_RANGES_SHOWN])
        more = f" and {rest} more" if (rest := sum(map(len, runs[_RANGES_SHOWN:]))) else ""
        sentences.append(f"{rows.word.title()}{'s' * (len(lines) > 1)} {shown}{more}: {reason}.")
    return " ".join(sentences)


def _flag_notes(rows: Rows, reading: int) -> list[str]:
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
