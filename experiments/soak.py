"""5000 steps in float32 against float64 on the same readings, and the calibration of the intervals."""

import time

import pandas as pd
import psutil
from common import folder, interval, panels, save_table

import jaxucb

STEPS, EVERY = 5000, 250
out, (figure, (axes,)), rows = folder("soak"), panels(1, 6.5), []
for noise in (1, 1e-2, 1e-4):
    scenario = jaxucb.load_scenario("paper", {"team.noise_variance": noise, "run.trials": 1, "run.steps": STEPS})
    trial = jaxucb.run(scenario, record="readings").isel(policy=0, trial=0)
    cells, values = trial["sensed_cell"].values, trial["reading"].values
    # Replaying needs no decisions, so the cheapest policy will do.
    single, double = (
        jaxucb.Seeker(jaxucb.load_scenario(scenario, {"run.precision": name}), "naive")
        for name in ("float32", "float64")
    )
    began = time.perf_counter()
    for step in range(STEPS):
        for seeker in (single, double):
            seeker.tell(cells[step], values[step])
        if (step + 1) % EVERY == 0:
            gap, std = abs(single.mean - double.mean), double.std
            rows.append(
                {
                    "noise_variance": noise,
                    "step": step + 1,
                    "mean_drift": gap.max(),
                    "std_drift": abs(single.std - std).max(),
                    "mean_drift_in_stds": (gap / std).max(),
                    "ms_per_step": 1000 * (time.perf_counter() - began) / EVERY,
                    "megabytes": psutil.Process().memory_info().rss / 1e6,
                }
            )
            began = time.perf_counter()
    soak = pd.DataFrame(rows[-STEPS // EVERY :])
    (line,) = axes.semilogy(soak["step"], soak["mean_drift"], label=f"noise variance {noise:g}")
    axes.semilogy(soak["step"], soak["std_drift"], ":", color=line.get_color())
axes.set(xlabel="step", ylabel="largest difference from float64", title="Mean (solid) and standard deviation (dotted)")
axes.legend()
figure.savefig(out / "drift.png")
save_table(rows, out / "drift.csv")

results = jaxucb.run(jaxucb.load_scenario("paper", {"sources.kind": "prior", "run.steps": 80}), record="full")
covered = (abs(results["mean"] - results["field"]) <= 1.96 * results["std"]).mean(("policy", "step", "cell"))
save_table([dict(zip(("coverage", "coverage_ci95"), interval(covered), strict=True))], out / "coverage.csv")
