"""`run` and `sweep`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from jaxucb.engine.transformations import refuse_transformed
from jaxucb.jobs.job import run_job
from jaxucb.jobs.points import sweep_axes
from jaxucb.policies import PolicyLike
from jaxucb.scenario import ScenarioLike
from jaxucb.storage.checkpoints import has_reports


def run(
    scenario: ScenarioLike = "paper",
    policies: PolicyLike | Sequence[PolicyLike] = ("ducb",),
    record: str = "regret",
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    max_memory: int | str | None = None,
    device: str | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run every trial of the scenario under each policy, on the same sources and noise.

    `record` is "regret", "readings" or "full". With `out`, finished chunks are kept in that folder, a
    repeated call continues from them, and the result is stored as results.nc. `force` replaces another job
    there. `max_memory` is bytes or text such as "4GB". `device` is "cpu" or "gpu".
    """
    refuse_transformed("run")
    return run_job(scenario, [], policies, record, out, force, max_memory, device, progress, _refresh)


def sweep(
    scenario: ScenarioLike = "paper",
    beta: Iterable[float | str] | None = None,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    policies: PolicyLike | Sequence[PolicyLike] = ("ducb",),
    record: str = "regret",
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    max_memory: int | str | None = None,
    device: str | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """`run` on the grid of `beta` and of each scenario key in `over`, which become leading dimensions.

    Besides numbers, `beta` may hold "theory" for that schedule.
    """
    refuse_transformed("sweep", beta, [*over.values()] if isinstance(over, Mapping) else None)
    return run_job(
        scenario, sweep_axes(beta, over), policies, record, out, force, max_memory, device, progress, _refresh
    )


def _refresh(results: xr.Dataset, folder: Path) -> None:
    if has_reports(folder):
        from jaxucb.plots.reports import refresh_reports  # matplotlib is slow to import, and few calls need it

        refresh_reports(results, folder)
