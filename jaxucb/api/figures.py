"""`plot_regret` and `plot_sweep`."""

import os

import xarray as xr
from matplotlib.figure import Figure

from jaxucb.analysis.summary import swept_keys, with_all_axes
from jaxucb.errors import InputError
from jaxucb.plots.regret import regret_figure
from jaxucb.plots.sweep import sweep_figure
from jaxucb.storage.results import load_results


def plot_regret(results: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """Regret over time for each policy, from the results of a run or of one point of a sweep, or from their path."""
    found = _opened(results, "plot_regret")
    if keys := swept_keys(found):
        point = {key: found[key].values.tolist()[0] for key in keys}
        raise InputError(f"These results are a sweep. Use plot_sweep, or pick a point, as in results.sel({point}).")
    return regret_figure(found)


def plot_sweep(results: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """Cumulative regret against the swept keys: curves for one, and heat maps for more."""
    found = _opened(results, "plot_sweep")
    if not swept_keys(found):
        raise InputError("These results have no swept key. Use plot_regret.")
    return sweep_figure(found)


def _opened(results: xr.Dataset | str | os.PathLike[str], caller: str) -> xr.Dataset:
    return with_all_axes(load_results(results) if isinstance(results, str | os.PathLike) else results, caller)
