"""Means and 95 % intervals over trials. Differences are paired, since trials share their random numbers."""

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from jaxucb.errors import InputError

_FINAL_STEPS, _LATE_SHARE = 100, 0.1  # at the end of a run, which count as its settled state


def swept_keys(results: xr.Dataset) -> list[str]:
    """The dimensions that a sweep added."""
    return [str(name) for name in results["regret"].dims if name not in ("policy", "trial", "step")]


def with_all_axes(results: xr.Dataset, caller: str) -> xr.Dataset:
    """Results from which one policy or trial may have been selected, with those axes back."""
    if not isinstance(results, xr.Dataset) or "regret" not in results or "step" not in results.dims:
        raise InputError(f"{caller} needs the Dataset from run, sweep or load_results, with its steps.")
    return results.expand_dims([name for name in ("policy", "trial") if name not in results.dims])


def without_padding(results: xr.Dataset) -> xr.Dataset:
    """One point of a sweep, less the trials and steps that only larger points have."""
    ran = results["regret"].notnull()
    return results.isel(trial=ran.any(["policy", "step"]).values, step=ran.any(["policy", "trial"]).values)


def spell_trials(results: xr.Dataset) -> str:
    """Their number, or its range in a sweep over run.trials."""
    counts = total(results).count("trial")
    return " to ".join(map(str, sorted({counts.min().item(), counts.max().item()})))


def total(results: xr.Dataset, name: str = "regret") -> xr.DataArray:
    """The sum over steps. It is NaN only for the padding of a sweep over run.trials."""
    return results[name].astype(float).sum("step", min_count=1)


def interval(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over trials, and half the width of its Student interval. One trial has no interval."""
    count, mean = values.count("trial"), values.mean("trial")
    freedom = (count - 1).where(count > 1)
    error = np.sqrt(((values - mean) ** 2).sum("trial") / freedom / count)
    return mean, xr.apply_ufunc(scipy.special.stdtrit, freedom, 0.975) * error


def table_of(measures: dict[str, xr.DataArray]) -> pd.DataFrame:
    columns = {}
    for name, values in measures.items():
        columns[name], columns[f"{name}_ci95"] = interval(values)
    order = [name for name in next(iter(measures.values())).dims if name != "trial"]
    return xr.Dataset(columns).reset_coords(drop=True).to_dataframe(order).reset_index()


def summarize(results: xr.Dataset) -> pd.DataFrame:
    """One row per policy and swept value: means over trials, each with a `_ci95` half-width.

    `final_*` and `sources_tracked` average the last `final_steps`, which are 100 or the whole of a shorter run.
    `late_*` average the last `late_steps`, which are a tenth of the run. A trial that never finds a source counts
    its whole length as `first_detection`.
    """
    results = with_all_axes(results, "summarize")
    ran = results["regret"].notnull()
    steps, count = ran.sum("step"), ran.cumsum("step")
    final, late = steps.clip(max=_FINAL_STEPS), xr.apply_ufunc(np.ceil, _LATE_SHARE * steps - 1e-9)

    def over_last(window: xr.DataArray | int, name: str) -> xr.DataArray:
        return results[name].astype(float).where(ran & (count > steps - window)).mean("step")

    found = results["first_detection"]
    table = table_of(
        {
            "cumulative_regret": total(results),
            "cumulative_declared_regret": total(results, "declared_regret"),
            "final_regret": over_last(final, "regret"),
            "final_declared_regret": over_last(final, "declared_regret"),
            "sources_tracked": over_last(final, "sources_tracked"),
            "first_detection": found.where(found >= 0, steps).where(steps > 0),
            "distance": total(results, "distance"),
        }
        | ({"coverage": results["coverage"].astype(float).mean("step")} if "coverage" in results else {})
        | {f"late_{name}": over_last(late, name) for name in ("regret", "declared_regret")}
        | ({"last_map_error": over_last(1, "map_error")} if "map_error" in results else {})
    )
    windows = {"final_steps": final, "late_steps": late}
    return table.assign(**{name: size.max("trial").values.ravel().astype(int) for name, size in windows.items()})


def paired(results: xr.Dataset, dimension: str = "policy") -> pd.DataFrame:
    """Cumulative regret minus that of the first entry along `dimension`, trial by trial."""
    totals = {f"{name}_difference": total(results, name) for name in ("regret", "declared_regret")}
    first, others = {dimension: 0}, {dimension: slice(1, None)}
    table = table_of({name: part.isel(others) - part.isel(first, drop=True) for name, part in totals.items()})
    table.insert(table.columns.get_loc(dimension) + 1, "minus", results[dimension].values[0])
    return table
