"""What the experiment scripts share. Each script writes one folder of results/."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxucb

ROOT = Path(__file__).resolve().parent.parent
HELD_OUT = {"run.seed": 11}  # nothing was ever chosen on it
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
) -> tuple[jaxucb.Scenario, list[dict[str, object]]]:
    """The scenario at the grid's best point on seed 1, and a row for each point tried.

    Every point runs a third of the trials, and the best three then run them all.
    """

    def regret(point: dict[str, float], trials: int) -> dict[str, object]:
        training = jaxucb.load_scenario(scenario, point | {"run.seed": 1, "run.trials": trials})
        mean = total(jaxucb.run(training, policy, out=Path(scratch, str(points.index(point))))).mean().item()
        return {"policy": policy, **point, "trials": trials, "regret": mean}

    if not grid:
        return scenario, []
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    with tempfile.TemporaryDirectory() as scratch:
        rows = [regret(point, trials // 3) for point in points]
        leaders = np.argsort([row["regret"] for row in rows])[:3]
        for index in leaders:
            rows[index] = regret(points[index], trials)
    return jaxucb.load_scenario(scenario, points[min(leaders, key=lambda index: rows[index]["regret"])]), rows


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
