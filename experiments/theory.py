"""Proposition 1, Theorem 1 and Assumption 1, put to the test."""

import numpy as np
import scipy.linalg
from common import folder, interval, panels, save_table

import jaxucb

DELTA = 0.05
FULL_RANK = jaxucb.load_scenario("full-rank", {"filter.kind": "local"})  # both claims assume an invertible prior
out, (figure, (coverage, growth, bounds)) = folder("theory"), panels(3)

# Proposition 1: the least beta for which every cell of a trial is covered at every step.
scenario = jaxucb.load_scenario(FULL_RANK, {"run.trials": 40, "run.steps": 80})
results = jaxucb.run(scenario, record="full").isel(policy=0)
needed = np.sort((abs(results["mean"] - results["field"]) / results["std"]).max(("step", "cell")))
cells, variance = results.sizes["cell"], scenario.prior.variance
c1 = float(np.sqrt((results["field"][:, 0] ** 2).sum("cell") / variance).mean())
formula = cells**1.5 * c1 + cells**2 * np.sqrt(2 * np.log((1 + variance) / DELTA ** (2 / cells)))  # betaK at k = 1
least = np.quantile(needed, 1 - DELTA, method="inverted_cdf")
coverage.ecdf(needed, label="share of trials covered")
coverage.axhline(1 - DELTA, color="0.5", linestyle=":", label="1 - delta")
coverage.axvline(least, color="C1", label=f"beta {least:.2f} suffices\n(the formula asks {formula:.1e})")
coverage.set(title="Proposition 1", xlabel="beta", ylabel="coverage of all cells and steps")
coverage.legend(loc="center left")
save_table([{"delta": DELTA, "least_beta": least, "formula_beta": formula}], out / "coverage.csv")

# Theorem 1: the exponent of cumulative regret, fitted from step 100 on.
scenario = jaxucb.load_scenario(FULL_RANK, {"run.trials": 10, "run.steps": 1000})
results = jaxucb.sweep(scenario, over={"policy.schedule": ["constant", "log", "theory"]}).isel(policy=0)
steps, rows = np.arange(1, 1001), []
for schedule in results["policy.schedule"].values:
    cumulative = results["regret"].sel({"policy.schedule": schedule}).astype(float).cumsum("step").values
    exponent, margin = interval(np.polyfit(np.log(steps[99:]), np.log(cumulative[:, 99:].T), 1)[0])
    growth.loglog(steps, cumulative.mean(axis=0), label=f"{schedule}: exponent {exponent:.2f}")
    rows.append({"schedule": schedule, "exponent": exponent, "exponent_ci95": margin})
promise = np.sqrt(steps[99:]) * np.log(steps[99:])
rows.append({"schedule": "sqrt(K) log K", "exponent": np.polyfit(np.log(steps[99:]), np.log(promise), 1)[0]})
growth.loglog(steps[99:], 12 * promise, "k:", label=f"sqrt(K) log K: {rows[-1]['exponent']:.2f}")
growth.set(title="Theorem 1", xlabel="K", ylabel="cumulative regret")
growth.legend()
save_table(rows, out / "growth.csv")

# Assumption 1: the extreme eigenvalues of A[k:1]^T A[k:1].
product, rows = np.eye(cells), []
for step in range(1, 501):
    product = jaxucb.transition_matrix("paper", step - 1) @ product
    if step in (1, 25, 100, 250, 500):
        singular = scipy.linalg.svdvals(product)
        rows.append({"step": step, "lower": singular[-1] ** 2, "upper": singular[0] ** 2})
for name in ("upper", "lower"):
    bounds.semilogy([row["step"] for row in rows], [row[name] for row in rows], "o-", label=name)
bounds.axhline(np.finfo(float).eps ** 2, color="0.5", linestyle=":", label="float64 rounding")
bounds.set(title="Assumption 1", xlabel="k", ylabel="eigenvalues of A[k:1]' A[k:1]")
bounds.legend()
save_table(rows, out / "bounds.csv")
figure.savefig(out / "theory.png")
