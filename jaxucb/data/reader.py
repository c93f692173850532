"""The steps of reading that have changed between releases. `legacy.readers` overrides them for stored work."""

from dataclasses import replace

import numpy as np

from jaxucb.data.conventions import masks
from jaxucb.data.conventions.adapters import ADAPTERS
from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.datums import on_earth
from jaxucb.data.conventions.directions import oriented
from jaxucb.data.conventions.values import Plane
from jaxucb.data.conventions.velocities import Velocities
from jaxucb.data.lattice import boxes
from jaxucb.data.lattice.layers import Layer
from jaxucb.data.lattice.window import Window
from jaxucb.world.site import Site


class Reader:
    adapters = ADAPTERS
    trace = 0.01  # of a field's peak. With less than this on the lattice, the field has missed it

    def layout(self, layout: Layout, notes: list[str]) -> Layout:
        return on_earth(layout, notes)

    def flow_layout(self, layout: Layout, notes: list[str]) -> Layout:
        return self.layout(layout, notes)

    def oriented(self, source: Velocities) -> Velocities:
        return oriented(source)

    def box_window(self, layout: Layout, box: boxes.Box, notes: list[str]) -> Window:
        if layout.units == "degrees":
            boxes.require_on_earth(box)
        return boxes.box_window(layout, box, notes)

    def require_grid(self, layer: Layer, shape: tuple[int, int], mask: bool) -> None:
        masks.require_grid(layer.series, layer.label, mask, resampled=layer.shape() != shape)

    def land(self, mask: Layer, values: Plane, marks: str) -> Plane:
        return masks.land_in(values, mask.series.first.name, mask.series.first.attributes, marks, mask.label)

    def with_coordinates(self, site: Site, x: Plane, y: Plane, units: str | None) -> Site:
        """Under a built-in flow, with a file's own x and y. Degrees are in `geographic` already."""
        if units in ("degrees", "cells") or (units is None and np.array_equal([x, y], [site.x, site.y])):
            return site
        return replace(site, x=x, y=y, units=units or "file units")
