"""`plot_regret` and `plot_sweep`."""

import os

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxucb.analysis.summary import swept_keys, without_padding
from jaxucb.api.comparing import opened
from jaxucb.errors import InputError
from jaxucb.plots.regret import draw_regret, regret_figure
from jaxucb.plots.sweep import draw_sweep, sweep_figure


def plot_regret(results: xr.Dataset | str | os.PathLike[str], *, ax: Axes | None = None) -> Figure:
    """Regret over time for each policy, from the results of a run or of one point of a sweep, or from their path.

    With `ax`, only the cumulative regret of the occupied cells is drawn, on those axes.
    """
    found = opened(results, "plot_regret")
    if keys := swept_keys(found):
        point = {key: found[key].values.tolist()[0] for key in keys}
        raise InputError(f"These results are a sweep. Use plot_sweep, or pick a point, as in results.sel({point}).")
    found = without_padding(found)
    if ax is None:
        return regret_figure(found)
    draw_regret(_checked(ax), found)
    return _figure_of(ax)


def plot_sweep(results: xr.Dataset | str | os.PathLike[str], *, ax: Axes | None = None) -> Figure:
    """Cumulative regret against the swept keys: curves for one, and heat maps for more.

    With `ax`, only that of the occupied cells is drawn, on those axes. They have room for one heat map.
    """
    found = opened(results, "plot_sweep")
    if not swept_keys(found):
        raise InputError("These results have no swept key. Use plot_regret.")
    if ax is None:
        return sweep_figure(found)
    draw_sweep(_checked(ax), found)
    return _figure_of(ax)


def _checked(ax: Axes) -> Axes:
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def _figure_of(ax: Axes) -> Figure:
    return ax.figure.figure  # the first may be a subfigure
