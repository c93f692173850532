"""results.nc on disk."""

import os
from pathlib import Path

import xarray as xr

from jaxucb.errors import InputError, check_format
from jaxucb.storage.atomic import replacing
from jaxucb.storage.netcdf import open_netcdf, write_netcdf
from jaxucb.text import as_path, existing_file

FORMAT_VERSION = 3
NAME = "results.nc"


def save_results(results: xr.Dataset, folder: Path) -> None:
    try:
        with replacing(folder / NAME) as temporary:
            write_netcdf(results, temporary)
    except RuntimeError as error:  # how netCDF4 reports a full disk
        raise OSError(f"Cannot write {folder / NAME}: {error}. Is the disk full?") from None


def load_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read results.nc, given the file or its folder."""
    given = as_path(path, "path")
    file = existing_file(given / NAME if given.is_dir() else given)
    try:
        with open_netcdf(file) as opened:
            results = opened.load()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{file} is damaged, or is not a NetCDF file ({error}).") from None
    check_format(str(file), results.attrs.get("format_version"), FORMAT_VERSION)
    if "regret" not in results or "scenario" not in results.attrs:
        raise InputError(f"{file} holds no jaxucb results.")
    return results
