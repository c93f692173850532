"""What spikes, blanks and unscaled units cost three slow scouts with point sensors."""

from common import HELD_OUT, folder, interval, save_table, total

import jaxucb

BOATS = {"grid.shape": [30, 30], "team.radius": 0, "team.max_speed": 1, "team.noise_variance": 0.05}
BOATS |= {"sources.peaks": [5], "filter.kind": "local", "run.steps": 150, "run.trials": 40}
CASES = {  # name: the keys that differ, and those that cure it besides learned noise
    "clean": ({}, {}),
    "spikes up": ({"truth.spikes": 0.02}, {}),
    "spikes down": ({"truth.spikes": 0.02, "truth.spike_height": -20}, {}),
    "blanks": ({"truth.blanks": 0.7}, {"filter.relative_noise": 1.53}),
    "ppb": (
        {"sources.peaks": [250], "team.noise_variance": 125, "truth.background": 1900, "prior.mean": "learned"},
        {},
    ),
}
rows = []
for name, (keys, cure) in CASES.items():
    rows.append({"case": name})
    for label, filter in {"plain": {}, "learned": {"filter.process_noise": "learned"} | cure}.items():
        scenario = jaxucb.load_scenario("paper", BOATS | HELD_OUT | keys | filter)
        regret = total(jaxucb.run(scenario, "scout")) * 5 / scenario.sources.peaks[0]
        rows[-1][label], rows[-1][f"{label}_ci95"] = interval(regret)
    rows[-1]["over_clean"] = rows[-1]["learned"] / rows[0]["learned"]
save_table(rows, folder("sensors") / "summary.csv")
