"""The league's picture."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from jaxucb.plots.style import colour, literal, new_figure, policy_title

_MARKERS = "osD^vP*X<>h"
_LEFT = 0.8  # the least ratio shown


def league_figure(table: pd.DataFrame) -> Figure:
    """Each policy's ratio to the best in each world with its interval, and then over all worlds."""
    worlds, policies = (list(dict.fromkeys(table[name])) for name in ("world", "policy"))
    labels = [*map(literal, worlds), "geometric mean", "worst case"]
    figure = new_figure(8, 1.3 + len(labels) * max(0.3, 0.1 * len(policies)))
    axes = figure.subplots()
    for index, policy in enumerate(policies):
        rows = table[table["policy"] == policy]
        ratios = np.array([*rows["ratio"], *rows[["geometric_mean", "worst_case"]].iloc[0]])
        margins = np.array([*rows["ratio_ci95"].fillna(0), 0, 0])
        heights = np.arange(len(labels)) + 0.8 * ((index + 0.5) / len(policies) - 0.5)
        # A logarithmic axis has no 0, so an interval that long is ended just off the picture.
        spans, marker = [np.minimum(margins, ratios - _LEFT / 2), margins], _MARKERS[index % len(_MARKERS)]
        axes.errorbar(ratios, heights, xerr=spans, fmt=marker, ms=5, color=colour(index), label=policy_title(policy))
    for row in range(0, len(labels), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    axes.axhline(len(worlds) - 0.5, color="0.3", linewidth=0.8)
    axes.axvline(1, color="0.3", linewidth=0.8, zorder=1)
    axes.set_xlim(_LEFT, max(2.2, axes.get_xlim()[1]))
    axes.set(xscale="log", ylim=(len(labels) - 0.5, -0.5))
    axes.set_xlabel("regret over that of the world's best policy, with paired 95 % intervals")
    axes.set_yticks(range(len(labels)), labels)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5) if axes.get_xlim()[1] < 100 else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside upper center", ncols=min(len(policies), 4), frameon=False)
    return figure
