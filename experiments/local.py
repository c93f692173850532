"""The local filter against the exact one: D-UCB's regret on paired trials, and the calibration of its intervals."""

from common import folder, interval, save_table, total

import jaxucb

out, scenario = folder("local"), jaxucb.load_scenario("paper", {"run.trials": 60})
totals, rows = total(jaxucb.sweep(scenario, [3, 4], {"filter.kind": ["subspace", "local"]})), []
for exact, local in totals:
    rows.append({"beta": exact["beta"].item()})
    for name, values in {"exact": exact, "local": local, "difference": local.values - exact.values}.items():
        rows[-1][name], rows[-1][f"{name}_ci95"] = interval(values)
save_table(rows, out / "regret.csv")

rows = []
for name in ("paper", "full-rank"):
    drawn = jaxucb.load_scenario(name, {"sources.kind": "prior", "filter.kind": "local", "run.trials": 10})
    results = jaxucb.run(drawn, record="full")
    covered = (abs(results["mean"] - results["field"]) <= 1.96 * results["std"]).mean(("policy", "step", "cell"))
    rows.append({"scenario": name} | dict(zip(("coverage", "coverage_ci95"), interval(covered), strict=True)))
save_table(rows, out / "coverage.csv")
