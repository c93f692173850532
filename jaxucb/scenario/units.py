"""Lengths, durations and speeds, as data files and scenarios spell them."""

import functools
import re
from typing import Any

# The commonest words spare a run the half second that Pint needs to start.
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "cm": 1e-2}
_SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "min": 60.0,
    "minute": 60.0,
    "h": 3600.0,
    "hour": 3600.0,
    "day": 86400.0,
}
# Pint would read kt as a mass.
_SPEEDS = {**dict.fromkeys(("knot", "kt", "kn"), 1852 / 3600), "mph": 0.44704, "kph": 1 / 3.6, "kmh": 1 / 3.6, "mps": 1}
# Pint knows these, but not as a file means them: nm may be nautical miles, months differ, and a pixel has no size.
_VAGUE = ("", "nm", "month", "year", "yr", "a", "step", "px", "pixel", "pt", "point")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _size(word: str, common: dict[str, float], base: str) -> float | None:
    word = word.strip().lower()
    singular = word.removesuffix("s") if len(word) > 2 else word
    if singular in common:
        return common[singular]
    if singular in _VAGUE or not re.fullmatch(r"[a-z_ ]+", word):
        return None
    import pint

    try:
        return float(_registry().Quantity(1, word.replace(" ", "_")).m_as(base))
    except (pint.PintError, ValueError):
        return None


def metres(unit: str) -> float | None:
    if scaled := re.fullmatch(r"(\d+(?:\.\d+)?)\s*(k?m)", unit.strip()):
        return float(scaled[1]) * _METRES[scaled[2]]
    return _size(unit, _METRES, "m")


def seconds(unit: str) -> float | None:
    """Of a unit such as "hours" or "days since 2000-01-01"."""
    return _size(unit.lower().split(" since ")[0], _SECONDS, "s")


def metres_per_second(unit: str) -> float | None:
    """In a speed, ms-1 is metres per second and not a frequency, so the two words are split here."""
    unit = unit.strip().lower().replace("\u207b\xb9", "-1").replace("\xb7", " ").replace("_", " ")
    match = re.fullmatch(r"([a-z]+)\s*(?:/|\sper\s)\s*([a-z]+)", unit) or re.fullmatch(
        r"([a-z]+)(?:[\s.*]+|(?=s))([a-z]+)(?:\^|\*\*)?[({]?-1[)}]?", unit
    )
    if not match:
        return _size(unit, _SPEEDS, "m/s")
    length, time = metres(match[1]), seconds(match[2])
    return length / time if length and time else None


def square_metres_per_second(unit: str) -> float | None:
    match = re.fullmatch(r"([a-zA-Z]+)(?:\^|\*\*)?[2\xb2](.+)", unit.strip())
    length, rate = (metres(match[1]), per_second(match[2])) if match else (None, None)
    return length**2 * rate if length and rate else None


def per_second(unit: str) -> float | None:
    """Of a unit such as "/day", "1/day", "per day" or "day-1"."""
    unit = unit.lower().replace("\u207b\xb9", "-1").strip(" .*\xb7")
    match = re.fullmatch(r"(?:1?\s*/|per\s)\s*([a-z]+)", unit) or re.fullmatch(r"([a-z]+)(?:\^|\*\*)?-1", unit)
    time = seconds(match[1]) if match else None
    return 1 / time if time else None
