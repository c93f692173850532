"""The tables and figures that the commands print and write."""

import itertools
import math
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from jaxucb.analysis.summary import spell_trials, swept_keys
from jaxucb.analysis.verdicts import SEED, Verdict, is_setting, totals_of, unmoved, verdicts
from jaxucb.plots.reports import draw_report, report_tables
from jaxucb.storage.reports import save_table

_MOST_TIES = 20  # that are spelled out
_WINDOWS = ("final_steps", "late_steps")
_HEADINGS = {  # measure: its two lines
    "cumulative_regret": ("cumulative", "regret"),
    "cumulative_declared_regret": ("cumulative", "declared"),
    "final_regret": ("final regret", "last {final_steps} steps"),
    "late_regret": ("late regret", "last {late_steps} steps"),
    "sources_tracked": ("sources tracked", "last {final_steps} steps"),
    "coverage": ("", "coverage"),
    "last_map_error": ("map error", "last step"),
    "regret_difference": ("difference in", "regret"),
    "declared_regret_difference": ("difference in", "declared"),
}


def print_table(table: pd.DataFrame, title: str) -> None:
    def cell(mean: float, margin: float) -> str:
        if math.isnan(margin) or margin == 0:
            return f"{mean:.4g}"
        digits = max(0, 1 - math.floor(math.log10(margin)))
        return f"{mean:.{digits}f} +- {margin:.{digits}f}" if digits < 7 else f"{mean:.3g} +- {margin:.2g}"

    spans = {name: sorted({table[name].min(), table[name].max()}) for name in _WINDOWS if name in table}
    windows = {name: " to ".join(map(str, span)) for name, span in spans.items()}
    labels = [name for name in table if not (f"{name}_ci95" in table or name.endswith("_ci95") or name in windows)]
    columns = [["", name, *map(str, table[name])] for name in labels]
    for name, (top, template) in _HEADINGS.items():
        if name in table:
            bottom = template.format(**windows).replace("last 1 steps", "last step")
            columns.append([top, bottom, *map(cell, table[name], table[f"{name}_ci95"])])
    padded = [[text.rjust(2 + max(map(len, column))) for text in column] for column in columns]
    print(f"\n{title}", *map("".join, zip(*padded, strict=True)), sep="\n")


def report(results: xr.Dataset, folder: Path, format: str = "png") -> None:
    """Write and print the tables. Draw the figure in that format, and in any other that we drew it in before."""
    tables, trials = report_tables(results), spell_trials(results)
    for name, table in tables.items():
        save_table(table, folder / name)
    title = f"Means of {trials} trials, with 95 % intervals:" if trials != "1" else "One trial:"
    print_table(tables["summary.csv"], title)
    if "paired.csv" in tables and not any(map(is_setting, swept_keys(results))):
        print_table(tables["paired.csv"], "Paired differences:")
    if results.attrs.get("optimum", "exact") != "exact":
        print("\nThe optimum under policy.separation is greedy, so regret can be negative.")
    if "assignment_capped" in results and (capped := int((results["assignment_capped"] > 0).sum())):
        print(f"\nThe Jacobi assignment stopped at policy.max_iterations on {capped} steps.")
    if swept_keys(results):
        _report_sweep(results, tables.get("best.csv"))
    drawn = draw_report(results, folder, format)
    if "seconds" in results.attrs:
        print(f"\nComputing these results took {results.attrs['seconds']:.1f} s.")
    print(f"\nWrote {folder}, with {', '.join([*tables, *drawn])}")


def _report_sweep(results: xr.Dataset, best: pd.DataFrame | None) -> None:
    keys, totals = [key for key in swept_keys(results) if key != SEED], totals_of(results)
    for policy, key in itertools.product(results["policy"].values, keys):
        same = unmoved(totals.sel(policy=policy), key)
        if len(same) == 2:
            print(f"\nFor {policy}, {key} made no difference to any trial's regret, occupied or declared.")
        elif same == ["regret"]:
            print(f"\nFor {policy}, {key} changed only the declared regret.")
    if best is None:
        if keys:
            print("\nThe swept keys describe the task, so none of their values is better than another.")
        return
    found = verdicts(results)
    for condition, group in itertools.groupby((one for one in found if one.best), lambda one: one.condition):
        print(f"\nWith {_spell(condition)}:" if condition else "")
        for verdict in group:
            _print_verdict(verdict, "  " * bool(condition))
    if results.sizes["policy"] > 1:
        print_table(best, f"Each policy at its own best setting, and its paired difference from {found[0].policy}:")
    print("\nSettings were chosen on the same trials that score them, which flatters them. Confirm on another --seed.")


def _spell(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def _print_verdict(verdict: Verdict, indent: str) -> None:
    regret = verdict.totals["regret"].mean().item()
    tied, more = "; ".join(map(_spell, verdict.tied[:_MOST_TIES])), len(verdict.tied[_MOST_TIES:])
    print(f"{indent}Best for {verdict.policy}: {_spell(verdict.best)}, with cumulative regret {regret:.4g}.")
    if verdict.totals["regret"].count() > 1:
        print(f"{indent}Statistically tied with it: {tied or 'none'}{f'; and {more} more' if more else ''}.")
    else:
        print(f"{indent}One trial cannot tell whether that is luck.")
    for key, way in verdict.beyond.items():
        print(f"{indent}The best {key} lies at the edge of the range. A {way} value may be better.")
