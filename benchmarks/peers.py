"""One trial-step (filter, D-UCB, selection) at N = 2500, for jaxucb and its peers. Needs the `peers` extra."""

import functools
import importlib.util
import os
import pickle
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks.measure import RESULTS, describe_machine, save, time_engine
from benchmarks.rivals import Dynamax, Filterpy, NumpyDense, NumpyRoot
from jaxucb.jobs.scaling import isolated

N, AGREEMENT_STEPS, DENSE_STEPS = 2500, 4, 25
CHECKED = 40, 150  # the steps at which approximate filters are held to the exact one
RIVALS = {  # name: (filter, steps timed)
    "numpy root": (functools.partial(NumpyRoot, tuned=False), 500),
    "numpy root, tuned": (functools.partial(NumpyRoot, tuned=True), 500),
    "numpy dense": (functools.partial(NumpyDense, tuned=False), DENSE_STEPS),
    "numpy dense, tuned": (functools.partial(NumpyDense, tuned=True), DENSE_STEPS),
    "dynamax": (Dynamax, 8),
    "filterpy": (Filterpy, AGREEMENT_STEPS),
}


def record_problem() -> dict[str, Any]:
    """The default scenario as plain arrays, with one recorded trial and jaxucb's beliefs on it."""
    import jax

    import jaxucb
    from jaxucb.engine.runtime import numerics
    from jaxucb.episode.setup import build_setup
    from jaxucb.world.site import open_water

    scenario = jaxucb.load_scenario("paper", {"run.trials": 1})
    trial = jaxucb.run(scenario, record="readings").isel(policy=0, trial=0)
    problem = {name: trial[name].values for name in ("sensed_cell", "reading", "field")}
    for kind in ("subspace", "dense"):
        seeker = jaxucb.Seeker(jaxucb.load_scenario(scenario, {"filter.kind": kind}), "naive")
        for step in range(AGREEMENT_STEPS):
            seeker.tell(problem["sensed_cell"][step], problem["reading"][step])
        problem[f"jaxucb {kind}"] = np.array([seeker.mean, seeker.std])
    for kind in ("subspace", "local"):
        seeker, moments = jaxucb.Seeker(jaxucb.load_scenario(scenario, {"filter.kind": kind}), "naive"), []
        for step in range(max(CHECKED)):
            seeker.tell(problem["sensed_cell"][step], problem["reading"][step])
            moments += [(seeker.mean, seeker.std)] if seeker.step in CHECKED else []
        problem[f"checked {kind}"] = np.array(moments).swapaxes(0, 1)
    with numerics("float64"):
        setup = build_setup(scenario, open_water((50, 50)), sequential=True)
        stencil = jax.jit(setup.model.stencil)
        sweeps = [stencil(np.int32(step)).sweep_matrices() for step in range(500)]
        return problem | {"basis": np.array(setup.filter.prior.basis()), "sweeps": sweeps}


def replay(name: str, problem: dict[str, Any]) -> dict[str, Any]:
    rival = RIVALS[name][0](problem["basis"], problem["sweeps"][:AGREEMENT_STEPS])
    state = rival.start()
    for step in range(AGREEMENT_STEPS):
        used = problem["sensed_cell"][step] >= 0
        state = rival.step(state, step, problem["sensed_cell"][step][used], problem["reading"][step][used])
    return {"belief": np.array(rival.moments(state))}


def time_rival(name: str, problem: dict[str, Any]) -> dict[str, Any]:
    make, steps = RIVALS[name]
    rival = make(problem["basis"], problem["sweeps"][:steps])
    points = np.indices((50, 50), np.int16).reshape(2, -1).T
    discs = [np.flatnonzero(((points - point) ** 2).sum(axis=1) <= 9) for point in points]

    def episode(state: Any, steps: int) -> None:
        random = np.random.default_rng(0)
        for step in range(steps):
            mean, std = rival.moments(state)
            cells = np.concatenate([discs[cell] for cell in np.argpartition(np.asarray(mean + 4 * std), -3)[-3:]])
            state = rival.step(
                state, step, cells, problem["field"][step, cells] + np.float32(random.normal(size=len(cells)))
            )
        np.asarray(state[1])  # waits for JAX

    def timed(trials: int, steps: int, blas_threads: int | None) -> float:
        states = [rival.start() for _ in range(trials)]
        with threadpool_limits(blas_threads), ThreadPoolExecutor(trials) as pool:
            began = time.perf_counter()
            list(pool.map(episode, states, [steps] * trials))
            return time.perf_counter() - began

    first = timed(1, 1, None)
    trials = (os.cpu_count() or 1) if rival.tuned else 1
    ms = 1000 * timed(trials, steps, 1 if rival.tuned else None) / (trials * steps)
    return {"trials": trials, "steps": steps, "ms": ms, "compile_s": first - ms / 1000 if name == "dynamax" else 0}


