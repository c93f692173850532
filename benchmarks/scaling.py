"""`jaxucb bench` up to a million cells. Then time against a finer grid, and against trials, steps and agents."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import RESULTS, describe_machine, save, time_engine
from jaxucb.jobs import scaling
from jaxucb.plots.scaling import scaling_figure
from jaxucb.plots.style import save_figure
from jaxucb.scenario import load_scenario

AREAS = {"local": [10_000, 40_000, 250_000, 1_000_000], "subspace": [2500, 10_000, 40_000], "dense": [2500, 10_000]}
OTHERS = {
    "run.trials": ([4, 30, 120], {"run.steps": 50}),
    "run.steps": ([50, 2000], {"run.trials": 1}),
    "team.agents": ([1, 3, 12], {"run.steps": 50}),
}


def finer(side: int) -> dict[str, Any]:
    """The default area on another grid. The time step shrinks with the cell, so the Courant number stays."""
    ratio = side / 50
    lengths = {"prior.length_scale": 2.5 * ratio, "sources.width": 2.5 * ratio, "filter.kind": "subspace"}
    return lengths | {"grid.shape": [side, side], "flow.period": 200 * ratio, "flow.diffusivity": 0.002 * ratio}


def main() -> None:
    describe_machine("scaling")
    rows = [row for kind, cells in AREAS.items() for row in scaling.measure(scaling.by_area(cells, [kind]))]
    refined = scaling.measure([load_scenario("paper", finer(side)) for side in (50, 150, 500)])
    rows += [row | {"filter": "subspace, finer grid"} for row in refined]
    table = pd.DataFrame(rows, columns=scaling.COLUMNS)
    save(table, "scaling/scaling.csv")
    save(powers := scaling.exponents(table), "scaling/exponents.csv")
    save_figure(scaling_figure(table, powers), RESULTS / "scaling/scaling.png")

    rows = []
    for key, (values, size) in OTHERS.items():
        seconds = [time_engine(size | {key: value})["seconds"] for value in values]
        rows.append({"key": key, "time_exponent": np.polyfit(np.log(values), np.log(seconds), 1)[0]})
    save(pd.DataFrame(rows), "scaling/others.csv")


if __name__ == "__main__":
    main()
