"""Scout against D-UCB at the league's tuned beta, teleporting and at one cell a step, on more trials."""

from common import HELD_OUT, folder, interval, save_table, total

import jaxucb
from jaxucb.league.matches import stored_setting
from jaxucb.policies import BUILT_IN

TRIALS, rows = 200, []
for world in ("paper-local", "slow"):
    scenario = jaxucb.load_scenario(world, HELD_OUT | {"run.trials": TRIALS})
    beta = stored_setting(world, scenario, BUILT_IN["ducb"])["beta"]
    results = jaxucb.run(jaxucb.load_scenario(scenario, {"policy.beta": beta}), ["ducb", "scout"])
    row = {"world": world, "trials": TRIALS, "beta": beta}
    for prefix, measure in (("", "regret"), ("declared_", "declared_regret")):
        ducb, scout = total(results, measure).values
        for label, values in {"ducb": ducb, "scout": scout, "saving": (ducb - scout) / ducb.mean()}.items():
            row[prefix + label], row[f"{prefix}{label}_ci95"] = interval(values)
    rows.append(row)
save_table(rows, folder("scout") / "summary.csv")
