"""Simulated missions for locate.py: each one's log, its true sources, and where the filter would put them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.ndimage
import scipy.optimize
import xarray as xr

import jaxucb

BASE = {
    "grid.shape": [30, 30],
    "sources.kind": "emitters",
    "sources.peaks": [5.0],
    "team.radius": 0,
    "team.max_speed": 1,
    "team.noise_variance": 0.05,
    "run.steps": 100,
}
POLICY = "distance-ucb"


class Mission(NamedTuple):
    scenario: jaxucb.Scenario  # locate reads nothing of its truth
    log: pd.DataFrame
    places: np.ndarray  # a row and column for each source
    strengths: np.ndarray  # rates or amounts
    start: int
    guesses: np.ndarray  # the highest local peaks of the filter's emission, or of its mean for puffs


def write_files(into: Path) -> dict[str, dict[str, object]]:
    """A mask and a file of currents, with the keys that use each."""
    into.mkdir(parents=True, exist_ok=True)
    rows, columns = np.indices((30, 30))
    np.save(into / "land.npy", 1.0 * ((np.hypot(rows - 17, columns - 12) < 4) | ((rows < 11) & (columns // 2 == 10))))
    steps = np.arange(0, 121, 4.0)
    tide = np.sin(2 * np.pi * steps / 40)[:, None, None]
    u, v = 0.15 + 0.1 * np.cos(rows / 5) + 0.3 * tide, 0.1 * np.sin(columns / 5) - 0.1 * tide
    axes = {"time": steps, "y": np.arange(30.0), "x": np.arange(30.0)}
    xr.Dataset({"u": (list(axes), u), "v": (list(axes), v)}, axes).to_netcdf(into / "tide.nc")
    flow = {"kind": "file", "path": str(into / "tide.nc"), "units": "cells/step", "time_units": "steps"}
    return {
        "land": {"grid.mask": str(into / "land.npy"), "grid.mask_marks": "land"},
        "tide": {f"flow.{key}": value for key, value in flow.items()} | {"flow.coordinates": "cells"},
    }


def simulate(keys: dict[str, object], seed: int, trials: int) -> list[Mission]:
    world = jaxucb.load_scenario("paper", BASE | keys | {"run.seed": seed, "run.trials": trials})
    results = jaxucb.run(world, POLICY, record="full").isel(policy=0)
    return [_mission(results.isel(trial=trial), world) for trial in range(trials)]


def _mission(trial: xr.Dataset, world: jaxucb.Scenario) -> Mission:
    cells, values = (trial[name].values.reshape(trial.sizes["step"], -1) for name in ("sensed_cell", "reading"))
    steps, slots = np.nonzero(np.isfinite(values))
    rows, columns = np.divmod(cells[steps, slots], world.grid.shape[1])
    log = pd.DataFrame({"step": steps, "row": rows, "column": columns, "value": values[steps, slots]})
    start, count = max(world.sources.starts, default=0), len(world.sources.peaks)
    leaks = world.sources.kind == "emitters"
    released = trial["emission"][-1] if leaks else trial["field"][start] - world.truth.background
    water = trial["water"].values.reshape(world.grid.shape)
    places, strengths = _bumps(released.values.reshape(water.shape).astype(float), water, count, world.sources.width)
    believed = trial["emission_mean" if leaks else "mean"][-1].values.reshape(water.shape)
    return Mission(world, log, places, strengths, start, _peaks(believed, count))


def _peaks(field: np.ndarray, count: int) -> np.ndarray:
    local = np.where(field == scipy.ndimage.maximum_filter(field, 3), field, -np.inf)
    return np.stack(np.unravel_index(np.argsort(-local, axis=None)[:count], field.shape), axis=1).astype(float)


def _bumps(released: np.ndarray, water: np.ndarray, count: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The results hold the sum of the sources' Gaussians, from which this recovers their centres and totals."""
    cells, top = np.argwhere(water), released.max()

    def shapes(guess: np.ndarray) -> np.ndarray:
        bumps = guess.reshape(count, 3)
        return bumps[:, 2:] * np.exp(-((cells[None] - bumps[:, None, :2]) ** 2).sum(axis=-1) / (2 * width**2))

    found = np.empty((0, 3))
    for _ in range(count):
        left = released[water] / top - shapes(np.pad(found, ((0, count - len(found)), (0, 0)))).sum(axis=0)
        found = np.vstack([found, [*cells[left.argmax()], left.max()]])
    best = scipy.optimize.least_squares(lambda guess: shapes(guess).sum(axis=0) - released[water] / top, found.ravel())
    assert best.cost < 1e-6
    return best.x.reshape(count, 3)[:, :2], top * shapes(best.x).sum(axis=1)
