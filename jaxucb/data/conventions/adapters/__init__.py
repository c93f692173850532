"""One small function for each product's habits. It returns any other Dataset as it came, and reads no field."""

from collections.abc import Callable

import xarray as xr

from jaxucb.data.conventions.adapters import forecasts, oceans, roms, spelling, wrf

Adapter = Callable[[xr.Dataset], xr.Dataset]
ADAPTERS: tuple[Adapter, ...] = (
    spelling.adapt,
    wrf.adapt,
    roms.adapt,
    oceans.nemo,
    oceans.pop,
    forecasts.merge_versions,
    forecasts.add_valid_time,
)
