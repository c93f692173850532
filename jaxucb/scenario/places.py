"""Places as tables, such as { lon = -125.3, lat = 48.1 }. Finding them on a lattice is left to `data/`."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

from jaxucb.scenario.quantities import LENGTH, in_si

PLACE_KEYS = ("team.start", "sources.places")
FORMS = "{ lon = -125.3, lat = 48.1 }, { x = 10, y = 20 } or [row, column]"
_PAIRS = ({"lon", "lat"}, {"x", "y"}, {"row", "column"})
_SPELLINGS = {"longitude": "lon", "long": "lon", "latitude": "lat", "col": "column"}
_LENGTHS = ("x", "y", "uncertainty")
_OTHERWISE = dict.fromkeys(_LENGTHS, ", or a length") | {"background": ', or "learned"'}
_RANGES = {"lon": (-360, 360), "lat": (-90, 90), "uncertainty": (0, 1e30)}


def checked_place(given: Mapping[Any, Any], *, reported: bool = False) -> dict[str, Any]:
    """In its standard spelling. A `reported` place has an uncertainty too. A ValueError says what was expected."""
    place = {_SPELLINGS.get(str(name).lower(), str(name).lower()): value for name, value in given.items()}
    names = place.keys() - ({"uncertainty", "peak", "background"} if reported else set())
    if reported and (names not in _PAIRS or "uncertainty" not in place):
        raise ValueError('a reported position such as { lon = -125.3, lat = 48.1, uncertainty = "5 km" }')
    if names not in _PAIRS or len(place) < len(given):
        raise ValueError(f"each place as {FORMS}")
    for name, value in place.items():
        if name == "background" and str(value).strip().lower() == "learned":
            place[name] = "learned"
            continue
        amount = in_si(value, LENGTH) if name in _LENGTHS else None
        if amount is None and isinstance(value, numbers.Real) and not isinstance(value, bool):
            place[name] = amount = float(value)
        if name in ("lon", "lat") and (problem := _problem_of(place)):
            raise ValueError(f"a place on Earth, but {problem.removesuffix('.')}")
        low, high = _RANGES.get(name, (-1e30, 1e30))
        if amount is None or not low <= amount <= high:
            raise ValueError(f"{name} to be a number from {low:g} to {high:g}{_OTHERWISE.get(name, '')}")
    return place


def _problem_of(place: Mapping[str, Any]) -> str | None:
    lon, lat = place["lon"], place["lat"]
    return off_earth(lon, lat) if isinstance(lon, int | float) and isinstance(lat, int | float) else None


def off_earth(lon: float, lat: float) -> str | None:
    """What is wrong with a longitude and latitude, and the likely slip. Some grids count longitude on past 360."""
    if not (abs(lat) > 90 or abs(lon) > 720):
        return None
    problem = f"the latitude {lat:.9g} is beyond 90" if abs(lat) > 90 else f"the longitude {lon:.9g} is beyond 360"
    if abs(lon) <= 90 and abs(lat) <= 360:
        return f"{problem}. Longitude and latitude look swapped."
    (east, east_minutes), (north, north_minutes) = divmod(abs(lon), 100), divmod(abs(lat), 100)
    if max(east_minutes, north_minutes) < 60 and 0 < max(east, north) <= 180 and north < 90:
        given, degrees = (lat, north + north_minutes / 60) if abs(lat) > 90 else (lon, east + east_minutes / 60)
        return (
            f"{problem}. It looks like degrees and minutes run together, as a GPS writes them. "
            f"In decimal degrees that is {math.copysign(degrees, given):.5f}."
        )
    return f"{problem}. Give both in decimal degrees."


def spelled(place: Any) -> str:
    """As it would be typed in a scenario."""
    if not isinstance(place, Mapping):
        return f"[{place[0]:.9g}, {place[1]:.9g}]"
    values = (f'"{value}"' if isinstance(value, str) else f"{value:.9g}" for value in place.values())
    return "{ " + ", ".join(f"{name} = {value}" for name, value in zip(place, values, strict=True)) + " }"
