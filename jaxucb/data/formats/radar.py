"""Total vectors of a coastal radar, in CODAR's LLUV text format."""

import re
from dataclasses import replace

import xarray as xr

from jaxucb.data.formats.dates import read_date
from jaxucb.data.formats.gridding import gridded
from jaxucb.data.formats.tables import Sheet, Table
from jaxucb.data.names import EPOCH
from jaxucb.errors import InputError

_VELOCITY = {"VELU": ("u", "cm/s"), "VELV": ("v", "cm/s")}
_IN_DEGREES = {"LOND": ("lon", "degrees_east"), "LATD": ("lat", "degrees_north")}
_IN_KM = {"XDST": ("x", "km"), "YDST": ("y", "km")}


def is_radar(sheet: Sheet) -> bool:
    return any(line.startswith("%TableColumnTypes:") for line in sheet.lines[:200])


def read_radar(sheet: Sheet) -> xr.Dataset:
    end = next((number for number, line in enumerate(sheet.lines) if line.startswith("%TableEnd")), None)
    if end is None:
        raise InputError(f"{sheet.path} is a truncated radar file: its table has no end.")
    keys = {match[1]: match[2] for line in sheet.lines[:end] if (match := re.match(r"%(\w+):\s*(.*)", line))}
    if "rdl" in keys.get("FileType", "").lower() + keys.get("TableType", "").lower():
        raise InputError(f"{sheet.path} holds one radar's radial speeds. Use the file of total vectors (.tuv).")
    body = replace(sheet, lines=["" if line.startswith("%") else line for line in sheet.lines[:end]], delimiter=" ")
    codes = keys.get("TableColumnTypes", "").split()
    if not {*_VELOCITY, *_IN_DEGREES} <= set(codes) or next(body.rows(), None) is None:
        raise InputError(f"{sheet.path} has no rows with the columns LOND, LATD, VELU and VELV.")

    def on(axes: dict[str, tuple[str, str]]) -> xr.Dataset:
        names, units = zip(*((_VELOCITY | axes).get(code, ("", "")) for code in codes), strict=True)
        return gridded(Table(body, 0, list(names), list(units)))

    try:
        dataset = on(_IN_DEGREES)
    except InputError:  # most networks lay their grid out in km from an origin
        origin = re.findall(r"-?\d+\.?\d*", keys.get("Origin", ""))
        if not set(_IN_KM) <= set(codes) or len(origin) < 2:
            raise
        mapping = {"proj4": f"+proj=aeqd +lat_0={origin[0]} +lon_0={origin[1]} +ellps=WGS84"}
        dataset = on(_IN_KM).assign(crs=((), 0, mapping))
    for name, way in (("u", "eastward"), ("v", "northward")):
        dataset[name].attrs |= {"standard_name": f"surface_{way}_sea_water_velocity", "grid_mapping": "crs"}
    if len(stamp := keys.get("TimeStamp", "").split()) == 6:
        text = "{}-{}-{} {}:{}:{}".format(*stamp)
        zone = re.search(r'"\s+([-+]?\d+\.?\d*)', keys.get("TimeZone", ""))
        moment = read_date(text, str(sheet.path)) - 3600 * float(zone[1] if zone else 0)
        dataset = dataset.assign_coords(time=((), moment, {"units": EPOCH}))
    return dataset
