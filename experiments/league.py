"""Every policy at its best on another seed, teleporting and at one cell a step, above an oracle's floor."""

import math
import time

import numpy as np
import pandas as pd
import xarray as xr
from common import HELD_OUT, command, folder, interval, panels, save_table, tuned
from scipy.optimize import linear_sum_assignment

import jaxucb

BETA, COST, LENGTH = "policy.beta", "policy.options.cost", "policy.options.length"
SEARCHES = {  # policy: what is tried teleporting, and at one cell a step
    "scout": ({}, {}),
    "ducb": ({BETA: [2.6, 2.8, 3, 3.2, 3.4]}, {BETA: [0, 0.4, 0.8, 1.2, 1.6, 2, 2.4]}),
    "batch-ucb": ({BETA: [2.6, 2.8, 3, 3.2, 3.4]}, {BETA: [0, 0.4, 0.8, 1.2, 1.6, 2, 2.4]}),
    "thompson": ({BETA: [3.2, 3.5, 3.8, 4.2]}, {BETA: [0, 0.4, 1, 1.6, 2.2, 2.7]}),
    "distance-ucb": (
        {BETA: [2.7, 3, 3.3], COST: [0.001, 0.01, 0.03]},
        {BETA: [2.2, 2.8, 3.4, 4], COST: [0.01, 0.03, 0.06, 0.12]},
    ),
    "hedac": ({BETA: [3.5, 6, 10], LENGTH: [1.5, 4, 10]}, {BETA: [1, 2, 3.5], LENGTH: [1.5, 4, 10]}),
    "adasearch-stop": ({BETA: [0, 0.3, 0.7, 1.5, 2.2]},) * 2,
    "adasearch": ({BETA: [1, 2, 3, 4.5]},) * 2,
    "greedy": ({}, {}),
    "naive": ({}, {}),
}


def oracle(results: xr.Dataset, speed: float) -> np.ndarray:
    """Each trial's regret for a team that starts where this one did, sees the truth, and heads for its top cells."""
    points, totals = np.indices((50, 50)).reshape(2, -1).T, []
    for fields, cells in zip(results["field"].values, results["position"].values[0, :, 0], strict=True):
        totals.append(0.0)
        for step, field in enumerate(fields):
            top, cells = np.argsort(field)[::-1][: len(cells)], cells.copy()
            gaps = np.linalg.norm(points[cells, None] - points[top], axis=2)
            for agent, target in zip(*linear_sum_assignment(gaps**2), strict=True) if step else ():
                near = np.linalg.norm(points - points[cells[agent]], axis=1) <= speed
                cells[agent] = np.where(near, np.linalg.norm(points - points[top[target]], axis=1), np.inf).argmin()
            totals[-1] += field[top].sum() - field[np.unique(cells)].sum()
    return np.array(totals)


out, (figure, row), races, trainings = folder("league"), panels(2), [], []
for index, (axes, speed) in enumerate(zip(row, (math.inf, 1), strict=True)):
    world, tables = jaxucb.load_scenario("paper", HELD_OUT | {"filter.kind": "local", "team.max_speed": speed}), []
    for policy, searches in SEARCHES.items():
        scenario, tried = tuned(world, policy, searches[index], 18)
        trainings += [{"max_speed": speed} | point for point in tried]
        best = {"beta": scenario.policy.beta, **scenario.policy.options} if tried else {}
        if not best:  # so that compiling is not timed
            jaxucb.run(jaxucb.load_scenario(scenario, {"run.steps": 1}), policy)
        began = time.process_time()
        results = jaxucb.run(scenario, policy)
        cost = 1000 * (time.process_time() - began) / results["regret"].size
        setting = ", ".join(f"{key} {value:g}" for key, value in best.items())
        tables.append(jaxucb.summarize(results).assign(setting=setting, cpu_ms_per_step=cost))
    floor, margin = interval(oracle(jaxucb.run(world, "scout", record="readings"), speed))
    tables.append(pd.DataFrame([{"policy": "oracle", "cumulative_regret": floor, "cumulative_regret_ci95": margin}]))
    races.append(race := pd.concat(tables).sort_values("cumulative_regret").assign(max_speed=speed))
    save_table(pd.concat(races), out / "summary.csv")
    save_table(trainings, out / "training.csv")

    colours = ["C1" if name == "scout" else "0.6" if name == "oracle" else "C0" for name in race["policy"]]
    bars = axes.barh(race["policy"], race["cumulative_regret"], xerr=race["cumulative_regret_ci95"], color=colours)
    axes.bar_label(bars, fmt="%.0f", padding=3)
    axes.set(
        title="teleporting" if speed > 1 else "1 cell a step",
        xlabel="cumulative regret (95 % interval)",
        xlim=(0, 6400),
    )
    axes.invert_yaxis()
figure.savefig(out / "league.png")
slow = "--set", "team.max_speed=1", "--set", "filter.kind=local", "--seed", HELD_OUT["run.seed"]
command("animate", "--policy", "scout", *slow, "--frames", 36, "--out", out)
