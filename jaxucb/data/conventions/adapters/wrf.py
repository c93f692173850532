"""WRF: winds follow the grid, U and V are staggered, and even the coordinates have a time axis."""

import numpy as np
import xarray as xr

from jaxucb.data.conventions.faces import centred
from jaxucb.data.conventions.values import read_values
from jaxucb.data.names import COMPONENTS, EASTWARD, HANDED, PREFERRED, axis_role
from jaxucb.errors import InputError

_HORIZONTAL = ("south_north", "west_east")
_ANY_WAY = (2, 6)  # MAP_PROJ of the polar and the rotated grid


def adapt(dataset: xr.Dataset) -> xr.Dataset:
    dataset = _fixed_coordinates(dataset)
    if not set(_HORIZONTAL) <= set(dataset.dims):
        return dataset
    dataset = dataset.copy()
    for name, dimension in (("U", "west_east"), ("V", "south_north")):
        if name in dataset and (faces := f"{dimension}_stag") in dataset[name].dims:
            dataset[name] = centred(dataset[name], {faces: (dimension, dataset.sizes[dimension])}, faces, 0)
    for name in {"U", "V", "U10", "V10"} & set(dataset.data_vars):
        if "ward" not in dataset[name].attrs.get("standard_name", ""):  # unless a later tool has turned them
            dataset[name].attrs |= {COMPONENTS: "grid", PREFERRED: str(name).endswith("10")}
        dataset[name].attrs |= {HANDED: True, EASTWARD: dataset.attrs.get("MAP_PROJ") not in _ANY_WAY}
    if "Times" in dataset and dataset["Times"].ndim == 1 and " since " not in _units(dataset, "XTIME"):
        dataset = dataset.drop_vars("XTIME", errors="ignore")
    if "bottom_top" in dataset.dims and "bottom_top" not in dataset.variables:
        levels = np.arange(dataset.sizes["bottom_top"])
        about = {"positive": "up", "standard_name": "atmosphere_model_level_number"}
        dataset = dataset.assign_coords(bottom_top=("bottom_top", levels, about))
    if "DX" in dataset.attrs and "XLAT" in dataset and np.ptp(read_values(dataset["XLAT"])) == 0:  # an idealised run
        for dimension, axis in zip(_HORIZONTAL, "YX", strict=True):
            places = np.arange(dataset.sizes[dimension]) * float(dataset.attrs.get(f"D{axis}", dataset.attrs["DX"]))
            dataset = dataset.assign_coords({dimension: (dimension, places, {"axis": axis, "units": "m"})})
        dataset = dataset.drop_vars(["XLAT", "XLONG"], errors="ignore")
    return dataset


def _units(dataset: xr.Dataset, name: str) -> str:
    return str(dataset[name].attrs.get("units", "")) if name in dataset else ""


def _fixed_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    for name in [name for name, part in dataset.variables.items() if part.ndim == 3]:
        array = dataset[name]
        if axis_role(array) in ("lon", "lat") and axis_role(dataset[array.dims[0]]) == "time" and array.size:
            if not np.allclose(read_values(array[0]), read_values(array[-1]), 0, 1e-4, equal_nan=True):
                raise InputError(f"{name} changes with time, as in a moving nest. Interpolate onto a fixed grid first.")
            dataset = dataset.assign({name: array.variable[0]})
    return dataset
