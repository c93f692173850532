"""What a variable is, by its CF attributes or its usual name. Adapters add the marks that are named here."""

import re

import xarray as xr

EPOCH = "seconds since 1970-01-01"
UNNAMED = "matrix"  # the variable of a file that is one bare array
PLAIN = "jaxucb_plain"  # on a Dataset from a format that cannot state units
PROBLEM = "jaxucb_problem"  # on a variable: why it cannot be used, which matters only if it is wanted
COMPONENTS = "jaxucb_components"  # on a velocity: "grid" or "earth", where the model's convention settles it
ANGLE = "jaxucb_angle"  # on a velocity: the variable with the angle from east to the grid's x axis
FACES = "jaxucb_faces"  # on a velocity that was averaged from the faces of cells
HANDED = "jaxucb_handed"  # on a velocity whose model's y axis lies to the left of its x axis, seen from above
EASTWARD = "jaxucb_eastward"  # on such a velocity, if that x axis never points west, away from the poles
REMARKS = "jaxucb_remarks"  # on a table's column that holds words, or nothing
PREFERRED = "jaxucb_preferred"  # on the velocity to take when a model writes several

NAMES = {
    "lon": ("lon", "longitude", "long", "nav_lon", "lon_rho", "xlong", "lons", "lng"),
    "lat": ("lat", "latitude", "nav_lat", "lat_rho", "xlat", "lats"),
    "x": ("x", "easting", "column", "col", "xc", "xi_rho", "x_rho", "xg", "points:0", "points_0", "x-coordinate"),
    "y": ("y", "northing", "row", "yc", "eta_rho", "y_rho", "yg", "points:1", "points_1", "y-coordinate"),
    "time": (
        *("time", "t", "date", "datetime", "timestamp", "valid_time", "ocean_time", "time_counter", "step"),
        *("timestep", "time_step", "times", "date_time", "frame"),
    ),
    "level": (
        *("depth", "z", "level", "lev", "height", "altitude", "pressure", "plev", "s_rho", "deptht"),
        *("depthu", "depthv", "points:2", "points_2"),
    ),
}
# The names that models give to the longitudes and latitudes of their several kinds of point.
_POINTS = r"(_?[uvtcm]|_rho|_psi|_grid_[tuv]|_?2d)?"
_MODEL_NAMES = {
    "lon": re.compile(rf"(nav_|geo|[xtu])?lon(g|gitude)?{_POINTS}|glam[tuv]"),
    "lat": re.compile(rf"(nav_|geo|[xtu])?lat(itude)?{_POINTS}|gphi[tuv]"),
}
STANDARD_MASKS = {
    **dict.fromkeys(("land_binary_mask", "land_area_fraction"), "land"),
    **dict.fromkeys(("sea_binary_mask", "sea_area_fraction"), "water"),
}
_WATER_MASKS = ("mask_rho", "mask_u", "mask_v", "mask_psi", "tmask", "tmaskutil")  # despite CROCO's standard name
_STANDARD_AXES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "grid_longitude": "x",
    "grid_latitude": "y",
    "time": "time",
}


def attribute(array: xr.DataArray | xr.Dataset, name: str) -> str:
    return str(array.attrs.get(name, "")).strip().lower()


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
    named = named or next((role for role, pattern in _MODEL_NAMES.items() if pattern.fullmatch(name)), None)
    by_axis = {"x": "x", "y": "y", "z": "level", "t": "time"}.get(attribute(array, "axis"))
    return named or by_axis or ("level" if "positive" in array.attrs else None)


def fields(dataset: xr.Dataset) -> list[str]:
    """Names of the variables that could hold a field."""
    return [
        str(name)
        for name, part in dataset.data_vars.items()
        if part.ndim >= 2 and part.dtype.kind in "biuf" and not str(name).endswith(("_bnds", "_bounds"))
    ]


def mask_meaning(name: str, attributes: dict) -> str | None:
    """Whether a mask's nonzero values are "land" or "water", if its names say."""
    name, standard = name.lower(), str(attributes.get("standard_name", ""))
    if name in _WATER_MASKS:
        return "water"
    if standard in STANDARD_MASKS:
        return STANDARD_MASKS[standard]
    says_land, says_water = "land" in name, any(word in name for word in ("water", "sea", "ocean", "wet"))
    if name in (UNNAMED, "lsm") or says_land != says_water:
        return "water" if says_water else "land"
    return None
