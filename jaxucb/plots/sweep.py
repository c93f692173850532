"""Final regret against the swept keys."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from jaxucb.analysis import interval, swept_keys, total
from jaxucb.plots.style import colour, literal, new_figure, policy_title

_SCORINGS = {"regret": "cumulative regret, occupied cells", "declared_regret": "cumulative regret, declared cells"}
_SEED = "run.seed"  # has no best value
_MOST_PANELS = 24
_MOST_TICKS = 16


def sweep_figure(results: xr.Dataset) -> Figure:
    """Curves with intervals for one key. For more, a heat map of the first two at each value of the rest."""
    keys = swept_keys(results)
    results = results.sortby([key for key in keys if results[key].dtype.kind in "if"] or "trial")
    if len(keys) == 1:
        figure = new_figure(11, 4.2)
        for axes, (name, label) in zip(figure.subplots(1, 2), _SCORINGS.items(), strict=True):
            _curves(axes, total(results, name), keys[0], label)
        return figure

    means, others = total(results).mean("trial"), ["policy", *keys[2:]]
    panels = list(itertools.product(*(results[key].values for key in others)))
    shown, columns = panels[:_MOST_PANELS], min(len(panels), 3)
    rows = -(-len(shown) // columns)
    scale = Normalize(means.min().item(), means.max().item())  # one for all panels, so that they compare
    figure = new_figure(5.6 * columns, 4.4 * rows)
    for index, values in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1)
        _heat_map(axes, means.sel(dict(zip(others, values, strict=True))), keys[0], keys[1], scale)
        rest = (f"{key} = {literal(value)}" for key, value in zip(others[1:], values[1:], strict=True))
        axes.set_title(", ".join([policy_title(values[0]), *rest]))
    if len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels)} panels. summary.csv has every value.")
    return figure


def _ticks(values: np.ndarray) -> tuple[range, list[str]]:
    places = range(0, len(values), -(-len(values) // _MOST_TICKS))
    return places, [literal(values.tolist()[place]) for place in places]


def _curves(axes: Axes, totals: xr.DataArray, key: str, label: str) -> None:
    """Values are spaced evenly, since a sweep often spans decades, zero and names."""
    means, margins = interval(totals)
    for index, policy in enumerate(totals["policy"].values):
        mean, margin = means.sel(policy=policy).values, np.nan_to_num(margins.sel(policy=policy).values)
        axes.errorbar(
            range(len(mean)), mean, margin, fmt="o-", capsize=3, color=colour(index), label=policy_title(policy)
        )
        if key != _SEED:
            axes.plot(mean.argmin(), mean.min(), "o", markersize=13, fillstyle="none", color=colour(index))
    axes.set_xticks(*_ticks(totals[key].values))
    if 0 < 10 * means.min() < means.max():
        axes.set_yscale("log")
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    axes.set(xlabel=key, ylabel=label)
    axes.grid(alpha=0.25, which="both")
    axes.legend(title="mean, 95 % interval" + ("" if key == _SEED else "; lowest ringed"), title_fontsize="small")


def _heat_map(axes: Axes, means: xr.DataArray, across: str, up: str, scale: Normalize) -> None:
    values = means.transpose(up, across).values
    image = axes.imshow(values, origin="lower", aspect="auto", cmap="viridis_r", norm=scale)
    axes.figure.colorbar(image, label=_SCORINGS["regret"])
    if values.size <= 100:
        for (row, column), value in np.ndenumerate(values):
            shade = "white" if scale(value) > 0.5 else "black"
            weight = "bold" if value == values.min() and _SEED not in (across, up) else "normal"
            axes.text(column, row, f"{value:.4g}", ha="center", va="center", color=shade, weight=weight, size="small")
    axes.set_xticks(*_ticks(means[across].values))
    axes.set_yticks(*_ticks(means[up].values))
    axes.set(xlabel=across, ylabel=up)
