"""ROMS and CROCO: u and v lie on the faces of the rho cells, follow the grid, and mean nothing under the masks."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from jaxucb.data.conventions.faces import centred
from jaxucb.data.conventions.geometry import on_sphere
from jaxucb.data.conventions.values import Values, Where, derived, read_field, read_values
from jaxucb.data.names import ANGLE, HANDED, fields

_RHO = ("eta_rho", "xi_rho")


def adapt(dataset: xr.Dataset) -> xr.Dataset:
    sizes = dict(dataset.sizes)
    if not {"xi_u", "eta_v", "xi_rho"} & sizes.keys():
        return dataset
    for name, other in (("eta_rho", "eta_u"), ("xi_rho", "xi_v")):
        sizes.setdefault(name, sizes.get(other, 0))
    water, changed = dataset.get("mask_rho"), {}
    for name in fields(dataset):
        array = dataset[name]
        point, across = ("u", "xi_u") if "xi_u" in array.dims else ("v", "eta_v")
        if name.startswith(("mask", "lon_", "lat_", "x_", "y_")) or {"xi_u", "eta_v"} <= set(array.dims):
            continue
        if across in array.dims:
            centres: dict[Hashable, tuple[Hashable, int]] = {
                own: (rho, sizes[rho]) for rho in _RHO if (own := rho.replace("rho", point)) in array.dims
            }
            spare = {own: array.sizes[own] - size for own, (_, size) in centres.items()}
            if abs(spare.pop(across)) > 1 or any(spare.values()):
                continue  # cut so that it no longer fits the cells. Pairing u with v refuses it
            first = _first_face(dataset, point, array.sizes[across] > centres[across][1])
            changed[name] = centred(array, centres, across, first, (dataset.get(f"mask_{point}"), water))
            changed[name].attrs[HANDED] = True
            if "angle" in dataset and set(dataset["angle"].dims) == set(_RHO):
                changed[name].attrs[ANGLE] = "angle"
        elif water is not None and array.ndim > 2 and array.dims[-2:] == water.dims:
            changed[name] = _on_water(array, water)
    dataset = dataset.assign(changed)
    if "s_rho" in sizes and "s_rho" not in dataset.variables:  # the last level is the top
        levels = (np.arange(sizes["s_rho"]) + 0.5) / sizes["s_rho"] - 1
        dataset = dataset.assign_coords(s_rho=("s_rho", levels, {"standard_name": "ocean_s_coordinate"}))
    return dataset


def _first_face(dataset: xr.Dataset, point: str, surrounds: bool) -> int:
    """The model's first face follows its first cell. In a cut-out it may come before, as its coordinates then show."""
    names = [f"{axis}_{kind}" for kind in (point, "rho") for axis in ("lon", "lat")]
    if all(name in dataset and dataset[name].ndim == 2 and min(dataset[name].shape) > 1 for name in names):
        corners = [read_values(dataset[name][:2, :2]) for name in names]
        faces, cells = on_sphere(*corners[:2]), on_sphere(*corners[2:])
        step = (cells[0, 1] if point == "u" else cells[1, 0]) - cells[0, 0]
        if np.linalg.norm(faces[0, 0] - cells[0, 0]) < np.linalg.norm(step):
            return -int((faces[0, 0] - cells[0, 0]) @ step > 0)
    return 0 if surrounds else -1


def _on_water(array: xr.DataArray, water: xr.DataArray) -> xr.Variable:
    def compute(where: Where) -> Values:
        wet = read_field(water.isel({name: where[name] for name in water.dims})) > 0.5
        return np.where(wet, read_field(array.isel(where)), np.nan)

    return derived(array, array.sizes, compute)
