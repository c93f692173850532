"""Time and peak memory against the number of cells. JAX loads only in the fresh process of each measurement."""

import math
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario

Row = dict[str, Any]
COLUMNS = ["filter", "cells", "ms_per_trial_step", "cpu_ms_per_trial_step", "peak_mb", "steps", "skipped"]
_STEPS, _SECONDS = 100, 3  # timing ends at whichever comes first


def isolated(function: Callable[..., Row], *arguments: Any) -> Row:
    """The function's answer from a fresh process, with that process's `peak_mb`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Row], *arguments: Any) -> Row:
    measured, status = function(*arguments), Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts at the parent's peak
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    elif sys.platform == "win32":
        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return measured | {"peak_mb": peak / 1e6}


def by_area(cells: Sequence[int], filters: Sequence[str]) -> list[Scenario]:
    """The `paper` scenario on square grids of about those sizes. The cells, the prior and the sensor stay."""
    sides = sorted({round(math.sqrt(count)) for count in cells})
    changes = [{"filter.kind": kind, "grid.shape": [side, side]} for kind in dict.fromkeys(filters) for side in sides]
    return [load_scenario("paper", change) for change in changes]


def measure(scenarios: Sequence[Scenario], max_memory: str | None = None, device: str | None = None) -> Iterator[Row]:
    """A row for each scenario. One that cannot run has the reason in `skipped`."""
    for scenario in scenarios:
        row = {"filter": scenario.filter.kind, "cells": math.prod(map(int, scenario.grid.shape)), "skipped": ""}
        try:
            timed = isolated(_time_one_trial, scenario, max_memory, device)
        except BrokenExecutor:
            timed = {"skipped": "Its process was killed, which usually means that memory ran out."}
        yield row | ({"skipped": timed["skipped"]} if "skipped" in timed else timed)


def _time_one_trial(scenario: Scenario, max_memory: str | None, device: str | None) -> Row:
    """D-UCB's whole step. Compiling, building the prior and the first segment are not timed."""
    import jax

    from jaxucb.engine import memory
    from jaxucb.engine.execution import program_for
    from jaxucb.engine.planning import plan
    from jaxucb.engine.runtime import find_devices, numerics, one_blas_thread
    from jaxucb.jobs.points import make_points
    from jaxucb.policies import BUILT_IN

    devices, budget = find_devices(device)[:1], memory.parse_size(max_memory) if max_memory else None
    points = make_points(load_scenario(scenario, {"run.trials": 1, "run.steps": _STEPS}), [], 1)
    try:
        (group,) = plan(points, "regret", 1, devices, budget)
    except InputError as error:
        return {"skipped": str(error).split(". ")[0] + "."}
    program, steps = program_for(group, BUILT_IN["ducb"], "regret", devices), 0
    with numerics(scenario.run.precision), one_blas_thread():
        inputs, length = program.place(group.inputs(group.lanes)), program.signature.length
        state, _ = jax.block_until_ready(program.advance(inputs, program.start(inputs), np.int32(0)))
        began, used = time.perf_counter(), time.process_time()
        while steps < _STEPS and time.perf_counter() < began + _SECONDS:
            steps += length
            state, _ = jax.block_until_ready(program.advance(inputs, state, np.int32(steps)))
        wall, cpu = time.perf_counter() - began, time.process_time() - used
    return {"ms_per_trial_step": 1000 * wall / steps, "cpu_ms_per_trial_step": 1000 * cpu / steps, "steps": steps}


def exponents(table: pd.DataFrame) -> pd.DataFrame:
    """For each filter that ran at two sizes or more, the least-squares power of N."""
    measures = {"time": "ms_per_trial_step", "cpu_time": "cpu_ms_per_trial_step", "memory": "peak_mb"}
    rows = [
        [kind, *np.polyfit(np.log(part["cells"]), np.log(part[list(measures.values())].astype(float)), 1)[0]]
        for kind, part in table[table["skipped"] == ""].groupby("filter", sort=False)
        if len(part) > 1
    ]
    return pd.DataFrame(rows, columns=["filter", *(f"{name}_exponent" for name in measures)])
