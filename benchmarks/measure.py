"""Timing in a fresh process, so that each measurement has its own peak memory and compilation."""

import json
import os
import platform
import time
from pathlib import Path
from typing import Any

import pandas as pd

from jaxucb.jobs.scaling import isolated

RESULTS = Path(__file__).resolve().parent.parent / "results"


def time_engine(overrides: dict[str, Any], budget: int | None = None) -> dict[str, Any]:
    """D-UCB on JAX's default device: planning and compilation apart, everything else included."""
    import jax

    from jaxucb.engine.execution import execute, program_for
    from jaxucb.engine.planning import plan
    from jaxucb.jobs.points import make_points
    from jaxucb.policies import BUILT_IN
    from jaxucb.scenario import load_scenario

    scenario, devices, policy = load_scenario("paper", overrides), jax.local_devices(), BUILT_IN["ducb"]
    (group,) = plan(make_points(scenario, [], 1), "regret", 1, devices, budget)
    began = time.perf_counter()
    program = program_for(group, policy, "regret", devices)
    compiled = time.perf_counter()
    execute(group, group.lanes, program, lambda lanes, records: None)
    seconds = time.perf_counter() - compiled
    return {
        "cells": group.setup.grid.size,
        "rank": group.setup.filter.prior.rank,
        "trials": scenario.run.trials,
        "steps": scenario.run.steps,
        "compile_s": compiled - began,
        "seconds": seconds,
        "ms": 1000 * seconds / (scenario.run.trials * scenario.run.steps),
    }


def _machine() -> dict[str, Any]:
    import jax
    import numpy as np

    matrix, multiply, best = (
        jax.numpy.ones((3000, 3000)),
        jax.jit(lambda a: jax.numpy.dot(a, a, precision="highest")),
        1e9,
    )
    for _ in range(6):
        began = time.perf_counter()
        multiply(matrix).block_until_ready()
        best = min(best, time.perf_counter() - began)
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return {
        "processor": names[0].split(": ")[1] if names else platform.processor(),
        "cores": os.cpu_count(),
        "device": jax.devices()[0].device_kind,
        "python": platform.python_version(),
        "jax": jax.__version__,
        "numpy": np.__version__,
        "matmul_gflops": round(2 * 3000**3 / best / 1e9),
    }


def describe_machine(folder: str) -> dict[str, Any]:
    """Measure the float32 matmul rate, and record it with the hardware and versions."""
    machine = isolated(_machine)
    del machine["peak_mb"]
    (RESULTS / folder).mkdir(parents=True, exist_ok=True)
    (RESULTS / folder / "machine.json").write_text(json.dumps(machine, indent=1) + "\n")
    return machine


def save(table: pd.DataFrame, name: str) -> None:
    table.to_csv(RESULTS / name, index=False, float_format="%.4g")
    print(f"results/{name}\n{table.to_string(index=False, float_format='%.4g')}", flush=True)
