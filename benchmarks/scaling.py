"""Time and peak memory against N, trials, steps and agents, with fitted exponents."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.measure import RESULTS, describe_machine, isolated, save, time_engine

Case = tuple[str, str, int, dict[str, Any], int]  # what varies, series, its value, overrides, gigabytes allowed


def finer(side: int) -> dict[str, Any]:
    """The default area on another grid. The time step shrinks with the cell, so the Courant number stays."""
    ratio = side / 50
    lengths = {"prior.length_scale": 2.5 * ratio, "sources.width": 2.5 * ratio}
    return lengths | {"grid.shape": [side, side], "flow.period": 200 * ratio, "flow.diffusivity": 0.002 * ratio}


def cases() -> Iterator[Case]:
    for side in (10, 50, 150, 500):
        yield "N", "subspace, finer grid", side**2, finer(side) | {"filter.kind": "subspace"}, 7
    for kind, sides in (("subspace", (10, 50, 100, 240)), ("dense", (10, 50, 100))):
        for side in sides:
            size = {"run.trials": 1, "run.steps": 25 if side <= 50 else 4, "filter.kind": kind}
            yield "N", f"{kind}, larger area", side**2, size | {"grid.shape": [side, side]}, 16
    for side in (10, 50, 100, 170):
        size = {"run.trials": 1, "run.steps": 25 if side <= 50 else 3, "filter.kind": "dense"}
        yield "N", "dense, finer grid", side**2, size | finer(side), 16
    for trials in (4, 30, 120):
        yield "trials", "subspace", trials, {"run.trials": trials, "run.steps": 50}, 16
    for steps in (50, 500, 5000):
        yield "steps", "subspace", steps, {"run.trials": 1, "run.steps": steps}, 16
    for agents in (1, 3, 12):
        yield "agents", "subspace", agents, {"team.agents": agents, "run.steps": 50}, 16


def exponents(table: pd.DataFrame) -> pd.DataFrame:
    """Fixed costs hide the growth below 2500 cells, so fits in N start there."""
    rows = []
    for (varies, series), part in table.groupby(["varies", "series"], sort=False):
        part = part[part["value"] >= 2500] if varies == "N" else part
        measures = part[["ms" if varies == "N" else "seconds", "peak_mb"]]
        slopes = np.polyfit(np.log(part["value"]), np.log(measures), 1)[0]
        rows.append({"varies": varies, "series": series, "time_exponent": slopes[0], "memory_exponent": slopes[1]})
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame, fits: pd.DataFrame) -> Figure:
    figure = Figure((14, 6.5), dpi=90, layout="constrained")
    columns = dict(zip(table["varies"].unique(), figure.subplots(2, 4, width_ratios=[2, 1, 1, 1]).T, strict=True))
    for fit in fits.itertuples():
        part = table[(table["varies"] == fit.varies) & (table["series"] == fit.series)]
        time = ("ms", "ms per trial-step") if fit.varies == "N" else ("seconds", "seconds in all")
        measures = (*time, fit.time_exponent), ("peak_mb", "peak MB", fit.memory_exponent)
        for axes, (name, label, exponent) in zip(columns[fit.varies], measures, strict=True):
            axes.loglog(part["value"], part[name], "o-", label=f"{fit.series}: exponent {exponent:.2f}")
            axes.set(xlabel=fit.varies, ylabel=label)
            axes.grid(alpha=0.25)
            axes.legend(fontsize="small")
        columns[fit.varies][1].set_ylim(200, 20_000)
    return figure


def main() -> None:
    describe_machine("scaling")
    rows = []
    for varies, series, value, overrides, gigabytes in cases():
        rows.append(
            {"varies": varies, "series": series, "value": value} | isolated(time_engine, overrides, gigabytes * 10**9)
        )
        print(rows[-1], flush=True)
    table = pd.DataFrame(rows).drop(columns="compile_s")
    fits = exponents(table)
    save(table, "scaling/scaling.csv")
    save(fits, "scaling/exponents.csv")
    draw(table, fits).savefig(RESULTS / "scaling/scaling.png")


if __name__ == "__main__":
    main()
