"""The rows that were set aside, in words, and the refusal of a log that has too many."""

import collections

import numpy as np

from jaxucb.data.logbook.rows import REPEATED, Rows
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.world.site import Site

NO_VALUE = "there is no value"
NO_TIME = "the time is missing"
EARLY, LATE = "the time is before the start", f"the time is over {limits.STEPS} steps after the start"
UNREAD = "the time cannot be read"
_REMEDIES = {
    EARLY: "Set flow.start no later than the log.",
    LATE: "Check flow.start.",
    UNREAD: "Write it as 2024-10-28 06:00, or with an offset: 2024-10-28 06:00-07:00.",
}
_RANGES_SHOWN = 12  # of lines, for each reason


def refuse_if_mostly_bad(rows: Rows, spare: int | None, detail: str, site: Site) -> None:
    """Rows without a value do not count, since a logger may write its fixes more often than its readings."""
    bad = {line: reason for line, reason in sorted(rows.aside.items()) if reason not in (NO_VALUE, REPEATED)}
    good = int(rows.kept().sum())
    if len(bad) > max(good, spare or 0):
        ((reason, _),) = collections.Counter(bad.values()).most_common(1)
        line = next(line for line in bad if bad[line] == reason)
        first = f"{rows.name}, {rows.word} {line}: {reason}{f', {site.start or 0}' if reason == EARLY else ''}."
        if line in rows.lines:
            first += f" It reads {', '.join(rows.cells[rows.lines.index(line)])[:120]!r}."
        cause = detail if detail and reason.startswith("the place") else f"{first} {_REMEDIES.get(reason, '')}".strip()
        raise InputError(f"{cause} In all, {len(bad)} of {len(bad) + good} readings cannot be used. {account(rows)}")
    if not good and spare is None:
        raise InputError(f"{rows.name} holds no values." if rows.lines else f"{rows.name} has a header and no rows.")


def account(rows: Rows) -> str:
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
