"""The local filter against the exact one, on the exact filter's own readings. Set RTOFS for the real currents."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jax import lax

import jaxucb
from benchmarks.measure import RESULTS, save
from jaxucb.data.sites import load_site
from jaxucb.engine.quotas import usable_cores
from jaxucb.engine.runtime import jit, numerics, one_blas_thread
from jaxucb.episode.setup import Setup, build_setup
from jaxucb.world.sensor import Readings

STEPS = [40, 150, 499]
CASES = {
    "paper": {"run.trials": 10},
    "full-rank": {"prior.length_scale": 0, "run.trials": 10},
    "slow agents": {"team.max_speed": 1},
    "emitters": {"sources.kind": "emitters"},
    "process noise": {"truth.process_noise": 0.002},
    "real currents": {"flow.kind": "file", "flow.path": os.environ.get("RTOFS")},
}


@jit
def _advance(setup: Setup, state: Any, discs: Readings, first: int, last: int) -> tuple[Any, Any]:
    filter = setup.filter

    def kalman(step: Any, state: Any) -> Any:
        clusters = setup.sensor.clusters(Readings(*(part[step] for part in discs)))
        own, _ = filter.update(*state, Readings(*(lax.collapse(part, 0, 2) for part in clusters)))
        common = filter.advance(state[0], stencil := setup.model.stencil(step))
        return common, filter.predict(common, own, stencil)

    state = lax.fori_loop(first, last, kalman, state)
    return state, (filter.mean(*state)[: setup.grid.size], filter.std(*state, setup.grid.cells))


def replay(scenario: jaxucb.Scenario, results: xr.Dataset, random: bool = False) -> np.ndarray:
    """Shaped (moment, trial, step, cell). With `random`, the local root starts as draws from the prior."""
    with numerics("float32"):
        setup = build_setup(scenario, load_site(scenario), sequential=True)
        common, own = setup.filter.init()

    def one(trial: int) -> list[Any]:
        cells, values = (results[name].values[0, trial] for name in ("sensed_cell", "reading"))
        discs = Readings(cells.clip(0), np.nan_to_num(values), np.float32(cells >= 0) / scenario.team.noise_variance)
        state, found = (common, own), []
        with numerics("float32"):
            if random:
                basis, columns = setup.filter.prior.basis(), own.root.shape[1]
                draws = np.random.default_rng(trial).normal(size=(basis.shape[1], columns)) / columns**0.5
                state = common, own._replace(root=basis @ jnp.asarray(draws))
            for first, last in zip([0, *STEPS], STEPS, strict=False):
                state, moments = _advance(setup, state, discs, first, last)
                found.append(moments)
        return found

    with one_blas_thread(), ThreadPoolExecutor(usable_cores()) as pool:
        return np.array(list(pool.map(one, range(results.sizes["trial"])))).transpose(2, 0, 1, 3)


def exact_run(scenario: jaxucb.Scenario) -> tuple[xr.Dataset, np.ndarray]:
    dense = scenario.prior.length_scale == 0 or scenario.truth.process_noise > 0  # whose whole diagonal is free
    results = jaxucb.run(scenario, record="full" if dense else "readings")
    if dense:
        return results, np.array([results[name].values[0][:, STEPS] for name in ("mean", "std")])
    return results, replay(jaxucb.load_scenario(results), results)


def errors(results: xr.Dataset, exact: np.ndarray, moments: np.ndarray) -> dict[str, float]:
    """Water that has just come in through an open edge is known to be clean, so it has no deviation to divide by."""
    uncertain = exact[1] > 1e-3 * jaxucb.load_scenario(results).prior.variance ** 0.5
    scale = np.where(uncertain, exact[1], np.nan)
    gaps = np.sqrt(np.nanmean(((moments[0] - exact[0]) / scale) ** 2, axis=(0, 2)))
    low, high = np.nanpercentile((moments[1] / scale)[:, 1], [1, 99])
    truth = results["field"].values[:, STEPS[-1]]
    ours, theirs = (np.sqrt(np.mean((part[0][:, -1] - truth) ** 2)) for part in (moments, exact))
    row = {f"step_{step}": gap for step, gap in zip(STEPS, gaps, strict=True)}
    return row | {"std_ratio_low": low, "std_ratio_high": high, "truth_error_ratio": ours / theirs}


def main() -> None:
    (RESULTS / "accuracy").mkdir(exist_ok=True)
    rows = []
    for name, changes in CASES.items():
        if None in changes.values():
            print(f"Left out: {name}. docs/real-data.md says where to get the file for RTOFS.")
            continue
        results, exact = exact_run(jaxucb.load_scenario("paper", {"run.trials": 4} | changes))
        local = jaxucb.load_scenario(results, {"filter.kind": "local"})
        for start, random in (("coloured", False), ("random", True)):
            rows.append(
                {"case": name, "trials": local.run.trials, "root": start}
                | errors(results, exact, replay(local, results, random))
            )
        save(pd.DataFrame(rows), "accuracy/accuracy.csv")


if __name__ == "__main__":
    main()
