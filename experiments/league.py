"""Every policy on puffs and on emitters, teleporting and at one cell a step."""

import math

import pandas as pd
from common import folder, panels, save_table

import jaxucb

POLICIES = ["ducb", "batch-ucb", "thompson", "greedy", "adasearch", "naive"]
scenario = jaxucb.load_scenario("paper", {"run.trials": 10, "run.steps": 250})
races = {"sources.kind": ["puffs", "emitters"], "team.max_speed": [math.inf, 1]}
table = jaxucb.summarize(jaxucb.sweep(scenario, over=races, policies=POLICIES))
save_table(table, folder("league") / "summary.csv")

figure, row = panels(4, 3.6)
for axes, ((kind, speed), race) in zip(row, table.groupby(list(races), sort=False), strict=True):
    places = pd.RangeIndex(len(race))
    for shift, name, label in (
        (-0.2, "cumulative_regret", "occupied"),
        (0.2, "cumulative_declared_regret", "declared"),
    ):
        axes.barh(places + shift, race[name], 0.4, xerr=race[f"{name}_ci95"], label=label)
    axes.set(title=f"{kind}, {'teleporting' if speed > 1 else '1 cell a step'}", xlabel="cumulative regret")
    axes.set_yticks(places, race["policy"])
    axes.invert_yaxis()
row[0].legend()
figure.savefig(folder("league") / "league.png")
