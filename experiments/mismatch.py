"""A flow that is 30 % slower or faster than the filter's, with and without learned process noise."""

from common import folder, interval, panels, save_table, total

import jaxucb

SCALES, NOISES = [0.7, 1, 1.3], [0, "learned"]
out, scenario = folder("mismatch"), jaxucb.load_scenario("paper", {"filter.kind": "local", "run.trials": 60})

figure, row = panels(3, 4)
rows = []
for axes, scale in zip(row, SCALES, strict=True):
    runs = [
        jaxucb.run(jaxucb.load_scenario(scenario, {"truth.flow_scale": scale, "filter.process_noise": noise}))
        for noise in NOISES
    ]
    for noise, results in zip(NOISES, runs, strict=True):
        entry = jaxucb.summarize(results).filter(regex="^(cumulative_regret|final_regret|coverage)").iloc[0].to_dict()
        entry["difference"], entry["difference_ci95"] = interval(total(results) - total(runs[0]))
        warned = "overconfident" in results.attrs["inferred"]
        rows.append({"flow_scale": scale, "process_noise": noise, "warned": warned} | entry)
        axes.semilogy(results["regret"][0].mean("trial"), label="learned noise" if noise else "no process noise")
    axes.set(title=f"true flow {scale:g} times the model's", xlabel="step", ylabel="mean regret", ylim=(3e-3, 20))
row[0].legend()
figure.savefig(out / "mismatch.png")
save_table(rows, out / "summary.csv")

# False alarms, where they are likeliest: with the right model and few trials.
rows = []
for seed in range(20):
    results = jaxucb.run(jaxucb.load_scenario("paper", {"run.trials": 2, "run.seed": seed}))
    warned = "overconfident" in results.attrs["inferred"]
    rows.append({"seed": seed, "late_coverage": float(results["coverage"][..., 250:].mean()), "warned": warned})
save_table(rows, out / "alarms.csv")
