"""A log's positions, as cells of water."""

import numpy as np
from jaxtyping import Int

from jaxucb.data.lattice.places import Chart, scale_of
from jaxucb.data.logbook.accounts import NO_TIME
from jaxucb.data.logbook.cells import Cells, Column, is_blank, is_mark
from jaxucb.data.logbook.rows import Rows
from jaxucb.errors import InputError
from jaxucb.scenario.units import metres
from jaxucb.world.site import Site

_LOST = "the position is missing"


def read_cells(rows: Rows, cells: Cells, roles: tuple[str, ...], site: Site) -> tuple[Int[np.ndarray, " row"], str]:
    """Each row's cell, and what is wrong with the first place that is not on water."""
    if roles == ("cell",):
        chart, (y, x) = Chart.of(site, "row"), np.divmod(whole(rows, cells, "cell"), site.shape[1])
    elif "row" in roles:
        chart, (y, x) = Chart.of(site, "row"), (whole(rows, cells, role) for role in roles)
    else:
        chart = Chart.of(site, roles[0], rows.name)
        x, y = (_coordinate(rows, cells, role, site) for role in roles)
        for role, numbers in zip(roles, (x, y), strict=True):
            rows.set_aside(list(map(is_blank, rows.column(rows.index(role)))), _LOST)
            rows.set_aside(np.isnan(numbers), "the position cannot be read")
        if "lon" in roles:  # a receiver without a fix writes zeros
            rows.set_aside((x == 0) & (y == 0), _LOST)
    kept, found, detail = np.flatnonzero(rows.kept()), np.zeros(len(x), int), ""
    if not kept.size:
        return found, detail
    fractions, inside, wet = chart.survey(x[kept], y[kept])
    found[kept[wet]] = chart.rounded(fractions[wet]) @ [site.shape[1], 1]
    for row, on_grid in zip(kept[~wet], inside[~wet], strict=True):
        lost = not on_grid and is_mark(np.array([x[row], y[row]])).any()
        rows.aside[rows.lines[row]] = _LOST if lost else f"the place is {'on land' if on_grid else 'outside the grid'}"
        if not (detail or lost):
            detail = f"{rows.where(row)} has {chart.spell(x[row], y[row])}, {chart.fault(x[row], y[row], on_grid)}"
    return found, detail


def whole(rows: Rows, cells: Cells, role: str) -> Column:
    numbers = cells.numbers(index := rows.index(role))
    rows.set_aside(list(map(is_blank, rows.column(index))), NO_TIME if role == "step" else _LOST)
    rows.set_aside(~((numbers >= 0) & (numbers % 1 == 0)), f"{role} must be a whole number from 0")
    return numbers


def _coordinate(rows: Rows, cells: Cells, role: str, site: Site) -> Column:
    if role in ("lon", "lat"):
        return cells.degrees(role)
    unit, numbers = rows.titles[rows.index(role)].unit, cells.numbers(rows.index(role))
    if not (size := metres(unit.lower())):
        return numbers
    if not (own := metres(site.units) or (site.units == "cells" and scale_of(site).cell)):
        raise InputError(f"{rows.name} has {role} in {unit}, and the grid has it in {site.units}.")
    return numbers * size / own
