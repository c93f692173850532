"""Everything that a scenario takes from files."""

from dataclasses import replace

import numpy as np

from jaxucb.data.currents import load_currents
from jaxucb.data.layers import Layer
from jaxucb.data.recordings import with_truth
from jaxucb.data.window import Plane, Window
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario, value_of
from jaxucb.scenario.loading import files_of
from jaxucb.scenario.relevance import FLOW_FILE_KEYS
from jaxucb.world.site import Site, open_water


def load_site(scenario: Scenario) -> Site:
    grid, sources, window = scenario.grid, scenario.sources, None
    mask = Layer(grid.mask, grid.mask_variable, "grid.mask_variable").land(grid.mask_marks) if grid.mask else None
    field = Layer(sources.path, sources.variable, "sources.variable") if sources.path else None
    truth = Layer(str(scenario.truth.path), scenario.truth.variable, "truth.variable") if scenario.truth.path else None
    if scenario.flow.kind == "file":
        site, window = load_currents(scenario)
    elif grid.shape != "auto":
        site = open_water(grid.shape)
    else:
        rows, columns = next(layer for layer in (field, truth, mask) if layer).upright().shape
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
    if truth:
        site = with_truth(scenario, site, window)
    if "prior.mean" in files_of(scenario):
        expected = Layer(str(scenario.prior.mean), scenario.prior.mean_variable, "prior.mean_variable")
        values, notes = _on_water(expected, site, window, "prior mean")
        site = replace(site, prior_mean=values, notes=notes)
    if field:
        values, notes = _on_water(field, site, window, "initial field")
        site = replace(site, initial_field=values, notes=notes)
    return site


def _on_water(layer: Layer, site: Site, window: Window | None, name: str) -> tuple[Plane, tuple[str, ...]]:
    values, notes = layer.on(site, window), site.notes
    if np.isnan(values[site.water]).all():
        raise InputError(f"{layer.path} has no value on water.")
    if missing := np.count_nonzero(np.isnan(values) & site.water):
        notes = (*notes, f"{name}: {missing} water cells have no value, and start clean")
    return np.nan_to_num(values) * site.water, notes


def resolve(scenario: Scenario, site: Site) -> Scenario:
    """The scenario with what was inferred from its files written in."""
    inferred: dict[str, object] = {"grid.shape": site.shape}
    if site.step_seconds:
        inferred["flow.step_seconds"] = site.step_seconds
    return load_scenario(scenario, inferred | _from_the_truth(scenario, site))


def site_notes(scenario: Scenario, site: Site) -> list[str]:
    """What was read from the files, and what `resolve` makes of it."""
    values = ", ".join(f"{key} = {value:.4g}" for key, value in _from_the_truth(scenario, site).items())
    return [*site.notes, *([f"from the truth's first frame: {values}"] if values else [])]


def _from_the_truth(scenario: Scenario, site: Site) -> dict[str, float]:
    keys = [key for key in ("prior.mean", "prior.variance", "team.noise_variance") if value_of(scenario, key) == "auto"]
    if site.truth is None or not keys:
        return {}
    first = site.truth.values[max(np.searchsorted(site.truth.times, 0, "right") - 1, 0), site.water]
    if keys != ["prior.mean"] and (np.ptp(first) == 0 or first.var() < 1e-29):
        raise InputError(
            "The truth's first frame is uniform, so it gives no variance. Set prior.variance and team.noise_variance."
        )
    found = {"prior.mean": first.mean(), "prior.variance": first.var(), "team.noise_variance": first.var() / 10}
    return {key: float(f"{found[key]:.7g}") for key in keys}


def site_key(scenario: Scenario) -> object:
    """Equal for scenarios that have the same site."""
    keys = "flow.kind", *FLOW_FILE_KEYS, "sources.path", "sources.variable", "run.steps"
    keys += "truth.path", "truth.variable", "prior.mean_variable"
    return scenario.grid, files_of(scenario).get("prior.mean"), *(value_of(scenario, key) for key in keys)
