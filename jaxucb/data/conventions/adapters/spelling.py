"""Units that a product states in a way of its own."""

import xarray as xr

from jaxucb.data.names import attribute, axis_role
from jaxucb.scenario.units import metres

_SPELLINGS = {"units": "units", "unit": "units", "long_name": "long_name", "standard_name": "standard_name"}


def adapt(dataset: xr.Dataset) -> xr.Dataset:
    """`Unit` or `UNITS` is `units`, and a longitude or latitude in metres, as in an idealised run, is x or y."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        for key, value in list(variable.attrs.items()):
            if usual := _SPELLINGS.get(str(key).lower()):
                variable.attrs.setdefault(usual, value)
        axis = {"lon": "x", "lat": "y"}.get(axis_role(dataset[name]) or "")
        if axis and not (units := attribute(dataset[name], "units")).startswith("deg") and metres(units):
            variable.attrs["standard_name"] = f"projection_{axis}_coordinate"
    return dataset
