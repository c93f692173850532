"""The paper's comparison with its full-rank prior, on the local filter. D-UCB's best beta comes from another seed."""

import pandas as pd
from common import PAPER_POLICIES, command, folder, interval, save_table, total

import jaxucb

out, scenario = folder("full_rank"), jaxucb.load_scenario("full-rank", {"filter.kind": "local"})
command("run", "full-rank", "--set", "filter.kind=local", *PAPER_POLICIES, "--out", out, "--force")
paper = jaxucb.load_results(out)

training = jaxucb.load_scenario(scenario, {"run.seed": 1, "run.trials": 20})
search = jaxucb.summarize(jaxucb.sweep(training, [3, 3.5, 4, 4.5, 5, 6, 8, 11, 15]))
save_table(search[search.columns[:4]], out / "training.csv")
beta = search["beta"][search["cumulative_regret"].idxmin()]
best = jaxucb.run(jaxucb.load_scenario(scenario, {"policy.beta": beta}))
row = jaxucb.summarize(best).assign(beta=beta)
for policy in ("adasearch", "naive"):
    lead = total(paper, "declared_regret").sel(policy=policy) - total(best, "declared_regret")
    row[f"declared_lead_over_{policy}"], row[f"declared_lead_over_{policy}_ci95"] = interval(lead)
save_table(pd.DataFrame(row), out / "best.csv")
