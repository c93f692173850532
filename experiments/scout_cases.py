"""Scout against tuned D-UCB away from the default scenario. Set RTOFS and ERA5 for the real files."""

import os
import tempfile
from pathlib import Path

import numpy as np
from common import folder, race

rtofs, era5 = os.environ.get("RTOFS"), os.environ.get("ERA5")
with tempfile.TemporaryDirectory() as scratch:
    points, corner = np.indices((50, 50)).transpose(1, 2, 0), Path(scratch, "corner.npy")
    sources = {(2, 2): 5, (30, 18): 4.5, (20, 38): 4}
    np.save(corner, sum(peak * np.exp(-((points - place) ** 2).sum(axis=2) / 12.5) for place, peak in sources.items()))
    usual = [1.8, 2.2, 2.6, 3, 3.4]
    cases = {
        "emitters": ({"sources.kind": "emitters"}, usual),
        "real currents": ({"flow.kind": "file", "flow.path": rtofs}, usual),
        "humidity": ({"flow.kind": "file", "flow.path": era5, "truth.path": era5}, [0.5, 1, 1.5, 2.2, 3]),
        "1 agent": ({"team.agents": 1}, usual),
        "8 agents": ({"team.agents": 8}, usual),
        "peaks half as high": ({"sources.peaks": [2.5, 2.25, 2]}, [1, 1.3, 1.6, 1.9, 2.3]),
        "peaks twice as high": ({"sources.peaks": [10, 9, 8]}, [5, 5.6, 6.2, 6.8, 7.4]),
        "a source in a corner": ({"sources.kind": "file", "sources.path": corner}, usual),
        "100 x 100 cells": ({"grid.shape": [100, 100]}, [2.2, 2.6, 3, 3.4]),
        "the exact filter": ({"filter.kind": "subspace"}, [2.8, 3, 3.2]),
    }
    race(folder("scout_cases"), {name: case for name, case in cases.items() if None not in case[0].values()}, 18, 30)
