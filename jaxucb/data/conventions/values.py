"""Reading numbers out of a variable, and variables that are computed only where they are read."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from jaxtyping import Float, Int
from xarray.backends import BackendArray
from xarray.core import indexing

from jaxucb.errors import InputError
from jaxucb.scenario import limits

Values = Float[np.ndarray, "..."]
Plane = Float[np.ndarray, "row column"]
Indices = Int[np.ndarray, " n"]
Where = dict[Hashable, Indices]

_MISSING_MARKS = np.array([-999, -999.9, -9999, 9999, -9999.9, 9999.9, -99999, 99999], np.float32)


def read_values(array: xr.DataArray) -> Values:
    """The array in float64, with NaN for every kind of missing value."""
    if array.size > limits.SLICE_CELLS:
        raise InputError(f"{array.name} has {array.size} values. The limit for one read is {limits.SLICE_CELLS}.")
    try:
        values = np.array(array.values, float)
    except InputError:
        raise
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot read {array.name}: the file is damaged or truncated ({error}).") from None
    except (TypeError, ValueError):
        raise InputError(f"{array.name} holds text where numbers are needed.") from None
    return np.where(np.abs(values) < 1e30, values, np.nan)  # NetCDF's default fill for floats is not declared


def read_field(array: xr.DataArray) -> Values:
    """`read_values`, and also NaN outside the valid range, at a default fill value and at a customary mark."""
    values, stored = read_values(array), np.dtype(array.encoding.get("dtype", float))
    scale, offset = float(array.encoding.get("scale_factor", 1)), float(array.encoding.get("add_offset", 0))
    unsigned = str(array.encoding.get("_Unsigned", "")).lower() == "true"
    if stored.kind in "iu" and stored.itemsize > 1 and "_FillValue" not in array.encoding and not unsigned:
        values[np.abs((values - offset) / scale - netCDF4.default_fillvals[stored.str[1:]]) < 0.5] = np.nan
    ends = np.ravel(array.attrs.get("valid_range", [array.attrs.get("valid_min"), array.attrs.get("valid_max")]))
    for end, side in zip(ends, (-1, 1), strict=False):
        if isinstance(end, int | np.integer):  # an integer bound is in packed units
            packed = int(end) % 256**stored.itemsize if unsigned else end
            values[side * ((values - offset) / scale - packed) > 0.5 * (stored.kind in "iu")] = np.nan
        elif isinstance(end, float | np.floating):
            values[side * (values - end) > 0] = np.nan
    return np.where(np.isin(values.astype(np.float32), _MISSING_MARKS), np.nan, values)


class _Derived(BackendArray):
    def __init__(self, sizes: Mapping[Hashable, int], compute: Callable[[Where], Values]) -> None:
        self.dims, self.shape, self.dtype, self.compute = tuple(sizes), tuple(sizes.values()), np.dtype(float), compute

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Values:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Values:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        values = self.compute({name: np.atleast_1d(pick) for name, pick in zip(self.dims, picks, strict=True)})
        return values.reshape([len(pick) for pick in picks if np.ndim(pick)])


def derived(like: xr.DataArray, sizes: Mapping[Hashable, int], compute: Callable[[Where], Values]) -> xr.Variable:
    """A lazy variable with the attributes of `like`. `compute` gets the wanted indices along each dimension."""
    attributes = {name: value for name, value in like.attrs.items() if not name.startswith("valid_")}
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(_Derived(sizes, compute)), attributes)
