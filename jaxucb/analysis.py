"""Means and 95 % intervals over trials. Differences are paired, since trials share their random numbers."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from jaxucb.errors import InputError

_LATE = 100  # steps at the end that count as the settled state


def swept_keys(results: xr.Dataset) -> list[str]:
    """The dimensions that a sweep added."""
    return [str(name) for name in results["regret"].dims if name not in ("policy", "trial", "step")]


def total(results: xr.Dataset, name: str = "regret") -> xr.DataArray:
    """The sum over steps. It is NaN only for the padding of a sweep over run.trials."""
    return results[name].astype(float).sum("step", min_count=1)


def interval(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over trials, and half the width of its Student interval. One trial has no interval."""
    count, mean = values.count("trial"), values.mean("trial")
    freedom = (count - 1).where(count > 1)
    error = np.sqrt(((values - mean) ** 2).sum("trial") / freedom / count)
    return mean, xr.apply_ufunc(scipy.special.stdtrit, freedom, 0.975) * error


def _table(measures: dict[str, xr.DataArray]) -> pd.DataFrame:
    columns = {}
    for name, values in measures.items():
        columns[name], columns[f"{name}_ci95"] = interval(values)
    order = [name for name in next(iter(measures.values())).dims if name != "trial"]
    return xr.Dataset(columns).reset_coords(drop=True).to_dataframe(order).reset_index()


def summarize(results: xr.Dataset) -> pd.DataFrame:
    """One row per policy and swept value: means over trials, each with a `_ci95` half-width.

    `final_*` and `sources_tracked` average the last 100 steps. A trial that never finds a source counts its
    whole length as `first_detection`.
    """
    if not isinstance(results, xr.Dataset) or "regret" not in results or "step" not in results.dims:
        raise InputError("summarize needs the Dataset from run, sweep or load_results, with its steps.")
    results = results.expand_dims([name for name in ("policy", "trial") if name not in results.dims])
    ran = results["regret"].notnull()
    steps = ran.sum("step")
    late = ran & (ran.cumsum("step") > steps - _LATE)
    found = results["first_detection"]
    return _table(
        {
            "cumulative_regret": total(results),
            "cumulative_declared_regret": total(results, "declared_regret"),
            "final_regret": results["regret"].astype(float).where(late).mean("step"),
            "final_declared_regret": results["declared_regret"].astype(float).where(late).mean("step"),
            "sources_tracked": results["sources_tracked"].where(late).mean("step"),
            "first_detection": found.where(found >= 0, steps).where(steps > 0),
            "distance": total(results, "distance"),
        }
        | ({"coverage": results["coverage"].astype(float).mean("step")} if "coverage" in results else {})
    )


def paired(results: xr.Dataset, dimension: str = "policy") -> pd.DataFrame:
    """Cumulative regret minus that of the first entry along `dimension`, trial by trial."""
    totals = {f"{name}_difference": total(results, name) for name in ("regret", "declared_regret")}
    first, others = {dimension: 0}, {dimension: slice(1, None)}
    table = _table({name: part.isel(others) - part.isel(first, drop=True) for name, part in totals.items()})
    table.insert(table.columns.get_loc(dimension) + 1, "minus", results[dimension].values[0])
    return table


class Verdict(NamedTuple):
    best: dict[str, Any]
    regret: float
    tied: list[dict[str, Any]]  # whose paired interval against the best holds zero
    at_edge: list[str]  # keys whose best value is the lowest or highest that was tried
    flat: list[str]  # keys that changed no trial's regret


def verdict(results: xr.Dataset, policy: str) -> Verdict | None:
    """The best point of a sweep. Swept seeds count as more trials, so a sweep of seeds alone has none."""
    keys = [key for key in swept_keys(results) if key != "run.seed"]
    if not keys:
        return None
    totals = total(results.sel(policy=policy)).transpose(*keys, ...)
    shape = totals.shape[: len(keys)]
    flat = xr.DataArray(totals.values.reshape(math.prod(shape), -1), dims=("point", "trial"))
    means = flat.mean("trial").values
    winner = int(means.argmin())
    gap, margin = interval(flat - flat[winner])

    def point(index: int) -> dict[str, Any]:
        places = np.unravel_index(index, shape)
        return {key: results[key].values.tolist()[place] for key, place in zip(keys, places, strict=True)}

    best, at_edge = point(winner), []
    flat_keys = [key for key in keys if totals.sizes[key] > 1 and (totals == totals.isel({key: 0}, drop=True)).all()]
    for key in keys:
        numbers = pd.to_numeric(pd.Series([best[key], *results[key].values]), errors="coerce")
        if numbers.count() > 2 and key not in flat_keys and numbers[0] in (numbers.min(), numbers.max()):
            at_edge.append(key)
    tied = [point(int(index)) for index in np.flatnonzero(~(gap > margin).values) if index != winner]
    return Verdict(best, float(means[winner]), tied, at_edge, flat_keys)
