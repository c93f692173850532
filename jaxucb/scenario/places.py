"""Places as tables, such as { lon = -125.3, lat = 48.1 }. Finding them on a lattice is left to `data/`."""

import numbers
from collections.abc import Mapping
from typing import Any

from jaxucb.scenario.quantities import LENGTH, in_si

PLACE_KEYS = ("team.start", "sources.places")
FORMS = "{ lon = -125.3, lat = 48.1 }, { x = 10, y = 20 } or [row, column]"
_PAIRS = ({"lon", "lat"}, {"x", "y"}, {"row", "column"})
_SPELLINGS = {"longitude": "lon", "long": "lon", "latitude": "lat", "col": "column"}
_LENGTHS = ("x", "y", "uncertainty")
_RANGES = {"lon": (-360, 360), "lat": (-90, 90), "uncertainty": (0, 1e30)}


def checked_place(given: Mapping[Any, Any], *, reported: bool = False) -> dict[str, Any]:
    """In its standard spelling. A `reported` place has an uncertainty too. A ValueError says what was expected."""
    place = {_SPELLINGS.get(str(name).lower(), str(name).lower()): value for name, value in given.items()}
    names = place.keys() - ({"uncertainty", "peak"} if reported else set())
    if reported and (names not in _PAIRS or "uncertainty" not in place):
        raise ValueError('a reported position such as { lon = -125.3, lat = 48.1, uncertainty = "5 km" }')
    if names not in _PAIRS or len(place) < len(given):
        raise ValueError(f"each place as {FORMS}")
    for name, value in place.items():
        amount, (low, high) = in_si(value, LENGTH) if name in _LENGTHS else None, _RANGES.get(name, (-1e30, 1e30))
        if amount is None and isinstance(value, numbers.Real) and not isinstance(value, bool):
            place[name] = amount = float(value)
        if amount is None or not low <= amount <= high:
            raise ValueError(f"{name} to be a number from {low:g} to {high:g}{', or a length' * (name in _LENGTHS)}")
    return place


def spelled(place: Any) -> str:
    """As it would be typed in a scenario."""
    if not isinstance(place, Mapping):
        return f"[{place[0]:.9g}, {place[1]:.9g}]"
    values = (f'"{value}"' if isinstance(value, str) else f"{value:.9g}" for value in place.values())
    return "{ " + ", ".join(f"{name} = {value}" for name, value in zip(place, values, strict=True)) + " }"
