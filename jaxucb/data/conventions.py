"""The names and unit spellings of ocean and weather products."""

import re

import numpy as np
import xarray as xr
from jaxtyping import Float

EPOCH = "seconds since 1970-01-01"
NAMES = {
    "lon": ("lon", "longitude", "long", "nav_lon", "lon_rho", "xlong", "lons"),
    "lat": ("lat", "latitude", "nav_lat", "lat_rho", "xlat", "lats"),
    "x": ("x", "easting", "column", "col", "xc", "xi_rho"),
    "y": ("y", "northing", "row", "yc", "eta_rho"),
    "time": ("time", "t", "date", "datetime", "timestamp", "valid_time", "ocean_time", "time_counter", "step"),
    "level": ("depth", "z", "level", "lev", "height", "altitude", "pressure", "plev", "s_rho", "deptht"),
}
_STANDARD_AXES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "grid_longitude": "x",
    "grid_latitude": "y",
    "time": "time",
}

STANDARD_VELOCITIES = [
    ("eastward_sea_water_velocity", "northward_sea_water_velocity"),
    ("surface_eastward_sea_water_velocity", "surface_northward_sea_water_velocity"),
    ("sea_water_x_velocity", "sea_water_y_velocity"),
    ("x_sea_water_velocity", "y_sea_water_velocity"),
    ("eastward_wind", "northward_wind"),
    ("x_wind", "y_wind"),
    ("surface_geostrophic_eastward_sea_water_velocity", "surface_geostrophic_northward_sea_water_velocity"),
]
USUAL_VELOCITIES = [
    *((f"{start}_u", f"{start}_v") for start in ("water", "air", "wind")),
    *((f"u{end}", f"v{end}") for end in ("", "o", "a", "as", "10", "10m", "wnd", "wind", "_wind", "grd")),
    *((f"u{end}", f"v{end}") for end in ("vel", "_velocity", "cur", "gos", "total")),
    ("u_eastward", "v_northward"),
    ("u_east", "v_north"),
    ("vx", "vy"),
    ("ewct", "nsct"),
    ("vozocrtx", "vomecrty"),
    *STANDARD_VELOCITIES,
]
# Map projections whose y axis points north, or within a few degrees of it.
UPRIGHT_PROJECTIONS = ("latitude_longitude", "mercator", "transverse_mercator", "lambert_cylindrical_equal_area")
_MISSING_MARKS = np.array([-999, -999.9, -9999, 9999, -9999.9, 9999.9, -99999, 99999], np.float32)

_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "mi": 1609.344, "mile": 1609.344, "ft": 0.3048}
for _short, _long, _size in (("k", "kilo", 1e3), ("c", "centi", 1e-2), ("m", "milli", 1e-3)):
    _METRES |= {f"{_short}m": _size, f"{_long}meter": _size, f"{_long}metre": _size}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
    **{"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9},
}
_SPEEDS = {**dict.fromkeys(("knot", "kt", "kn"), 1852 / 3600), "mph": 0.44704, "kph": 1 / 3.6, "mps": 1.0}


def attribute(array: xr.DataArray, name: str) -> str:
    return str(array.attrs.get(name, "")).strip().lower()


def without_marks(values: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """NaN in place of the customary marks of a missing value, which files often do not declare."""
    return np.where(np.isin(values.astype(np.float32), _MISSING_MARKS), np.nan, values)


def _lookup(sizes: dict[str, float], word: str) -> float | None:
    word = word.strip().lower()
    return sizes.get(word) or (sizes.get(word.removesuffix("s")) if len(word) > 2 else None)


def metres(unit: str) -> float | None:
    return _lookup(_METRES, unit)


def seconds(unit: str) -> float | None:
    """Of a unit such as "hours" or "days since 2000-01-01"."""
    return _lookup(_SECONDS, unit.lower().split(" since ")[0])


def metres_per_second(unit: str) -> float | None:
    unit = unit.strip().lower().replace("\u207b\xb9", "-1").replace("\xb7", " ").replace("_", " ")
    match = re.fullmatch(r"([a-z]+)\s*(?:/|\sper\s)\s*([a-z]+)", unit) or re.fullmatch(
        r"([a-z]+)(?:[\s.*]+|(?=s))([a-z]+)(?:\^|\*\*)?\(?-1\)?", unit
    )
    if not match:
        return _lookup(_SPEEDS, unit)
    length, time = metres(match[1]), seconds(match[2])
    return length / time if length and time else None


def axis_role(array: xr.DataArray) -> str | None:
    """lon, lat, x, y, time or level. What a variable says about itself counts before its name."""
    units, name = attribute(array, "units"), str(array.name).lower()
    if role := _STANDARD_AXES.get(attribute(array, "standard_name")):
        return role
    if match := re.fullmatch(r"degrees?[_ ]?(e|east|n|north)", units):
        return "lon" if match[1][0] == "e" else "lat"
    if " since " in units:
        return "time"
    named = next((role for role, names in NAMES.items() if name in names), None)
    by_axis = {"x": "x", "y": "y", "z": "level", "t": "time"}.get(attribute(array, "axis"))
    return named or by_axis or ("level" if "positive" in array.attrs else None)
