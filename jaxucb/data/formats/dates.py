"""Dates as people write them. One that could be two different days is refused."""

import datetime
import re
import warnings
from collections.abc import Mapping

from dateutil import parser

from jaxucb.errors import InputError

_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4})(?!\d)(.*)")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])?([0-5]\d)?([0-5]\d)?")
_CLEAR = re.compile(r"^\d{4}\D|[a-z]{3}.*\d{4}|^\d{1,2}[- ][a-z]{3,}[- ]\d\d\b", re.IGNORECASE)


def is_compact_date(text: str) -> bool:
    """Such as 20240304 or 202403040600."""
    return bool(_COMPACT.fullmatch(text))


def read_dates(places: Mapping[str, str]) -> dict[str, float]:
    """Seconds since 1970 for each text. `places` says where each stands. The texts share one order of day and month."""
    found = {}
    for text, moment in read_moments(places).items():
        if moment is None:
            raise _unclear(text, places[text])
        found[text] = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    return found


def read_date(text: str, place: str) -> float:
    return read_dates({text: place})[text]


def read_moments(places: Mapping[str, str]) -> dict[str, datetime.datetime | None]:
    """As `read_dates`, but a moment has a zone only if its text has, and a text that is no date gives None."""
    parts = {text: match for text in places if (match := _YEAR_LAST.fullmatch(text))}
    day_first, month_first = (any(int(match[group]) > 12 for match in parts.values()) for group in (1, 2))
    found = {}
    for text, place in places.items():
        spelled = text
        if match := parts.get(text):
            first, second, year, rest = match.groups()
            if day_first == month_first and int(first) != int(second):
                raise _unclear(text, place)
            month, day = (second, first) if day_first else (first, second)
            spelled = f"{year}-{month:0>2}-{day:0>2}{rest}"
        found[text] = _moment(spelled)
    return found


def _unclear(text: str, place: str) -> InputError:
    return InputError(
        f"{place}: write the time {text!r} as 2024-10-28 06:00, since day and month, or time zones, can be "
        "confused in other forms."
    )


def iso_date(text: str, place: str) -> str:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=read_date(text, place))
    return moment.isoformat(timespec="seconds")


def _moment(text: str) -> datetime.datetime | None:
    text = re.sub(r"(?<=\d)_(?=\d)", " ", text)
    if match := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*match.groups("00"))
    try:
        return datetime.datetime.fromisoformat(text.upper())
    except ValueError:
        # The parser gives the offset in GMT+2 the opposite sign, as POSIX does.
        text = re.sub(r"(?i)(UTC|GMT)(?=[-+]\d)", "", text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # an unknown time zone is only warned of
        try:
            moment = parser.parse(text, default=datetime.datetime(1, 1, 1)) if _CLEAR.search(text) else None
        except (ValueError, OverflowError, Warning):
            return None
    return moment if moment and moment.year > 1 else None
