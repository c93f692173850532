"""Opening any file as a Dataset. The first bytes decide the format, not the name."""

import importlib.util
import warnings
import zipfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxucb.data.formats.grib import message_filters
from jaxucb.data.formats.gridding import gridded, headerless
from jaxucb.data.formats.radar import is_radar, read_radar
from jaxucb.data.formats.tables import find_table, read_matrix, read_sheet
from jaxucb.data.names import EPOCH, NAMES, PLAIN, UNNAMED
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.storage.archives import DAMAGE
from jaxucb.storage.netcdf import open_netcdf
from jaxucb.text import existing_file

_DIMENSIONS = ("time", "row", "column")
_RAW: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
_FOREIGN: dict[bytes | tuple[bytes, ...], str] = {
    b"MATLAB": "a MATLAB file. Write its arrays as NetCDF with nccreate and ncwrite, or as a CSV table with writetable",
    (b"II*\0", b"MM\0*"): "a TIFF image. Convert it with gdal_translate -of netCDF",
    b"\x0e\x03\x13\x01": "an HDF4 file. Convert it to NetCDF",
    (b"\x1f\x8b", b"BZh9"): "compressed. Unpack it first",
    (b"# vtk", b"<VTKFile"): "a VTK file. Save it from ParaView as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\0\0\x27\x0a": "a shapefile. Rasterise its polygons first, as gdal_rasterize -of netCDF does",
    b"PAR1": "a Parquet file. Save the table as CSV",
}


def open_data(path: Path, select: Mapping[str, Any], level: float | str = "auto") -> xr.Dataset:
    """Lazy where the format allows, so close it after use. `select` and `level` are the flow's keys."""
    if any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zmetadata")):
        return _through_extra(path, "a Zarr store", "zarr", "zarr", [{"chunks": None}])
    with existing_file(path).open("rb") as stream:
        magic = stream.read(128)
    if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return _netcdf(path, magic)
    if magic.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return _numpy(path).assign_attrs({PLAIN: True})
    if magic.startswith(b"GRIB") or (b"GRIB" in magic and b"\0" in magic):  # a bulletin's heading may come first
        filters = message_filters(path, select, level)
        attempts = ({"indexpath": "", "errors": "raise", "filter_by_keys": keys} for keys in filters)
        return _through_extra(path, "a GRIB file", "grib", "cfgrib", attempts)
    for start, advice in _FOREIGN.items():
        if magic.startswith(start):
            raise InputError(f"{path} is {advice}.")
    if path.suffix.lower() in (".geojson", ".kml", ".wkt"):
        raise InputError(f"{path} holds shapes. Rasterise its polygons first, as gdal_rasterize -of netCDF does.")
    if path.suffix.lower() in (".nc", ".nc4", ".npy", ".npz") or magic.startswith(b"\x80"):
        raise InputError(f"{path} is not a NetCDF, NumPy or CSV file, or it is truncated.")
    return _text(path, select).assign_attrs({PLAIN: True})


def _text(path: Path, extra_axes: Collection[str]) -> xr.Dataset:
    sheet = read_sheet(path)
    if is_radar(sheet):
        return read_radar(sheet)
    table = find_table(sheet, NAMES["x"] + NAMES["lon"], NAMES["y"] + NAMES["lat"]) or headerless(sheet)
    return gridded(table, extra_axes) if table else _arrays({UNNAMED: read_matrix(sheet)})


def _through_extra(path: Path, kind: str, extra: str, engine: str, attempts: Iterable[dict[str, Any]]) -> xr.Dataset:
    if importlib.util.find_spec(engine) is None:
        raise InputError(f"{path} is {kind}. Run pip install 'jaxucb[{extra}]', or convert it to NetCDF.")
    problem = ""
    for options in attempts:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                dataset = xr.open_dataset(path, engine=engine, **_RAW, **options)
            if dataset.data_vars:
                return dataset
        except Exception as error:  # each library has its own kinds
            problem = problem or str(error).split("\n")[0][:200]
    advice = " If it mixes kinds of level, copy out the wanted messages with grib_copy." if extra == "grib" else ""
    raise InputError(f"Cannot read {path} as {kind}: {problem or 'it holds no variables'}.{advice}")


def _netcdf(file: Path, magic: bytes) -> xr.Dataset:
    # The C library reads the lost end of a classic file as zeros. SciPy's reader notices.
    classic = magic[:4] in (b"CDF\x01", b"CDF\x02")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the metadata of variables that are never used
        try:
            dataset = xr.open_dataset(file, engine="scipy", **_RAW) if classic else open_netcdf(file, **_RAW)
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
        elif array.dtype.kind in "biuf" and array.ndim == 0 and along == ["time"]:
            variables[name] = xr.Variable((), array)
        elif array.dtype.kind in "biuf" and (array.ndim in (2, 3) or (array.ndim == 1 and along)):
            variables[name] = xr.Variable(_DIMENSIONS[-array.ndim :] if array.ndim > 1 else along, array)
        elif name == UNNAMED:
            raise ValueError(f"it is {array.dtype} shaped {array.shape}, not numbers shaped ([time,] rows, columns)")
    return xr.Dataset(variables)
