"""How earlier releases read files, faults included. Each reader differs from the next only as it says."""

from jaxucb.data.assembly import read_site
from jaxucb.data.conventions.axes import Layout
from jaxucb.data.lattice.boxes import Box, index_spans, points_within
from jaxucb.data.lattice.window import Window, between, longitude_axis, whole_window
from jaxucb.data.reader import Reader
from jaxucb.scenario import Scenario
from jaxucb.world.site import Site


class Version1(Reader):
    trace = 0.0  # a field could miss the lattice

    def flow_layout(self, layout: Layout, notes: list[str]) -> Layout:
        """A projection's metres counted as true, and holes in coordinates stayed."""
        return layout

    def box_window(self, layout: Layout, box: Box, notes: list[str]) -> Window:
        """A box shrank to the grid points inside it."""
        if layout.x.ndim == 2:
            return between(layout, *index_spans(points_within(layout, box)))
        (west, south, east, north), whole = box, whole_window(layout)
        turns = layout.units == "degrees" and len(whole.columns.indices) > 1
        columns = longitude_axis(layout.x, west) if turns else whole.columns
        return Window(layout, whole.rows.cut(south, north), columns.cut(west, east))


def site_as_before(scenario: Scenario, legacy: int) -> Site:
    return read_site(scenario, Version1() if legacy == 1 else Reader())
