"""A log's times, as seconds from the scenario's start."""

import datetime
import functools
import math
import re
import zoneinfo

import numpy as np

from jaxucb.data.formats.dates import is_compact_date, read_date, read_moments
from jaxucb.data.logbook.cells import Cells, Column, is_blank, is_plain
from jaxucb.data.logbook.rows import Rows
from jaxucb.errors import InputError
from jaxucb.scenario.units import seconds

_HOUR = re.compile(r"\d\d?:")
_LAYOUT = re.compile(r"|iso ?(8601)?|local( time)?|(yy|dd|mm|hh).*")  # units that name no zone
_UNIX = re.compile("unix|epoch|posix")
_UNIX_SECONDS = 1e8, 1e10  # from 1973 to 2286, so that seconds and their thousandths cannot be confused
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(?:(\d\d?):?([0-5]\d)(?::00)?|(\d\d?(?:[.,]\d+)?))")
_SURELY_A_ZONE = re.compile(
    r"[-+]\d\d:(00|30|45)|(UTC|GMT) ?[-+]\d.*|(Africa|America|Asia|Australia|Europe|Pacific)/.+"
)
_ZONE_FORMS = "Give an offset such as -07:00, or a name such as America/Vancouver."


def read_seconds(rows: Rows, cells: Cells, start: str | None, notes: list[str]) -> Column:
    """NaN where a row has no time that can be read."""
    index = rows.index("time")
    title, texts = rows.titles[index], rows.column(index)
    unit = title.unit.lower()
    size, unix = seconds(unit), bool(_UNIX.search(f"{title.name} {unit}"))
    given = [text for text in texts if not is_blank(text)]
    counted = 2 * sum(is_plain(text) and not is_compact_date(text) for text in given) > len(given)
    if not (size or unix or counted):
        return _dates(rows, index, notes) - _origin(rows, start)
    numbers = cells.numbers(index)
    if size and " since " in unit:
        epoch = unit.partition(" since ")[2].strip()
        epoch = "1970-01-01" if epoch in ("1970", "epoch", "the epoch") else epoch
        if "start" in epoch:
            return numbers * size
        return numbers * size + read_date(epoch, f"{rows.name}, {title.text}") - _origin(rows, start)
    if not np.isfinite(numbers).any():
        return numbers
    least, most = _UNIX_SECONDS
    if size and not unix:  # a count from the start is nearer to 0 than to the start's own Unix time
        least = max(_origin(rows, start) / 2, least) if start else 10 * least
    typical = np.nanquantile(numbers, 0.5, method="higher")
    for tick in [size] if size else [1, 1e-3, 1e-6, 1e-9]:
        if least <= typical * tick < most:
            return numbers * tick - _origin(rows, start)
    if size and not unix:
        if rows.find("date") not in (None, index):
            notes.append(f"{rows.name}: {title.text} is counted from the start, and the column of dates is not read.")
        return numbers * size
    raise InputError(
        f"{rows.name} has times such as {given[0][:40]}, which are neither dates nor Unix times. If they count from "
        "the start, put their unit in the header, as in time (s)."
    )


def _origin(rows: Rows, start: str | None) -> float:
    if start is None:
        raise InputError(f"{rows.name} has dates, but the scenario has none. Set flow.start to the date of step 0.")
    return read_date(start, "flow.start")


def _dates(rows: Rows, index: int, notes: list[str]) -> Column:
    """Seconds since 1970. The day and the zone may have columns of their own."""
    texts = rows.column(index)
    if (date := rows.find("date")) not in (None, index):
        assert date is not None
        pairs = zip(rows.column(date), texts, strict=True)
        texts = [f"{day} {time}" if _HOUR.match(time) else time for day, time in pairs]
    elif (hour := rows.find("hour")) is not None and not any(":" in text for text in texts):
        raise InputError(
            f"{rows.name} has the time of day under {rows.titles[hour].text}. Name it time, and write it as 06:00."
        )
    kept = np.flatnonzero(rows.kept()).tolist()
    moments = read_moments({texts[row]: rows.where(row) for row in reversed(kept)})
    zones, found = _zones(rows, index, notes), np.full(len(texts), math.nan)
    for row in kept:
        if (moment := moments[texts[row]]) is None:
            continue
        if moment.tzinfo is None:
            if is_blank(zones[row]):
                rows.aside[rows.lines[row]] = "the time zone is missing"
                continue
            if (zone := _zone(zones[row])) is None:
                raise InputError(f"{rows.where(row)}: the time zone {zones[row][:40]!r} is not clear. {_ZONE_FORMS}")
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                rows.aside[rows.lines[row]] = "the time falls in a change of the clocks"
        found[row] = moment.timestamp()
    return found


def _zones(rows: Rows, index: int, notes: list[str]) -> list[str]:
    """Each row's zone. One in the time's own title overrules a column, which then only tells the local time."""
    title = rows.titles[index]
    if stated := re.search(r"\b(utc|gmt)\b ?([-+][\d:.]+)?", f"{title.name} {title.unit.lower()}"):
        return [stated[0].strip()] * len(rows.lines)
    if not _LAYOUT.fullmatch(title.unit.lower()):
        return [title.unit] * len(rows.lines)
    if (column := rows.find("zone")) is not None:
        texts = rows.column(column)
        if size := seconds(rows.titles[column].unit):
            return [f"{float(text.replace(',', '.')) * size / 3600:f}" if is_plain(text) else text for text in texts]
        return texts
    for column, other in enumerate(rows.titles):
        texts, named = rows.column(column), other.name in ("zone", "offset")
        given = {text for text in texts if not is_blank(text)}
        if given and all(_SURELY_A_ZONE.fullmatch(text) or (named and _is_lettered(text)) for text in given):
            return texts
        if named:
            notes.append(f"{rows.name}: the column {other.text} is not read. If it is the time zone, name it timezone.")
    return ["local" if "local" in f"{title.name} {title.unit.lower()}" else "utc"] * len(rows.lines)


def _is_lettered(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Z]{2,3}T|UTC|[-+]\d{4}", text))


@functools.lru_cache(maxsize=256)
def _zone(text: str) -> datetime.tzinfo | None:
    """Letters such as CST or IST stand for several zones, and are not guessed."""
    if text.lower() in ("utc", "gmt", "z"):
        return datetime.UTC
    if match := _OFFSET.fullmatch(text.lower()):
        hours = float(match[4].replace(",", ".")) if match[4] else int(match[2]) + int(match[3]) / 60
        # A bare -420 is minutes to some loggers, and hours and minutes to others.
        if hours <= 14 and not re.fullmatch(r"[-+]?\d{3}", text):
            return datetime.timezone(datetime.timedelta(hours=-hours if match[1] == "-" else hours))
        return None
    names = {name.lower(): name for name in zoneinfo.available_timezones() if "/" in name}
    return zoneinfo.ZoneInfo(names[text.lower()]) if text.lower() in names else None
