"""The coordinates that results of format version 1 lack."""

import contextlib

import numpy as np
import xarray as xr

from jaxucb.data.conventions.geometry import wrapped
from jaxucb.data.formats.dates import iso_date
from jaxucb.data.sites import load_site
from jaxucb.errors import InputError
from jaxucb.scenario import load_scenario


def with_dates_and_degrees(results: xr.Dataset) -> xr.Dataset:
    """Version 1 stored no dates or true longitudes. Its files have them, and without those its x and y may do."""
    if "x" not in results.coords:
        return results
    scenario, x, y = load_scenario(results), results["x"].values, results["y"].values
    start, degrees = None, (wrapped(x), y) if results["x"].attrs.get("units") == "degrees" else None
    with contextlib.suppress(InputError):
        start = iso_date(str(scenario.flow.start), "flow.start")
    with contextlib.suppress(InputError):
        site = load_site(scenario, legacy=1)
        if site.x.size == x.size and np.allclose([site.x.ravel(), site.y.ravel()], [x, y], equal_nan=True):
            start, degrees = site.start, site.geographic
    if degrees:
        results = results.assign_coords(longitude=("cell", degrees[0].ravel()), latitude=("cell", degrees[1].ravel()))
    one_start = {"flow.start", "flow.path"}.isdisjoint(results.dims)
    return results.assign_coords(start_time=start) if start and one_start else results