def megaflops(name: str, problem: dict[str, Any]) -> float:
    """The leading terms of a trial-step, with the reading counts of the recorded trial."""
    r, cells = problem["basis"].shape[1], problem["sensed_cell"].reshape(500, -1)
    distinct = np.array([len(np.unique(row[row >= 0])) for row in cells])
    m = distinct if "tuned" in name else (cells >= 0).sum(axis=1)
    taps = 10 if "tuned" in name or "jaxucb" in name else 25
    if name == "jaxucb subspace":  # two passes over P, one lazy block, the mean, and a share of the basis
        m = np.array([44, 66, 87])[np.searchsorted([44, 66], distinct)]
        flops = 4 * m * r**2 + 4 * m**2 * r + 2 * 32 * r**2 + 2 * N * r + 36 * N * r / 15
    elif "root" in name:
        flops = 4 * m * N * r + 6 * m**2 * r + 2 * (taps + 1) * N * r
    elif "dense" in name:
        flops = (2 * m[:DENSE_STEPS] + 4 * taps) * N**2
    else:  # A Sigma A^T, and Joseph's form in filterpy
        flops = (8 if name == "filterpy" else 4) * N**3 + 4 * m * N**2
    return float(np.mean(flops)) / 1e6


def approximate_filters(problem: dict[str, Any], local_ms: float) -> pd.DataFrame:
    """The local filter, and DAPPER's LETKF at its best radius if DAPPER_PYTHON names an interpreter that has it."""
    mean, std = problem["checked subspace"]

    def row(name: str, ms: float, means: np.ndarray) -> dict[str, Any]:
        errors = np.sqrt((((means - mean) / std) ** 2).mean(axis=1))
        return {"filter": name, "ms": ms, "ratio": ms / local_ms} | dict(
            zip(map("step_{}".format, CHECKED), errors, strict=True)
        )

    rows = [row("jaxucb local", local_ms, problem["checked local"][0])]
    if python := os.environ.get("DAPPER_PYTHON"):
        with tempfile.TemporaryDirectory() as scratch:
            given, answer = Path(scratch, "problem"), Path(scratch, "answer")
            given.write_bytes(pickle.dumps(problem | {"checked": CHECKED}))
            environment = os.environ | {"HOME": scratch, "OMP_NUM_THREADS": "1"}  # DAPPER makes a folder in the home
            subprocess.run([python, Path(__file__).with_name("letkf.py"), given, answer], check=True, env=environment)
            tried = [
                row(f"DAPPER LETKF, radius {radius}", **one)
                for radius, one in pickle.loads(answer.read_bytes()).items()
            ]
        rows.append(min(tried, key=lambda one: one[f"step_{CHECKED[-1]}"]))
    return pd.DataFrame(rows)


def full_rank() -> pd.DataFrame:
    sizes = {"local": {}, "dense": {"run.trials": 4, "run.steps": DENSE_STEPS}}
    rows = [
        isolated(time_engine, {"prior.length_scale": 0, "filter.kind": kind} | size) for kind, size in sizes.items()
    ]
    table = pd.DataFrame(rows, index=list(sizes))[["trials", "steps", "ms", "peak_mb"]]
    return table.assign(ratio=table["ms"] / table["ms"]["local"]).reset_index(names="filter")


def main() -> None:
    machine, problem = describe_machine("peers"), isolated(record_problem)
    names = [name for name in RIVALS if "numpy" in name or importlib.util.find_spec(name)]
    beliefs = {name: problem[name] for name in ("jaxucb subspace", "jaxucb dense")}
    beliefs |= {name: isolated(replay, name, problem)["belief"] for name in names}
    gaps = {name: np.abs(belief - beliefs["jaxucb subspace"]).max() for name, belief in beliefs.items()}
    if not all(gap < 1e-3 for gap in gaps.values()):
        raise SystemExit(f"The filters disagree, so timing them means nothing: {gaps}")

    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    timings = {
        "jaxucb subspace": isolated(time_engine, {}),
        "jaxucb dense": isolated(time_engine, {"filter.kind": "dense", "run.trials": 4, "run.steps": DENSE_STEPS}),
    } | {name: isolated(time_rival, name, problem) for name in names}
    table = pd.DataFrame(timings).T[["trials", "steps", "ms", "compile_s", "peak_mb"]].astype(float)
    table["posterior_gap"], table["mflop"] = pd.Series(gaps), [megaflops(name, problem) for name in table.index]
    table["matmul_share"] = table["mflop"] / table["ms"] / machine["matmul_gflops"]
    ours = table.loc[["jaxucb dense" if "numpy dense" in name else "jaxucb subspace" for name in table.index]]
    table["ratio"] = table["ms"] / ours["ms"].values
    table["from_algorithm"] = table["mflop"] / ours["mflop"].values
    table["from_implementation"] = table["ratio"] / table["from_algorithm"]
    save(table.reset_index(names="filter"), "peers/peers.csv")

    approximate = approximate_filters(problem, isolated(time_engine, {"filter.kind": "local"})["ms"])
    save(approximate, "peers/approximate.csv")
    save(full_rank(), "peers/full_rank.csv")

    figure = Figure((7, 3.8), dpi=100, layout="constrained")
    axes, times = (
        figure.subplots(),
        pd.concat([table["ms"], approximate.set_index("filter")["ms"].rename("{} (approximate)".format)]).sort_values(
            ascending=False
        ),
    )
    bars = axes.barh(times.index, times, color=["C0" if "jaxucb" in name else "0.6" for name in times.index], log=True)
    axes.bar_label(bars, fmt="%.4g", padding=3)
    axes.set(xlabel=f"ms per trial-step at N = 2500 ({machine['cores']} cores)", xlim=(0.1, 4 * times.max()))
    figure.savefig(RESULTS / "peers/peers.png")


if __name__ == "__main__":
    main()
