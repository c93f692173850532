"""NetCDF 4 files wherever Python can reach them.

The C library cannot open a path with an accent on Windows (netcdf4-python#1482), nor any file where HDF5's locks
fail. It then works in memory, and Python moves the bytes.
"""

import mmap
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr
from xarray.backends import NetCDF4DataStore


def open_netcdf(path: Path, **how: Any) -> xr.Dataset:
    """Damage raises OSError, wherever in the file it lies."""
    try:
        return _open(path, how)
    except (AttributeError, RuntimeError) as error:  # how netCDF4 reports it in attributes, and in variables
        raise OSError(str(error)) from None


def _open(path: Path, how: dict[str, Any]) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", **how)
    except OSError:
        with path.open("rb") as file:
            image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return xr.open_dataset(NetCDF4DataStore(netCDF4.Dataset("image.nc", memory=image)), **how)  # type: ignore[arg-type]


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    try:
        dataset.to_netcdf(path, engine="netcdf4")
    except OSError:
        image = netCDF4.Dataset("image.nc", "w", memory=dataset.nbytes)
        dataset.dump_to_store(NetCDF4DataStore(image))
        path.write_bytes(image.close())
