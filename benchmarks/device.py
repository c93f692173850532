"""On a machine with a GPU: whether it agrees with the CPU and with itself, and how fast each is."""

import argparse
import time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import jaxucb

TOLERANCE = 1e-8  # in float64, as the CPU is held to the paper's recursion


def timed(scenario: jaxucb.Scenario, device: str) -> tuple[xr.Dataset, float]:
    """The results, and milliseconds for a trial-step."""
    jaxucb.run(jaxucb.load_scenario(scenario, {"run.steps": 1}), device=device)  # compiles
    began = time.perf_counter()
    results = jaxucb.run(scenario, device=device)
    return results, 1000 * (time.perf_counter() - began) / results["regret"].size


def compare(kind: str, device: str, trials: int, steps: int) -> dict[str, Any]:
    """Paths are compared in float64. In float32 one flipped ranking changes the rest of a path."""
    scenario = jaxucb.load_scenario("paper", {"filter.kind": kind, "run.trials": trials, "run.steps": steps})
    brief = jaxucb.load_scenario(scenario, {"run.precision": "float64", "run.trials": 2, "run.steps": min(steps, 50)})
    ours, theirs = (jaxucb.run(brief, record="full", device=one) for one in (device, "cpu"))
    gap = max(float(np.abs(ours[name].values - theirs[name].values).max()) for name in ("mean", "std", "regret"))
    (first, ms), (reference, cpu_ms) = timed(scenario, device), timed(scenario, "cpu")
    return {
        "filter": kind,
        "float64_gap": gap,
        "agrees": gap < TOLERANCE and ours["position"].equals(theirs["position"]),
        "repeats": first["regret"].equals(jaxucb.run(scenario, device=device)["regret"]),
        "regret": float(first["regret"].sum("step").mean()),
        "cpu_regret": float(reference["regret"].sum("step").mean()),
        "ms": ms,
        "cpu_ms": cpu_ms,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="gpu", choices=["gpu", "cpu"])
    parser.add_argument("--trials", type=int, default=240)
    parser.add_argument("--steps", type=int, default=500)
    given = parser.parse_args()
    try:
        table = pd.DataFrame(compare(kind, given.device, given.trials, given.steps) for kind in ("subspace", "local"))
    except jaxucb.InputError as error:
        raise SystemExit(str(error)) from None
    print(table.to_string(index=False, float_format="%.4g"))
    if not table["agrees"].all():
        raise SystemExit(f"The {given.device} does not agree with the CPU.")


if __name__ == "__main__":
    main()
