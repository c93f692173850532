"""ERA5's humidity at 700 hPa as the truth, with its own wind as the model.

docs/evidence/real-fields.md describes the file.
"""

import os
import sys

import pandas as pd
from common import command, folder, interval, panels, save_table

import jaxucb

if not (path := os.environ.get("ERA5")):
    sys.exit("Set ERA5 to the path of the humidity file that docs/evidence/real-fields.md describes.")
CREDIT = "Generated using Copernicus Climate Change Service information, 2023"
KEYS = {"flow.kind": "file", "flow.path": path, "truth.path": path, "filter.kind": "local"}
RUNS = {
    "D-UCB": ("ducb", {}),
    "D-UCB, no process noise": ("ducb", {"filter.process_noise": 0}),
    "D-UCB, flux form": ("ducb", {"flow.form": "flux"}),
    "D-UCB, flux form, no process noise": ("ducb", {"flow.form": "flux", "filter.process_noise": 0}),
    "AdaSearch": ("adasearch", {}),
    "NaiveSearch": ("naive", {}),
}
out, (figure, (left, right)), tables = folder("humidity"), panels(2), []
for name, (policy, changes) in RUNS.items():
    results = jaxucb.run(jaxucb.load_scenario("paper", KEYS | changes), policy, record="full").isel(policy=0)
    covered = (abs(results["mean"] - results["field"]) <= 1.96 * results["std"]).mean("cell")
    everywhere, margin = interval(covered.mean("step"))
    table = jaxucb.summarize(results).filter(regex="^cumulative")
    tables.append(table.assign(all_cells=everywhere, all_cells_ci95=margin).set_axis([name]))
    left.plot(results["regret"].mean("trial").cumsum(), label=name)
    right.plot(covered.mean("trial"))
left.set(xlabel="step", ylabel="cumulative regret, kg/kg")
right.set(xlabel="step", ylabel="share of all cells within their 95 % interval", ylim=(0, 1))
left.legend(fontsize="small")
figure.supxlabel(CREDIT, fontsize="small", color="0.35")
figure.savefig(out / "humidity.png")
save_table(pd.concat(tables).reset_index(names="run"), out / "summary.csv")
settings = [word for key, value in KEYS.items() for word in ("--set", f"{key}={value}")]
command("animate", *settings, "--frames", 24, "--credit", CREDIT, "--out", out)
