"""What each column of a log is, by its title."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxucb.data.formats.tables import split_unit

# A title is matched in lower case, with a space for each run of punctuation. Earlier patterns are preferred.
_CLOCK = r"(time ?stamp|date ?time|time)"
_ROLES = {
    "step": ("step",),
    "time": (
        *("time", "time ?stamp", "date ?time", rf"(utc|gmt|iso) {_CLOCK}|{_CLOCK} (utc|gmt|iso)|utc"),
        rf"(unix|epoch|posix)( ?({_CLOCK}|seconds|s|ms))?|{_CLOCK} (unix|epoch|posix)",
        *(rf"local {_CLOCK}|{_CLOCK} local", "date( utc)?"),
    ),
    "date": ("date( utc| local)?",),
    "hour": ("hours?|hr|hh ?mm( ?ss)?|clock|time of day",),
    "row": ("row",),
    "column": ("column", "col"),
    "lon": ("lon", "longitude", "long", "lng", "(gps )?(lon|longitude|long|lng)( deg| degrees| dd)?"),
    "lat": ("lat", "latitude", "(gps )?(lat|latitude)( deg| degrees| dd)?"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "cell": ("cell",),
    "value": ("value", "reading"),
    "agent": ("agent", "(agent|robot|boat|vehicle|vessel|drone|glider|platform)( id| name| number)?"),
    "noise_variance": ("noise variance",),
    "seconds": ("seconds",),
    "zone": ("time ?zone( offset)?|tz( offset)?|(utc|gmt) ?offset|offset (from )?(utc|gmt)",),
    "east": ("e ?w|(lon|long|longitude) (dir|direction|hem|hemisphere|ref)",),
    "north": ("n ?s|(lat|latitude) (dir|direction|hem|hemisphere|ref)",),
}
_WHEN = (("step",), ("time",))
_WHERE = (("row", "column"), ("lon", "lat"), ("x", "y"), ("cell",))

FLAGS = re.compile(r"(.* )?(flags?|qc|qa|qf|quality|status|valid|fix)( .*)?")
REMARKS = re.compile(r"(remark|comment|note|event|message)s?")
_HOUSEKEEPING = re.compile(
    r"(.* )?(id|index|line|record|seq|sequence|serial|unnamed|zone|offset|depth|alt|altitude|elevation|speed|sog|cog"
    r"|heading|course|roll|pitch|yaw|battery|batt|sats?|satellites|[hvp]dop|accuracy|rssi|trial|policy|slot)( .*)?|z|"
)
_WEATHER = re.compile(r"(.* )?(temp|temperature|pressure|humidity|rh|salinity|conductivity|wind)( .*)?")


class Title(NamedTuple):
    text: str  # as written
    name: str
    unit: str


def title_of(text: str) -> Title:
    name, unit = split_unit(text.strip())
    return Title(text.strip(), re.sub(r"[\W_]+", " ", name.lower()).strip(), unit.strip())


def columns_for(role: str, titles: Sequence[Title]) -> list[int]:
    """The columns that have the best name for a role. There should be one at most."""
    found = ([i for i, title in enumerate(titles) if re.fullmatch(pattern, title.name)] for pattern in _ROLES[role])
    return next(filter(None, found), [])


def when_and_where(titles: Sequence[Title]) -> tuple[str, ...]:
    """The roles by which these titles give a time and a place. Nothing if they are not a log's header."""
    when, where = (
        next((roles for roles in ways if all(columns_for(role, titles) for role in roles)), ())
        for ways in (_WHEN, _WHERE)
    )
    return when + where if when and where else ()


def has_role(title: Title) -> bool:
    return any(columns_for(role, [title]) for role in _ROLES)


def likely_readings(titles: Sequence[Title], numeric: Iterable[int]) -> list[int]:
    """Those of the `numeric` columns that could be the reading. The weather is one only if nothing else is."""
    others = FLAGS, REMARKS, _HOUSEKEEPING
    left = [i for i in numeric if not has_role(titles[i]) and not any(one.fullmatch(titles[i].name) for one in others)]
    return [i for i in left if not _WEATHER.fullmatch(titles[i].name)] or left
