"""Everything that a scenario takes from files."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxucb.data.lattice.places import find_place, reported_field, scale_of
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario, value_of
from jaxucb.scenario.conversion import has_unit, in_cells, with_plain_scale
from jaxucb.scenario.echo import echo, length
from jaxucb.scenario.loading import files_of
from jaxucb.scenario.places import PLACE_KEYS
from jaxucb.scenario.quantities import DIMENSIONS, Scale
from jaxucb.scenario.relevance import FLOW_FILE_KEYS
from jaxucb.world.site import Site, open_water

_UNIFORM = 1e-12  # of a recording's highest variance, under which a frame counts as uniform
_OBLONG = 1.2  # the ratio of a cell's sides from which one size for both is worth a caution


def load_site(scenario: Scenario, legacy: int = 0) -> Site:
    """For stored work, `data.legacy` tells the `legacy` with which its files are read as they were then."""
    scenario = with_plain_scale(scenario)
    if has_unit(scenario, "run.steps"):  # the files are read for a number of steps, but may set a step's length
        step = scenario.flow.step_seconds
        seconds = _read(load_scenario(scenario, {"run.steps": 1}), legacy).step_seconds if step == "auto" else step
        scenario = in_cells(scenario, Scale(step=seconds), ["run.steps"], {"flow.step_seconds": seconds or "auto"})
    site = _read(scenario, legacy)
    if scenario.team.keep_out:
        from jaxucb.data.zones import with_zone  # slow to import, and few runs need it

        site = with_zone(site, Path(scenario.team.keep_out))
    if isinstance(report := value_of(scenario, "prior.mean"), Mapping):
        variance = _from_the_truth(scenario, site).get("prior.variance", scenario.prior_variance)
        site = replace(site, prior_mean=reported_field(site, report, math.sqrt(variance)))
    return site


def _read(scenario: Scenario, legacy: int) -> Site:
    if files_of(scenario).keys() - {"team.keep_out"} or scenario.grid.shape == "auto":
        from jaxucb.data.assembly import read_site  # the readers' libraries are slow to import
        from jaxucb.data.legacy.readers import site_as_before
        from jaxucb.data.reader import Reader

        site = site_as_before(scenario, legacy) if legacy else read_site(scenario, Reader())
    else:
        site = open_water(scenario.grid.shape)
    flow = scenario.flow
    if flow.step_seconds != "auto":
        site = replace(site, step_seconds=flow.step_seconds)
    if flow.cell_size != "auto" and flow.kind != "file":
        site = replace(site, cell_metres=(flow.cell_size, flow.cell_size))
    if site.start is None and flow.start and isinstance(flow.start, str):
        from jaxucb.data.formats.dates import iso_date

        with contextlib.suppress(InputError):  # no file has dates, so nothing depends on it
            site = replace(site, start=iso_date(flow.start, "flow.start"))
    return site


def resolve(scenario: Scenario, site: Site) -> Scenario:
    """The scenario in plain cells and steps, with what was inferred from its files written in."""
    inferred: dict[str, object] = {"grid.shape": site.shape}
    if site.step_seconds:
        inferred["flow.step_seconds"] = site.step_seconds
    for key in PLACE_KEYS:
        if places := value_of(scenario, key):
            inferred[key] = [find_place(site, key, place, whole=key == "team.start") for place in places]
    return in_cells(scenario, scale_of(site), others=inferred | _from_the_truth(scenario, site))


def site_notes(scenario: Scenario, site: Site) -> list[str]:
    """What was read from the files, and what `resolve` makes of it."""
    values = ", ".join(f"{key} = {value:.4g}" for key, value in _from_the_truth(scenario, site).items())
    inferred = [f"from the truth's first frame: {values}"] if values else []
    return [*site.notes, *inferred, *_scale_notes(scenario, site)]


def _scale_notes(given: Scenario, site: Site) -> Iterator[str]:
    scale, said = scale_of(site), {note.split(":")[0] for note in site.notes}
    if not any(scale):
        return
    scenario = resolve(given, site)
    if scale.cell and "cell" not in said:
        yield f"cell: {length(scale.cell)} (flow.cell_size)"
    if scale.step and "step" not in said:
        yield f"step: {scale.step:.4g} s, {scenario.run.steps * scale.step / 3600:.4g} h in all (flow.step_seconds)"
    yield from echo(scenario, scale)
    converted = any(has_unit(given, key) for key, dimension in DIMENSIONS.items() if dimension.length)
    if converted and scale.cell and site.cell_metres and max(site.cell_metres) > _OBLONG * min(site.cell_metres):
        yield (
            f"caution: cells are oblong, and lengths are converted at {length(scale.cell)} a cell in every direction. "
            'Choose a grid.shape that makes them square, as "auto" does for a flow file.'
        )


def _from_the_truth(scenario: Scenario, site: Site) -> dict[str, float]:
    keys = [key for key in ("prior.mean", "prior.variance", "team.noise_variance") if value_of(scenario, key) == "auto"]
    if site.truth is None or not keys:
        return {}
    frames = site.truth.values[max(int(np.searchsorted(site.truth.times, 0, "right")) - 1, 0) :]
    variances = np.array([frame[site.water].var() * (np.ptp(frame[site.water]) > 0) for frame in frames])
    varied = variances[variances > max(_UNIFORM * variances.max(), 1e-29)]  # a recording may start before the release
    if keys != ["prior.mean"] and not varied.size:
        raise InputError(
            "The truth is uniform throughout the run, so it gives no variance. "
            "Set prior.variance and team.noise_variance."
        )
    variance = varied[0] if varied.size else math.nan
    found = {
        "prior.mean": frames[0][site.water].mean(),
        "prior.variance": variance,
        "team.noise_variance": variance / 10,
    }
    return {key: float(f"{found[key]:.7g}") for key in keys}


def site_key(scenario: Scenario) -> object:
    """Equal for scenarios that have the same site."""
    keys = "flow.kind", *FLOW_FILE_KEYS, "sources.path", "sources.variable", "run.steps"
    keys += "truth.path", "truth.variable", "prior.mean_variable", "team.keep_out"
    if isinstance(value_of(scenario, "prior.mean"), Mapping):
        keys += "prior.mean", "prior.variance"
    return scenario.grid, files_of(scenario).get("prior.mean"), *(value_of(scenario, key) for key in keys)
