"""NEMO, POP and MOM, whose velocities follow the grid even where they are called zonal."""

import numpy as np
import xarray as xr

from jaxucb.data.names import COMPONENTS, EASTWARD, HANDED, attribute

_NEMO_VELOCITIES = {"vozocrtx", "vomecrty", "sozocrtx", "somecrty", "uoce", "voce", "ssu", "ssv"}


def _along_grid(dataset: xr.Dataset, names: set[str]) -> xr.Dataset:
    dataset = dataset.copy()
    for name in dataset.data_vars:
        dataset[name].attrs |= {HANDED: True, EASTWARD: True}
        if str(name).lower() in names and "ward" not in attribute(dataset[name], "standard_name"):
            dataset[name].attrs[COMPONENTS] = "grid"
    return dataset


def nemo(dataset: xr.Dataset) -> xr.Dataset:
    """Its staggering shows in the coordinates of the U and V files, and is undone when they are paired."""
    if not any(str(name).startswith(("nav_lon", "glam")) for name in dataset.variables):
        return dataset
    for name in {"z", "nav_lev"} & set(dataset.dims) - set(dataset.variables):  # mesh_mask counts from the top
        dataset = dataset.assign_coords({name: (name, np.arange(dataset.sizes[name]), {"standard_name": "depth"})})
    return _along_grid(dataset, _NEMO_VELOCITIES)


def pop(dataset: xr.Dataset) -> xr.Dataset:
    """Velocities lie together at the cells' corners, which have their own coordinates."""
    for corners, names in ((("ULONG", "ULAT"), {"uvel", "vvel"}), (("geolon_c", "geolat_c"), {"u", "v"})):
        if set(corners) <= set(dataset.variables):
            dataset = _along_grid(dataset, names)
            for name in (name for name in dataset.data_vars if str(name).lower() in names):
                dataset[name].encoding["coordinates"] = " ".join(corners)
    return dataset
