"""The paper's figure: regret over time, as means with the quartiles of the trials."""

import numpy as np
import xarray as xr
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxucb.plots.style import add_footnote, colour, line_style, policy_title, time_unit

_SCORINGS = {"regret": "Occupied cells", "declared_regret": "Declared cells"}


def regret_figure(results: xr.Dataset) -> Figure:
    figure = Figure((11, 6.4))  # laid out by hand, since a layout engine draws everything twice
    legend_rows = -(-results.sizes["policy"] // 6)
    margins = {"left": 0.08, "right": 0.98, "bottom": 0.12, "top": 0.94 - 0.04 * legend_rows}
    axes = figure.subplots(2, 2, gridspec_kw=margins | {"hspace": 0.26, "wspace": 0.2})
    unit, times, step = _clock(results)
    for (top, bottom), (name, title) in zip(axes.T, _SCORINGS.items(), strict=True):
        regret = results[name].transpose("policy", "trial", "step").astype(float)
        _curves(top, times, regret)
        _curves(bottom, times, regret.cumsum("step"))
        _stretch_the_start(top, times[0], times[-1] + step, step)
        top.set(title=title, xlabel=f"{unit}, on a logarithmic scale", ylabel="regret per step")
        bottom.set(xlabel=unit, ylabel="cumulative regret")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="upper center", ncols=6, frameon=False)
    note = f"Lines: mean of {results.sizes['trial']} trials. Bands: the middle half of the trials."
    if results.sizes["trial"] == 1:
        note = "One trial."
    if results.attrs.get("optimum", "exact") != "exact":
        note += " The optimum under separation is greedy."
    add_footnote(figure, note)
    return figure


def draw_regret(axes: Axes, results: xr.Dataset) -> None:
    """The figure's lower left panel, with a legend of its own."""
    unit, times, _ = _clock(results)
    _curves(axes, times, results["regret"].transpose("policy", "trial", "step").astype(float).cumsum("step"))
    axes.set(xlabel=unit, ylabel="cumulative regret")
    bands = "bands: the middle half of the trials" if results.sizes["trial"] > 1 else None
    axes.legend(frameon=False, title=bands, title_fontsize="small", alignment="left")


def _clock(results: xr.Dataset) -> tuple[str, Float[np.ndarray, " step"], float]:
    """The label of the time axis, each step's place on it, and a step's length. Without a clock it counts steps."""
    steps, seconds = results["step"].values, np.unique(results.coords.get("step_seconds", np.nan))
    if len(seconds) > 1 or not seconds[0] > 0:
        return "step", steps, 1
    name, _, size = time_unit((steps[-1] + 1) * seconds[0])
    return name, steps * seconds[0] / size, seconds[0] / size


def _curves(axes: Axes, times: Float[np.ndarray, " step"], values: xr.DataArray) -> None:
    for index, trials in enumerate(values):
        label, marker = policy_title(trials["policy"].item()), "o" if len(times) == 1 else ""
        axes.plot(
            times,
            trials.values.mean(axis=0),
            color=colour(index),
            linewidth=1.6,
            linestyle=line_style(index),
            label=label,
            marker=marker,
        )
        axes.fill_between(
            times, *np.quantile(trials.values, [0.25, 0.75], axis=0), color=colour(index), alpha=0.2, linewidth=0
        )
    axes.locator_params("x", integer=times.dtype.kind == "i", min_n_ticks=1)
    axes.ticklabel_format(axis="y", scilimits=(-3, 5))
    axes.grid(alpha=0.25)


def _stretch_the_start(axes: Axes, start: float, end: float, step: float) -> None:
    """The search is over within the first few dozen steps, so those get most of the axis."""
    knee = 5 * step
    axes.set_xscale("function", functions=(lambda time: np.arcsinh(time / knee), lambda place: knee * np.sinh(place)))
    round_numbers = np.outer(10.0 ** np.arange(-9, 10), [1, 2, 5]).ravel()
    marks = [mark for mark in (0, *round_numbers[round_numbers >= 1.5 * step]) if start <= mark <= end]
    if marks:
        marks = marks[:: 1 + len(marks) // 11]
        axes.set_xticks(marks, [f"{mark:g}" for mark in marks])
    axes.set_xlim(start, end)
