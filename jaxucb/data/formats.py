"""Opening NetCDF, NumPy and text files as Datasets. The first bytes decide the format, not the name."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.conventions import EPOCH, NAMES
from jaxucb.data.gridding import gridded
from jaxucb.data.tables import find_table, read_matrix, read_sheet
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.storage.archives import DAMAGE
from jaxucb.text import existing_file

UNNAMED = "matrix"  # the variable of a file that is one bare array
_PLAIN = "jaxucb_plain"  # marks a Dataset from a format that cannot state units
_DIMENSIONS = ("time", "row", "column")


@contextlib.contextmanager
def open_data(path: str | Path) -> Iterator[xr.Dataset]:
    """NetCDF is read lazily, so use the Dataset inside the block."""
    file = existing_file(path)
    with file.open("rb") as stream:
        magic = stream.read(6)
    if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        with _netcdf(file, magic) as dataset:
            yield dataset
    elif magic.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        yield _numpy(file).assign_attrs({_PLAIN: True})
    elif file.suffix.lower() in (".nc", ".nc4", ".npy", ".npz") or magic.startswith((b"GRIB", b"\x80")):
        raise InputError(f"{file} is not a NetCDF, NumPy or CSV file, or it is truncated.")
    else:
        sheet = read_sheet(file)
        table = find_table(sheet, {"x": NAMES["x"] + NAMES["lon"], "y": NAMES["y"] + NAMES["lat"]})
        yield (gridded(table) if table else _arrays({UNNAMED: read_matrix(sheet)})).assign_attrs({_PLAIN: True})


def is_plain(dataset: xr.Dataset) -> bool:
    return _PLAIN in dataset.attrs


def read_values(array: xr.DataArray) -> Float[np.ndarray, "..."]:
    """The array in float64, with NaN for every kind of missing value."""
    if array.size > limits.SLICE_CELLS:
        raise InputError(f"{array.name} has {array.size} values. The limit for one read is {limits.SLICE_CELLS}.")
    try:
        values = np.array(array.values, float)
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot read {array.name}: the file is damaged or truncated ({error}).") from None
    except (TypeError, ValueError):
        raise InputError(f"{array.name} holds text where numbers are needed.") from None
    return np.where(np.abs(values) < 1e30, values, np.nan)  # NetCDF's default fill for floats is not declared


def read_field(array: xr.DataArray) -> Float[np.ndarray, "..."]:
    """`read_values`, and also NaN outside the valid range and at an integer type's default fill value."""
    values, stored = read_values(array), np.dtype(array.encoding.get("dtype", float))
    scale, offset = float(array.encoding.get("scale_factor", 1)), float(array.encoding.get("add_offset", 0))
    if stored.kind in "iu" and stored.itemsize > 1 and "_FillValue" not in array.encoding:
        values[np.abs((values - offset) / scale - netCDF4.default_fillvals[stored.str[1:]]) < 0.5] = np.nan
    ends = np.ravel(array.attrs.get("valid_range", [array.attrs.get("valid_min"), array.attrs.get("valid_max")]))
    for end, side in zip(ends, (-1, 1), strict=False):
        if isinstance(end, int | np.integer):  # an integer bound is in packed units
            values[side * ((values - offset) / scale - end) > 0.5 * (stored.kind in "iu")] = np.nan
        elif isinstance(end, float | np.floating):
            values[side * (values - end) > 0] = np.nan
    return values


def _netcdf(file: Path, magic: bytes) -> xr.Dataset:
    # The C library reads the lost end of a classic file as zeros. SciPy's reader notices.
    engine = "scipy" if magic[:4] in (b"CDF\x01", b"CDF\x02") else "netcdf4"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the metadata of variables that are never used
        try:
            dataset = xr.open_dataset(file, engine=engine, decode_times=False, decode_timedelta=False, cache=False)
        except (*DAMAGE, IndexError, TypeError):
            dataset = None
    if dataset is not None and magic.startswith(b"CDF\x05"):
        stored = sum(part.size * part.encoding["dtype"].itemsize for part in dataset.variables.values())
        if stored > file.stat().st_size:
            dataset.close()
            dataset = None
    if dataset is None:
        raise InputError(f"{file} is a truncated or damaged NetCDF file. Copy or download it again.")
    return dataset


def _numpy(file: Path) -> xr.Dataset:
    try:
        if not zipfile.is_zipfile(file):
            arrays = {UNNAMED: np.load(file, mmap_mode="r", allow_pickle=False)}
        else:
            with np.load(file, allow_pickle=False) as archive:
                if sum(entry.file_size for entry in archive.zip.infolist()) > 8 * limits.SLICE_CELLS:
                    raise ValueError(f"it unpacks to over {8 * limits.SLICE_CELLS // 10**6} MB, the limit")
                arrays = dict(archive)
        if any(not isinstance(array, np.ndarray) for array in arrays.values()):
            raise ValueError("it is some other zip file. Save a spreadsheet as CSV")
        return _arrays({name.lower(): array for name, array in arrays.items()})
    except DAMAGE as error:
        raise InputError(f"Cannot read {file} as NumPy arrays of numbers (nothing is unpickled): {error}") from None


def _arrays(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays shaped ([time,] row, column), and vectors named after an axis."""
    axes = {"time": "time", "y": "row", "lat": "row", "x": "column", "lon": "column"}
    variables = {}
    for name, array in arrays.items():
        along = [dimension for role, dimension in axes.items() if name in NAMES[role]]
        if array.dtype.kind == "M" and array.ndim == 1:
            elapsed = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            variables[name] = xr.Variable("time", elapsed, {"units": EPOCH})
        elif array.dtype.kind in "biuf" and (array.ndim in (2, 3) or (array.ndim == 1 and along)):
            variables[name] = xr.Variable(_DIMENSIONS[-array.ndim :] if array.ndim > 1 else along, array)
    return xr.Dataset(variables)
