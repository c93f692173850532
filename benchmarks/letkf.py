"""DAPPER's LETKF on recorded readings. It runs in DAPPER's own environment: `python letkf.py PROBLEM ANSWER`."""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from dapper.da_methods.ensemble import local_analyses
from dapper.tools.localization import nd_Id_localization
from dapper.tools.matrices import CovMat

MEMBERS, BATCH = 64, (5, 5)  # as many as the local filter has columns, and the cells that share one analysis
RADII = 3, 5, 8  # of the Gaspari-Cohn taper. The best is reported


def assimilate(problem: dict[str, Any], radius: float) -> dict[str, Any]:
    """The loop of `LETKF.assimilate`, without its statistics."""
    draws = np.random.default_rng(0).normal(size=(MEMBERS, problem["basis"].shape[1]))
    ensemble, means = (draws - draws.mean(axis=0)) @ problem["basis"].T, {}
    began = time.perf_counter()
    for step in range(max(problem["checked"])):
        used = problem["sensed_cell"][step] >= 0
        cells, values = problem["sensed_cell"][step][used], problem["reading"][step][used]
        batches, taper = nd_Id_localization((50, 50), BATCH, cells, periodic=False)(radius, "x2y", "GC")
        ensemble, _ = local_analyses(
            ensemble, ensemble[:, cells], CovMat(np.ones(len(cells)), "diag"), values, batches, taper
        )
        across, down = problem["sweeps"][step]
        ensemble = np.ascontiguousarray((down @ (across @ ensemble.T)).T)
        means[step + 1] = ensemble.mean(axis=0)
    return {
        "ms": 1000 * (time.perf_counter() - began) / len(means),
        "means": [means[step] for step in problem["checked"]],
    }


if __name__ == "__main__":
    given = pickle.loads(Path(sys.argv[1]).read_bytes())
    Path(sys.argv[2]).write_bytes(pickle.dumps({radius: assimilate(given, radius) for radius in RADII}))
