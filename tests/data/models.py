"""One flow, of 0.5 m/s east and 0.25 m/s north, as each model writes it."""

import importlib.util

import numpy as np
import pyproj
import pytest
import xarray as xr

from tests.data.drifting import along_grid, rotated, turned_points
from tests.helpers import ocean

needs_grib = pytest.mark.skipif(importlib.util.find_spec("cfgrib") is None, reason="needs the grib extra")
SPEED = {"units": "m s-1"}


def marked(dataset, **attributes):
    for name in "uv":
        dataset[name].attrs |= attributes
    return dataset


def mapped(definition, centre, link="crs", units="m", size=1):
    crs = pyproj.CRS(definition)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*centre)
    dataset = ocean().rename(lon="x", lat="y")
    for name, middle in (("x", x), ("y", y)):
        values = (middle + np.linspace(-2e5, 2e5, dataset.sizes[name])) / size
        dataset = dataset.assign_coords({name: (name, values, {"units": units})})
    dataset["u"].attrs["standard_name"], dataset["v"].attrs["standard_name"] = "eastward_wind", "northward_wind"
    mapping = {key: value for key, value in crs.to_cf().items() if key != "crs_wkt"}
    return marked(dataset, grid_mapping=link).assign(crs=((), 0, mapping), wgs=((), 0, pyproj.CRS(4326).to_cf()))


def rotated_pole():
    dataset = ocean(lon=np.linspace(-2, 2, 21), lat=np.linspace(-1, 1, 17)).rename(lon="rlon", lat="rlat")
    dataset["rlon"].attrs = {"standard_name": "grid_longitude", "units": "degrees"}
    dataset["rlat"].attrs = {"standard_name": "grid_latitude", "units": "degrees"}
    pole = {"grid_north_pole_latitude": 40, "grid_north_pole_longitude": -170}
    dataset = dataset.assign(pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}))
    return marked(dataset, grid_mapping="pole", long_name="eastward")


def with_holes(mark):
    dataset = rotated(35, "earth")
    for name in ("lon", "lat"):
        dataset[name][6:11, 8:12] = dataset[name][:4, :5] = mark
    return dataset


def wrf(surface):
    lon, lat = (np.broadcast_to(part, (2, 17, 21)) for part in turned_points(40, range(17), range(21)))
    (u, v), plane = along_grid(40), ("Time", "south_north", "west_east")
    levels = np.array([1, 3.0])[:, None, None]
    variables = {
        "Times": ("Time", np.array([b"2020-06-01_00:00:00", b"2020-06-02_00:00:00"])),
        "XLONG": (plane, lon),
        "XLAT": (plane, lat),
        "U": (("Time", "bottom_top", "south_north", "west_east_stag"), u * levels * np.ones((2, 2, 17, 22)), SPEED),
        "V": (("Time", "bottom_top", "south_north_stag", "west_east"), v * levels * np.ones((2, 2, 18, 21)), SPEED),
    }
    if surface:
        variables |= {"U10": (plane, np.full(lon.shape, u), SPEED), "V10": (plane, np.full(lon.shape, v), SPEED)}
    return xr.Dataset(variables)


def roms(cut=False, croco=False):
    lon, lat = turned_points(40, range(17), range(21))
    (u, v), rho, levels = along_grid(40), ("eta_rho", "xi_rho"), np.array([0.1, 1])[:, None, None]
    return xr.Dataset(
        {
            "u": (("s_rho", "eta_rho" if croco else "eta_u", "xi_u"), u * levels * np.ones((17, 20 + cut)), SPEED),
            "v": (("s_rho", "eta_v", "xi_rho" if croco else "xi_v"), v * levels * np.ones((16 + cut, 21)), SPEED),
            "lon_rho": (rho, lon),
            "lat_rho": (rho, lat),
            "mask_rho": (rho, np.ones((17, 21))),
            **({} if croco else {"angle": (rho, np.full((17, 21), np.radians(40)))}),
        }
    )


def pop():
    dataset = rotated(50, "grid").rename(u="UVEL", v="VVEL", lon="ULONG", lat="ULAT")
    for name in ("UVEL", "VVEL"):
        dataset[name] = (
            (100 * dataset[name]).drop_attrs(deep=False).assign_attrs(units="centimeter/s", long_name="Zonal")
        )
    return dataset


def stacked(name, values, right, of="", **attributes):
    parts = [ocean() if index == right else ocean(-1, -1) for index in range(len(values))]
    dataset = xr.concat(parts, xr.DataArray(values, dims=name, name=name, attrs=attributes))
    return marked(dataset, long_name=of)


def polar(name, sense, **attributes):
    bearing = np.degrees(np.arctan2(0.5 * sense, 0.25 * sense)) % 360
    dataset = ocean(np.hypot(0.5, 0.25), bearing).rename(u="speed", v=name)
    dataset[name].attrs = {"units": "degree", **attributes}
    return dataset


def unsigned():
    dataset = ocean(40_000 - 2**16, 37_500 - 2**16).astype("i2")
    packing = {"_Unsigned": "true", "scale_factor": 1e-4, "add_offset": -3.5, "valid_range": np.array([0, -6], "i2")}
    return marked(dataset, **SPEED, **packing)


KINDS = {
    "GRIB's flag": lambda: marked(rotated(35, "grid"), GRIB_uvRelativeToGrid=1, standard_name="eastward_wind"),
    "CF's alias": lambda: marked(rotated(35, "grid"), standard_name="grid_eastward_wind"),
    "east within a word": lambda: marked(rotated(35, "grid"), standard_name="", long_name="least-squares x-velocity"),
    "Mercator": lambda: mapped("+proj=merc +lat_ts=0", (10, 60)),
    "polar, long form": lambda: mapped("EPSG:3413", (45, 65), "wgs: lat lon crs: x y"),
    "Lambert in km": lambda: mapped("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=-97", (-122, 40), units="km", size=1000),
    "feet": lambda: mapped("+proj=merc +lat_ts=0", (10, 45), units="feet", size=0.3048),
    "rotated pole": rotated_pole,
    "holes at -1": lambda: with_holes(-1),
    "holes of NaN": lambda: with_holes(np.nan),
    "WRF at 10 m": lambda: wrf(True),
    "WRF staggered": lambda: wrf(False),
    "ROMS": roms,
    "ROMS cut to one shape": lambda: roms(cut=True),
    "CROCO": lambda: roms(croco=True),
    "POP": pop,
    "above the floor": lambda: stacked("z", [1, 50, 100], 2, units="m", standard_name="height_above_sea_floor"),
    "upward in water": lambda: stacked("z", [1, 50, 100], 2, "current", units="m", positive="up"),
    "upward in air": lambda: stacked("z", [100, 10], 1, "wind", units="m", positive="up"),
    "model levels": lambda: stacked("hybrid", [136, 137], 1, "wind", positive="down"),
    "water pressure": lambda: stacked("p", [1e4, 1e6], 0, units="Pa", standard_name="sea_water_pressure"),
    "direction from": lambda: polar("d", -1, standard_name="wind_from_direction"),
    "direction to": lambda: polar("current_direction", 1),
    "wgrib2": lambda: ocean().rename(u="UGRD_10maboveground", v="VGRD_10maboveground"),
    "unsigned": unsigned,
}
