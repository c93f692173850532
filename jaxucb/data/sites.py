"""Everything that a scenario takes from files."""

import contextlib
from dataclasses import replace

import numpy as np

from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario, value_of
from jaxucb.scenario.loading import files_of
from jaxucb.scenario.relevance import FLOW_FILE_KEYS
from jaxucb.world.site import Site, open_water


def load_site(scenario: Scenario, legacy: bool = False) -> Site:
    """`legacy` gives the lattice of version 1, for the files that it stored.

    There a box shrank to the grid points inside it, a projection's metres counted as true, holes in coordinates
    stayed, and a field could miss the lattice.
    """
    if files_of(scenario) or scenario.grid.shape == "auto":
        from jaxucb.data.assembly import read_site  # the readers' libraries are slow to import

        site = read_site(scenario, legacy)
    else:
        site = open_water(scenario.grid.shape)
    flow = scenario.flow
    if flow.step_seconds != "auto":
        site = replace(site, step_seconds=flow.step_seconds)
    if flow.cell_size != "auto" and flow.kind != "file":
        site = replace(site, cell_metres=(flow.cell_size, flow.cell_size))
    if site.start is None and flow.start and isinstance(flow.start, str):
        from jaxucb.data.dates import iso_date

        with contextlib.suppress(InputError):  # no file has dates, so nothing depends on it
            site = replace(site, start=iso_date(flow.start, "flow.start"))
    return site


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
    first = site.truth.values[max(int(np.searchsorted(site.truth.times, 0, "right")) - 1, 0), site.water]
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
