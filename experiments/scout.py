"""Scout with its defaults against D-UCB, whose beta is tuned for each case on another seed. Needs RTOFS and ERA5."""

import os
import tempfile
from pathlib import Path

import numpy as np
from common import folder, interval, save_table, total, tuned

import jaxucb

TEST_SEED = 5  # which chose nothing
out, rtofs, era5 = folder("scout"), os.environ.get("RTOFS"), os.environ.get("ERA5")


def race(name: str, keys: dict[str, object], betas: list[float], training: int, trials: int) -> dict[str, object]:
    scenario = jaxucb.load_scenario("paper", {"filter.kind": "local"} | keys)
    scenario, best = tuned(scenario, "ducb", {"policy.beta": betas}, training)
    results = jaxucb.run(
        jaxucb.load_scenario(scenario, {"run.seed": TEST_SEED, "run.trials": trials}), ["ducb", "scout"]
    )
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
    print(row, flush=True)
    return row


save_table(
    [
        race("teleporting", {}, [2.8, 3, 3.2, 3.4], 30, 200),
        race("1 cell a step", {"team.max_speed": 1}, [1.6, 2, 2.4, 2.8, 3.2], 30, 200),
    ],
    out / "summary.csv",
)

with tempfile.TemporaryDirectory() as scratch:
    points, corner = np.indices((50, 50)).transpose(1, 2, 0), Path(scratch, "corner.npy")
    sources = {(2, 2): 5, (30, 18): 4.5, (20, 38): 4}
    np.save(corner, sum(peak * np.exp(-((points - place) ** 2).sum(axis=2) / 12.5) for place, peak in sources.items()))
    usual = [2.6, 3, 3.4]
    cases = {
        "emitters": ({"sources.kind": "emitters"}, usual),
        "real currents": ({"flow.kind": "file", "flow.path": rtofs}, usual),
        "humidity": ({"flow.kind": "file", "flow.path": era5, "truth.path": era5}, [1.5, 2.2, 3]),
        "1 agent": ({"team.agents": 1}, usual),
        "8 agents": ({"team.agents": 8}, usual),
        "100 x 100 cells": ({"grid.shape": [100, 100]}, usual),
        "peaks half as high": ({"sources.peaks": [2.5, 2.25, 2]}, [1, 1.4, 1.8, 2.4]),
        "peaks twice as high": ({"sources.peaks": [10, 9, 8]}, [5.5, 6.2, 7]),
        "a source in a corner": ({"sources.kind": "file", "sources.path": corner}, usual),
    }
    rows = [race(name, keys, betas, 10, 24) for name, (keys, betas) in cases.items() if None not in keys.values()]
save_table(rows, out / "cases.csv")
