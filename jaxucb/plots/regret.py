"""The paper's figure: regret over time, as mean curves with box plots across trials."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxucb.plots.style import colour, new_figure, policy_title

_SCORINGS = {"regret": "Occupied cells", "declared_regret": "Declared cells"}
_BOXES = 10


def regret_figure(results: xr.Dataset) -> Figure:
    figure = new_figure(11, 6.4)
    axes = figure.subplots(2, 2, sharex=True)
    for (top, bottom), (name, title) in zip(axes.T, _SCORINGS.items(), strict=True):
        regret = results[name].transpose("policy", "trial", "step").astype(float)
        _curves(top, regret)
        _curves(bottom, regret.cumsum("step"))
        top.set(title=title, ylabel="regret per step")
        bottom.set(xlabel="step", ylabel="cumulative regret")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    note = f"Lines: mean of {results.sizes['trial']} trials. Boxes: median and quartiles. Whiskers: 1.5 IQR."
    if results.sizes["trial"] == 1:
        note = "One trial."
    if results.attrs.get("optimum", "exact") != "exact":
        note += " The optimum under separation is greedy."
    figure.supxlabel(note, fontsize="small", color="0.35")
    return figure


def _curves(axes: Axes, values: xr.DataArray) -> None:
    policies, _, steps = values.shape
    marks = np.unique(((np.arange(_BOXES) + 0.5) * steps / _BOXES).astype(int))
    width = 0.7 * steps / len(marks) / max(policies, 3)
    for index, trials in enumerate(values):
        line = {"color": colour(index), "linewidth": 0.9}
        label, marker = policy_title(trials["policy"].item()), "o" if steps == 1 else ""
        axes.plot(trials.mean("trial"), color=colour(index), linewidth=1.6, label=label, marker=marker, zorder=3)
        axes.boxplot(
            trials.values[:, marks],
            positions=marks + (index - (policies - 1) / 2) * width,
            widths=0.8 * width,
            manage_ticks=False,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": (colour(index), 0.2), "edgecolor": colour(index), "linewidth": 0.9},
            whiskerprops=line,
            capprops=line,
            medianprops=line,
        )
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.grid(alpha=0.25)
