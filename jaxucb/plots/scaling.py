"""Time and memory against the number of cells."""

import pandas as pd
from matplotlib.figure import Figure

from jaxucb.plots.style import colour, new_figure


def scaling_figure(table: pd.DataFrame, exponents: pd.DataFrame) -> Figure:
    figure, powers = new_figure(9.5, 4.5), exponents.set_index("filter")
    panels = {"time": ("ms_per_trial_step", "ms for one trial's step"), "memory": ("peak_mb", "peak memory, MB")}
    for axes, (measure, (column, label)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for index, (kind, part) in enumerate(table[table["skipped"] == ""].groupby("filter", sort=False)):
            power = f": $N^{{{powers.loc[kind, f'{measure}_exponent']:.2f}}}$" if kind in powers.index else ""
            axes.loglog(part["cells"], part[column], "o-", color=colour(index), label=f"{kind}{power}")
        axes.set(xlabel="cells, N", ylabel=label)
        axes.grid(alpha=0.25)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure
