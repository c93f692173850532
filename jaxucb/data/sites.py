"""Everything that a scenario takes from files."""

from dataclasses import replace

import numpy as np

from jaxucb.data.currents import load_currents
from jaxucb.data.layers import Layer
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario, value_of
from jaxucb.scenario.relevance import FLOW_FILE_KEYS
from jaxucb.world.site import Site, open_water


def load_site(scenario: Scenario) -> Site:
    grid, sources, window = scenario.grid, scenario.sources, None
    mask = Layer(grid.mask, grid.mask_variable, "grid.mask_variable").land(grid.mask_marks) if grid.mask else None
    field = Layer(sources.path, sources.variable, "sources.variable") if sources.path else None
    if scenario.flow.kind == "file":
        site, window = load_currents(scenario)
    elif grid.shape != "auto":
        site = open_water(grid.shape)
    else:
        rows, columns = next(layer for layer in (field, mask) if layer).upright().shape
        load_scenario(scenario, {"grid.shape": (rows, columns)})  # the limits hold for a file's shape too
        site = open_water((rows, columns))

    if mask:
        land, notes = mask.on(site, window), site.notes
        water = site.water & ~(land >= 0.5)
        if not water.any():
            raise InputError(f"With the mask {grid.mask} the grid is all land. Check grid.mask_marks.")
        if outside := np.count_nonzero(np.isnan(land) & water):
            notes = (*notes, f"mask: {outside} cells lie outside it, and stay water")
        site = replace(site, water=water, notes=(*notes, f"mask: {1 - water.mean():.0%} is land (grid.mask_marks)"))
    if field:
        values, notes = field.on(site, window), site.notes
        if np.isnan(values[site.water]).all():
            raise InputError(f"{sources.path} has no value on water.")
        if missing := np.count_nonzero(np.isnan(values) & site.water):
            notes = (*notes, f"initial field: {missing} water cells have no value, and start clean")
        site = replace(site, initial_field=np.nan_to_num(values) * site.water, notes=notes)
    return site


def resolve(scenario: Scenario, site: Site) -> Scenario:
    """The scenario with what was inferred from its files written in."""
    inferred: dict[str, object] = {"grid.shape": site.shape}
    if site.step_seconds:
        inferred["flow.step_seconds"] = site.step_seconds
    return load_scenario(scenario, inferred)


def site_key(scenario: Scenario) -> object:
    """Equal for scenarios that have the same site."""
    keys = "flow.kind", *FLOW_FILE_KEYS, "sources.path", "sources.variable", "run.steps"
    return scenario.grid, *(value_of(scenario, key) for key in keys)
