"""`locate`."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Float
from matplotlib.figure import Figure

from jaxucb.api.logs import log_and_scenario
from jaxucb.api.source_table import Units, interval
from jaxucb.data import logbook
from jaxucb.data.sites import resolve, site_notes
from jaxucb.engine.runtime import numerics, one_blas_thread
from jaxucb.errors import InputError
from jaxucb.jobs.progress import tell
from jaxucb.locating.likelihood import Expected
from jaxucb.locating.readings import Log
from jaxucb.locating.regions import region_of
from jaxucb.locating.responses import MOST
from jaxucb.locating.search import infer
from jaxucb.locating.verdicts import Verdict, cautions, judge
from jaxucb.plots.sources import sources_figure
from jaxucb.scenario import Scenario, ScenarioLike
from jaxucb.world.transport import build_transport


@dataclasses.dataclass(frozen=True, eq=False)
class Located:
    """`probability` sums to 1, and each source has an equal part. With none, it shows where one could still be.

    `background` and `flow_scale` are each an estimate and the ends of its interval. `notes` opens with the verdict.
    """

    verdict: Verdict
    sources: pd.DataFrame
    probability: Float[np.ndarray, " cell"] = dataclasses.field(repr=False)
    regions: tuple[shapely.Geometry, ...] = dataclasses.field(repr=False)
    background: tuple[float, float, float]
    flow_scale: tuple[float, float, float]
    notes: tuple[str, ...]
    _draw: Callable[[], Figure] = dataclasses.field(repr=False)

    def figure(self) -> Figure:
        """The map, the regions and the tracks."""
        return self._draw()


def locate(
    log: logbook.LogLike, scenario: ScenarioLike = "paper", *, sources: int = MOST, progress: bool = False
) -> Located:
    """Find up to that many `sources` from a log of time, place and value: see `read_log`.

    The scenario gives the flow, a first guess at the sources' width, and whether they are leaks (`emitters`) or puffs.
    """
    check_count(sources)
    entries, given = log_and_scenario(log, scenario)
    tell(site_notes(given, entries.site), progress)
    entries.report(progress)
    return locate_entries(entries, resolve(given, entries.site), sources)


def check_count(sources: object) -> None:
    if isinstance(sources, bool) or not isinstance(sources, int | np.integer) or not 1 <= sources <= MOST:
        raise InputError(f"sources is the most to look for, a whole number from 1 to {MOST}, not {sources!r}.")


def locate_entries(entries: logbook.Log, scenario: Scenario, most: int) -> Located:
    """The scenario is in cells and steps."""
    site, leaks = entries.site, scenario.sources.kind == "emitters"
    stated = np.where(entries.noise_variances > 0, entries.noise_variances, np.mean(scenario.noise_variances))
    log = Log(entries.steps, entries.cells, entries.values, stated)
    expected = Expected(leaks, scenario.sources.width, math.sqrt(scenario.prior_variance))
    with numerics(scenario.run.precision), one_blas_thread():
        found = infer(build_transport(scenario, site), log, expected, most, scenario.run.seed)
    regions = [region_of(draws, site.water) for draws in found.places.swapaxes(0, 1)]
    probability = np.mean([region.chances for region in regions], axis=0).ravel()
    units, shown = Units(site, leaks, entries.unit), regions[: found.count]
    shares = [region.outline.area / site.water.sum() for region in shown]
    sought = f"a {'leak' if leaks else 'puff'} of {found.sought * units.factor:.2g} {units.unit}"
    verdict, said = judge(found, shares, sought)
    places, outlines = np.array([one.place for one in shown]), [one.outline for one in shown]
    return Located(
        verdict,
        units.table(found, regions),
        probability,
        tuple(map(units.outline, shown)),
        interval(found.backgrounds),
        interval(found.scales * scenario.flow.scale),
        (said, *cautions(found, shares, leaks)),
        partial(sources_figure, site, probability, places, outlines, entries.table(), said),
    )
