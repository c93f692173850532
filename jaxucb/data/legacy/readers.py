"""How earlier releases read files, faults included. Each reader differs from the next only as it says."""

import warnings

import numpy as np

from jaxucb.data.assembly import read_site
from jaxucb.data.conventions.adapters import spelling
from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.masks import land_in
from jaxucb.data.conventions.projections import completed
from jaxucb.data.conventions.values import Plane
from jaxucb.data.conventions.velocities import Velocities
from jaxucb.data.lattice.boxes import Box, box_window, enclosing, index_spans, places_of, points_within
from jaxucb.data.lattice.layers import Layer
from jaxucb.data.lattice.window import Window, between, longitude_axis, whole_window
from jaxucb.data.names import STANDARD_MASKS
from jaxucb.data.reader import Reader
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario
from jaxucb.world.site import Site


class Version2(Reader):
    adapters = tuple(adapter for adapter in Reader.adapters if adapter is not spelling.adapt)

    def layout(self, layout: Layout, notes: list[str]) -> Layout:
        """Degrees stayed in the file's own datum, and could pass the poles."""
        return completed(layout, notes)

    def oriented(self, source: Velocities) -> Velocities:
        """Components followed the indices, unless an axis had falling values."""
        return source

    def box_window(self, layout: Layout, box: Box, notes: list[str]) -> Window:
        """A box over the seam of a curvilinear grid went round the Earth."""
        return enclosing(layout, places_of(layout, box)) if layout.curvilinear else box_window(layout, box, notes)

    def require_grid(self, layer: Layer, shape: tuple[int, int], mask: bool) -> None:
        """Any few points were a grid."""

    def land(self, mask: Layer, values: Plane, marks: str) -> Plane:
        """A standard name decided, and no legend was read."""
        piece = mask.series.first
        if marks == "auto":
            marks = STANDARD_MASKS.get(str(piece.attributes.get("standard_name")), marks)
        return land_in(values, piece.name, {}, marks, mask.label)

    def with_coordinates(self, site: Site, x: Plane, y: Plane, units: str | None) -> Site:
        """Under a built-in flow, x and y counted the cells."""
        return site


class Version1(Version2):
    trace = 0.0  # a field could miss the lattice

    def flow_layout(self, layout: Layout, notes: list[str]) -> Layout:
        """A projection's metres counted as true, and holes in coordinates stayed."""
        return layout

    def box_window(self, layout: Layout, box: Box, notes: list[str]) -> Window:
        """A box shrank to the grid points inside it."""
        if layout.curvilinear:
            return between(layout, *index_spans(points_within(layout, box)))
        (west, south, east, north), whole = box, whole_window(layout)
        turns = layout.units == "degrees" and len(whole.columns.indices) > 1
        columns = longitude_axis(layout.x, west) if turns else whole.columns
        return Window(layout, whole.rows.cut(south, north), columns.cut(west, east))


def site_as_before(scenario: Scenario, legacy: int) -> Site:
    """With a warning if the files were misread then. Version 1's own lattice is no misreading."""
    site = read_site(scenario, Version1() if legacy == 1 else Version2())
    before = _attempt(scenario, Version2()) if legacy == 1 else site
    if before and not ((today := _attempt(scenario, Reader())) and _same(before, today)):
        warnings.warn(
            "This work was begun by a release that misread its data files, and it continues with them read that way. "
            "To have them read rightly, begin again: pass --force, or make a new Seeker.",
            stacklevel=1,
        )
    return site


def _attempt(scenario: Scenario, reader: Reader) -> Site | None:
    try:
        return read_site(scenario, reader)
    except InputError:
        return None


def _same(one: Site, other: Site) -> bool:
    def arrays(site: Site) -> list[np.ndarray]:
        flow = (site.currents.along_columns, site.currents.along_rows) if site.currents else ()
        fields = site.initial_field, site.prior_mean, site.truth.values if site.truth else None
        return [site.water, site.x, site.y, *(site.geographic or ()), *flow, *(f for f in fields if f is not None)]

    ours, theirs = arrays(one), arrays(other)
    return len(ours) == len(theirs) and all(np.array_equal(a, b, True) for a, b in zip(ours, theirs, strict=True))
