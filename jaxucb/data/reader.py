"""The steps of reading that have changed between releases. `legacy.readers` overrides them for stored work."""

from jaxucb.data.conventions.axes import Layout
from jaxucb.data.conventions.projections import completed
from jaxucb.data.lattice.boxes import Box, box_window
from jaxucb.data.lattice.window import Window


class Reader:
    trace = 0.01  # of a field's peak. With less than this on the lattice, the field has missed it

    def flow_layout(self, layout: Layout, notes: list[str]) -> Layout:
        return completed(layout, notes)

    def box_window(self, layout: Layout, box: Box, notes: list[str]) -> Window:
        return box_window(layout, box, notes)
