"""The time and memory of `locate` against the length of the log, in the scenario of the mission page."""

import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import RESULTS, describe_machine, save
from jaxucb.jobs.scaling import isolated

DAYS = 1, 3, 10
STEPS_A_DAY, BOATS = 144, 3


def write_mission(folder: Path) -> None:
    """The page's scenario in a tidal current, and the logs of its three boats."""
    import jaxucb

    hours, lat, lon = np.arange(0, 24 * DAYS[-1] + 4, 3.0), np.linspace(47.5, 48.5, 21), np.linspace(234, 235.5, 31)
    tide = np.sin(2 * np.pi * hours / 12.4)[:, None, None] * np.ones((1, len(lat), len(lon)))
    axes = {"time": ("time", hours, {"units": "hours since 2024-01-01"}), "lat": lat, "lon": lon}
    currents = {"u": 0.05 + 0.1 * tide, "v": -0.1 + 0.05 * tide}
    dataset = xr.Dataset({name: (list(axes), part, {"units": "m/s"}) for name, part in currents.items()}, axes)
    dataset.to_netcdf(folder / "wa_RTOFS_global.nc")
    page = (RESULTS.parent / "docs/mission.md").read_text(encoding="utf-8")
    (folder / "mission.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    keys = {"team.keep_out": "", "run.trials": 1, "run.steps": DAYS[-1] * STEPS_A_DAY, "policy.beta": 2}
    jaxucb.save_scenario(jaxucb.load_scenario(folder / "mission.toml", {"team.keep_out": ""}), folder / "plain.toml")
    trial = jaxucb.run(jaxucb.load_scenario(folder / "mission.toml", keys), "distance-ucb", record="readings")
    log = trial[["sensed_cell", "reading"]].to_dataframe().dropna().reset_index()
    log = log.rename(columns={"sensed_cell": "cell"})[["step", "cell", "reading"]]
    for days in DAYS:
        log[log["step"] < days * STEPS_A_DAY].to_csv(folder / f"{days}.csv", index=False)


def measure(folder: Path, days: int) -> dict[str, Any]:
    """The first call imports and compiles, and the second does neither."""
    import jaxucb

    times = [time.process_time()]
    for _ in range(2):
        found = jaxucb.locate(folder / f"{days}.csv", folder / "plain.toml")
        times.append(time.process_time())
    steps, (first, again) = days * STEPS_A_DAY, np.diff(times)
    sizes = {"days": days, "steps": steps, "readings": BOATS * steps}
    return sizes | {"sources": len(found.sources), "first_cpu_s": first, "again_cpu_s": again}


def main() -> None:
    describe_machine("locate_cost")
    with tempfile.TemporaryDirectory() as scratch:
        write_mission(Path(scratch))
        save(pd.DataFrame([isolated(measure, Path(scratch), days) for days in DAYS]), "locate_cost/cost.csv")


if __name__ == "__main__":
    main()
