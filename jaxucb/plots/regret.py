"""The paper's figure: regret over time, as means with the quartiles of the trials."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxucb.plots.style import colour, line_style, policy_title

_SCORINGS = {"regret": "Occupied cells", "declared_regret": "Declared cells"}


def regret_figure(results: xr.Dataset) -> Figure:
    figure = Figure((11, 6.4))  # laid out by hand, since a layout engine draws everything twice
    legend_rows = -(-results.sizes["policy"] // 6)
    margins = {"left": 0.08, "right": 0.98, "bottom": 0.12, "top": 0.94 - 0.04 * legend_rows}
    axes = figure.subplots(2, 2, gridspec_kw=margins | {"hspace": 0.26, "wspace": 0.2})
    for (top, bottom), (name, title) in zip(axes.T, _SCORINGS.items(), strict=True):
        regret = results[name].transpose("policy", "trial", "step").astype(float)
        _curves(top, regret)
        _curves(bottom, regret.cumsum("step"))
        _stretch_the_start(top, results.sizes["step"])
        top.set(title=title, xlabel="step, on a logarithmic scale", ylabel="regret per step")
        bottom.set(xlabel="step", ylabel="cumulative regret")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="upper center", ncols=6, frameon=False)
    note = f"Lines: mean of {results.sizes['trial']} trials. Bands: the middle half of the trials."
    if results.sizes["trial"] == 1:
        note = "One trial."
    if results.attrs.get("optimum", "exact") != "exact":
        note += " The optimum under separation is greedy."
    figure.supxlabel(note, fontsize="small", color="0.35")
    return figure


def _curves(axes: Axes, values: xr.DataArray) -> None:
    steps = np.arange(values.sizes["step"])
    for index, trials in enumerate(values):
        label, marker = policy_title(trials["policy"].item()), "o" if len(steps) == 1 else ""
        axes.plot(
            steps,
            trials.values.mean(axis=0),
            color=colour(index),
            linewidth=1.6,
            linestyle=line_style(index),
            label=label,
            marker=marker,
        )
        axes.fill_between(
            steps, *np.quantile(trials.values, [0.25, 0.75], axis=0), color=colour(index), alpha=0.2, linewidth=0
        )
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.ticklabel_format(axis="y", scilimits=(-3, 5))
    axes.grid(alpha=0.25)


def _stretch_the_start(axes: Axes, steps: int) -> None:
    """The search is over within the first few dozen steps, so those get most of the axis."""
    axes.set_xscale("function", functions=(lambda step: np.arcsinh(step / 5), lambda place: 5 * np.sinh(place)))
    marks = [0, *(mark for power in range(7) for mark in (2 * 10**power, 5 * 10**power, 10 ** (power + 1)))]
    marks = [mark for mark in marks if mark <= steps]
    axes.set_xticks(marks[:: 1 + len(marks) // 11])
    axes.set_xlim(0, steps)
