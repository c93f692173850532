"""A land mask or an initial field, on the lattice."""

import numpy as np
import xarray as xr

from jaxucb.data.axes import Layout, find_layout, find_time, select_level
from jaxucb.data.conventions import USUAL_VELOCITIES, axis_role, without_marks
from jaxucb.data.formats import UNNAMED, open_data, read_field, read_values
from jaxucb.data.velocities import fields, named_field
from jaxucb.data.window import Plane, Window, find_window
from jaxucb.errors import InputError
from jaxucb.world.site import Site

_METRES = {"m": 1, "km": 1000}


class Layer:
    """One variable of a file, at its first time and nearest the surface."""

    def __init__(self, path: str, variable: str, key: str) -> None:
        with open_data(path) as dataset:
            array = named_field(dataset, variable or only_field(dataset, path, key), key)
            self.path, self.name, self.layout = path, str(array.name), find_layout(dataset, array)
            if (time := find_time(dataset, array, self.layout)) is not None:
                array = array.isel({time.dims[0]: int(read_values(time).argmin())})
            order = self.layout.rows, self.layout.columns
            self.values = without_marks(read_field(select_level(array, set(order), "auto", []).transpose(*order)))

    def land(self, marks: str) -> "Layer":
        """Turn a mask's values into 1 for land and 0 for water. A missing value is land."""
        if marks == "auto":
            name = self.name.lower()
            says_land, says_water = ("land" in name, any(word in name for word in ("water", "sea", "ocean", "wet")))
            if name != UNNAMED and says_land == says_water:
                raise InputError(
                    f'Does a nonzero {self.name} in {self.path} mean land or water? Set grid.mask_marks = "land" '
                    'or "water".'
                )
            marks = "water" if says_water else "land"
        marked = np.abs(self.values) >= 0.5  # a mask may give the share of each cell
        self.values = 1.0 * (np.isnan(self.values) | (marked == (marks == "land")))
        return self

    def upright(self) -> Plane:
        """The values with both coordinates rising, where there are any."""
        if self.layout.x.ndim == 2 or min(self.values.shape) < 2:
            return self.values
        return find_window(self.layout, "all", []).crop(self.values)

    def on(self, site: Site, flow: Window | None, stretch: bool = False) -> Plane:
        """The values on the lattice. `flow` is the window of the flow file, if there is one."""
        if flow is not None:
            if self.layout.x.ndim == 1 and "cells" not in (self.layout.units, site.units):
                return self._by_coordinates(site)
            if self.values.shape == _size(flow.layout):
                return flow.resample(flow.crop(self.values), site.shape)
        if stretch and min(self.values.shape) > 1 and self.values.shape != site.shape:
            window = find_window(self.layout, "all", [])
            return window.resample(window.crop(self.values), site.shape)
        if (values := self.upright()).shape != site.shape:
            allowed = f"{site.shape}" + (f", or the flow file's {_size(flow.layout)}" if flow else "")
            raise InputError(f"{self.path} has the shape {values.shape}. It must have grid.shape, {allowed}.")
        return values

    def _by_coordinates(self, site: Site) -> Plane:
        units, x, y = self.layout.units or site.units, site.x, site.y
        if (units == "degrees") != (site.units == "degrees"):
            raise InputError(f"{self.path} has coordinates in {units}, and the flow file in {site.units}.")
        window = find_window(self.layout, "all", [])
        across, down = window.columns.parameter, window.rows.parameter
        if units == "degrees":
            middle = (across[0] + across[-1]) / 2
            x = (x - middle + 180) % 360 + middle - 180
        else:
            x, y = (part * _METRES[site.units] / _METRES[units] for part in (x, y))
        inside = np.ones(site.shape, bool)
        for wanted, axis in ((x, across), (y, down)):
            inside &= (wanted >= 1.5 * axis[0] - 0.5 * axis[1]) & (wanted <= 1.5 * axis[-1] - 0.5 * axis[-2])
        if not inside.any():
            raise InputError(f"{self.path} does not overlap the flow's window.")
        return np.where(inside, window.sample(window.crop(self.values), y, x), np.nan)


def _size(layout: Layout) -> tuple[int, ...]:
    return layout.x.shape if layout.x.ndim == 2 else (len(layout.y), len(layout.x))


def only_field(dataset: xr.Dataset, path: str, key: str) -> str:
    names = [name for name in fields(dataset) if axis_role(dataset[name]) is None]
    if len(names) > 1:  # a flow's own file holds its velocities too
        names = [name for name in names if not any(name.lower() in pair for pair in USUAL_VELOCITIES)] or names
    if len(names) != 1:
        raise InputError(f"{path} holds {', '.join(names) or 'no gridded variable'}. Set {key} to the one to use.")
    return names[0]
