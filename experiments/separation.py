"""A team that keeps apart, and so follows several sources."""

from common import folder, save_table

import jaxucb

results = jaxucb.run(jaxucb.load_scenario("paper", {"policy.separation": 8}))
save_table(jaxucb.summarize(results), folder("separation") / "summary.csv")
