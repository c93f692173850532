"""What the commands print and write."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from jaxucb.analysis import paired, summarize, swept_keys, verdict
from jaxucb.plots.regret import regret_figure
from jaxucb.plots.style import save_figure
from jaxucb.plots.sweep import sweep_figure
from jaxucb.storage.reports import save_table

_MOST_TIES = 20  # that are spelled out
_HEADINGS = {
    "cumulative_regret": "cumulative regret",
    "cumulative_declared_regret": "declared",
    "final_regret": "final regret",
    "sources_tracked": "sources tracked",
    "coverage": "coverage",
    "regret_difference": "cumulative regret",
    "declared_regret_difference": "declared",
}


def print_table(table: pd.DataFrame, title: str) -> None:
    def cell(mean: float, margin: float) -> str:
        if math.isnan(margin) or margin == 0:
            return f"{mean:.4g}"
        digits = max(0, 1 - math.floor(math.log10(margin)))
        return f"{mean:.{digits}f} +- {margin:.{digits}f}" if digits < 7 else f"{mean:.3g} +- {margin:.2g}"

    shown = table[[name for name in table if f"{name}_ci95" not in table and not name.endswith("_ci95")]].astype(str)
    for name, heading in _HEADINGS.items():
        if name in table:
            shown[heading] = list(map(cell, table[name], table[f"{name}_ci95"]))
    widths = {name: 2 + max(len(name), *map(len, shown[name])) for name in shown}
    print(f"\n{title}\n{shown.to_string(index=False, col_space=widths)}")


def report(results: xr.Dataset, folder: Path) -> None:
    """Write and print the tables, and draw the figure."""
    summary = summarize(results)
    save_table(summary, folder / "summary.csv")
    trials = results.sizes["trial"]
    print_table(summary, f"Means of {trials} trials, with 95 % intervals:" if trials > 1 else "One trial:")
    if results.sizes["policy"] > 1:
        differences = paired(results)
        save_table(differences, folder / "paired.csv")
        print_table(differences, "Paired differences:")
    if results.attrs.get("optimum", "exact") != "exact":
        print("\nThe optimum under policy.separation is greedy, so regret can be negative.")
    if "assignment_capped" in results and (capped := int((results["assignment_capped"] > 0).sum())):
        print(f"\nThe Jacobi assignment stopped at policy.max_iterations on {capped} steps.")
    if swept_keys(results):
        _print_verdicts(results)
        save_figure(sweep_figure(results), folder / "sweep.png")
    else:
        save_figure(regret_figure(results), folder / "regret.png")
    print(f"\nWrote {folder}")


def _print_verdicts(results: xr.Dataset) -> None:
    def spell(point: dict[str, Any]) -> str:
        return ", ".join(f"{key} = {value}" for key, value in point.items())

    for policy in results["policy"].values:
        if found := verdict(results, policy):
            print(f"\nBest for {policy}: {spell(found.best)}, with cumulative regret {found.regret:.4g}.")
            tied, more = "; ".join(map(spell, found.tied[:_MOST_TIES])), len(found.tied[_MOST_TIES:])
            print(f"Statistically tied with it: {tied or 'none'}{f'; and {more} more' if more else ''}.")
            for key in found.flat:
                print(f"{key} made no difference to any trial.")
            for key in found.at_edge:
                print(f"The best {key} lies at the edge of the range. A wider one may hold a better value.")
