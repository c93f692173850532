"""One small function for each product's habits. It returns any other Dataset as it came, and reads no field."""

import xarray as xr

from jaxucb.data.conventions.adapters import forecasts, oceans, roms, wrf

ADAPTERS = (wrf.adapt, roms.adapt, oceans.nemo, oceans.pop, forecasts.merge_versions, forecasts.add_valid_time)


def normalised(dataset: xr.Dataset) -> xr.Dataset:
    for adapter in ADAPTERS:
        dataset = adapter(dataset)
    return dataset
