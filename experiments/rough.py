"""Learned noise on made-up rough fields."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.ndimage
from common import HELD_OUT, folder, interval, save_table, total

import jaxucb

SIDE, STEPS = 32, 120
random, (row, column), time = np.random.default_rng(11), np.indices((SIDE, SIDE)), np.arange(STEPS + 1)[:, None, None]


def eddies(size: float, lifetime: float) -> np.ndarray:
    field = scipy.ndimage.gaussian_filter(random.normal(size=(STEPS + 1, SIDE, SIDE)), (lifetime, size, size))
    return field / field.std()


def bump(down: object, across: object, width: float) -> np.ndarray:
    return np.exp(-((row - down) ** 2 + (column - across) ** 2) / (2 * width**2))


FIELDS = {
    "a drifting disc with a sharp rim": 40.0 * (bump(8 + time / 10, 22 - time / 12, 4) > 0.5),
    "a wedge with holes": 3e-6 * (abs(row - 20) < (column - 6) / 3) * np.exp(-column / 25) * (eddies(0.6, 25) > -0.3),
    "showers": np.maximum(eddies(2.2, 18) - 1, 0) ** 2,
    "a speckled plume": 900 * bump(12, 10, 4.5) * np.exp(0.4 * eddies(0.8, 4)),
    "a release at step 20": np.clip(time - 20, 0, 30) * bump(24, 9 + time / 20, 3),
    "a room that fills": 1.06 ** np.minimum(time, 80) * (0.3 + bump(4, 27, 6)),
}
rows = []
with tempfile.TemporaryDirectory() as scratch:
    for name, frames in FIELDS.items():
        np.save(path := Path(scratch, f"{len(rows)}.npy"), frames)
        keys = {"truth.path": path, "flow.kind": "still", "filter.kind": "local", "policy.beta": 2, "run.steps": STEPS}
        results = jaxucb.run(jaxucb.load_scenario("paper", keys | HELD_OUT), record="full").isel(policy=0)
        field = frames[:STEPS].reshape(STEPS, -1)
        blind = (np.sort(field)[:, -3:].sum(axis=1) - 3 * field.mean(axis=1)).sum()  # a team that scores the average
        covered = (abs(results["mean"] - results["field"]) <= 1.96 * results["std"]).mean(("step", "cell"))
        rows.append({"field": name, "highest_mean": float(results["mean"].max() / field.max())})
        for measure, values in {"regret_share": total(results) / blind, "coverage": covered}.items():
            rows[-1][measure], rows[-1][f"{measure}_ci95"] = interval(values)
save_table(rows, folder("rough") / "summary.csv")
