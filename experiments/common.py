"""What the experiment scripts share. Each script writes one folder of results/."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxucb

ROOT = Path(__file__).resolve().parent.parent
PAPER_POLICIES = ["--policy", "ducb", "--policy", "adasearch", "--policy", "naive"]


def folder(name: str) -> Path:
    path = ROOT / "results" / name
    path.mkdir(parents=True, exist_ok=True)
    return path


def command(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "jaxucb", *map(str, arguments)], check=True)


def total(results: xr.Dataset, name: str = "regret") -> xr.DataArray:
    return results[name].astype(float).sum("step")


def interval(values: xr.DataArray | np.ndarray) -> tuple[float, float]:
    """The mean over trials, and half the width of its 95 % Student interval."""
    values = np.ravel(values)
    return float(values.mean()), float(scipy.stats.t.ppf(0.975, len(values) - 1) * scipy.stats.sem(values))


def tuned(
    scenario: jaxucb.Scenario, policy: str, grid: dict[str, list[float]], trials: int
) -> tuple[jaxucb.Scenario, dict[str, float]]:
    """The scenario at the grid's best point on seed 1, and that point."""
    if not grid:
        return scenario, {}
    training = jaxucb.load_scenario(scenario, {"run.seed": 1, "run.trials": trials})
    table = jaxucb.summarize(jaxucb.sweep(training, over=grid, policies=policy))
    best = {key: float(table[key][table["cumulative_regret"].idxmin()]) for key in grid}
    return jaxucb.load_scenario(scenario, best), best


def race(name: str, keys: dict[str, object], betas: list[float], training: int, trials: int) -> dict[str, object]:
    """Scout with its defaults against D-UCB at the best of `betas`, on a seed that chose nothing."""
    scenario = jaxucb.load_scenario("paper", {"filter.kind": "local"} | keys)
    scenario, best = tuned(scenario, "ducb", {"policy.beta": betas}, training)
    results = jaxucb.run(jaxucb.load_scenario(scenario, {"run.seed": 5, "run.trials": trials}), ["ducb", "scout"])
    row = {
        "case": name,
        "trials": trials,
        "beta": best["policy.beta"],
        "at_edge": best["policy.beta"] in (betas[0], betas[-1]),
    }
    for prefix, measure in (("", "regret"), ("declared_", "declared_regret")):
        ducb, scout = total(results, measure).values
        for label, values in {"ducb": ducb, "scout": scout, "saving": (ducb - scout) / ducb.mean()}.items():
            row[prefix + label], row[f"{prefix}{label}_ci95"] = interval(values)
    return row


def save_table(table: pd.DataFrame | list[dict[str, object]], path: Path) -> None:
    table = pd.DataFrame(table)
    table.to_csv(path, index=False, float_format="%.5g")
    print(f"{path.relative_to(ROOT)}\n{table.to_string(index=False)}", flush=True)


def panels(columns: int, width: float = 5.2) -> tuple[Figure, list[Axes]]:
    figure = Figure((width * columns, 3.9), dpi=100, layout="constrained")
    row = list(figure.subplots(1, columns, squeeze=False)[0])
    for axes in row:
        axes.grid(alpha=0.25)
    return figure, row
