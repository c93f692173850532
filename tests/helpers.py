"""Small scenarios and files. Tests share shapes where they can, since each new shape is a compilation."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import jaxucb

SMALL = {
    "grid.shape": [14, 11],
    "flow.speed": 0.3,
    "flow.period": 20,
    "flow.diffusivity": 0.01,
    "sources.width": 1.5,
    "team.radius": 2,
    "run.trials": 4,
    "run.steps": 12,
    "run.precision": "float64",
}
SMALL_OPTIONS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
RADIUS = 6371.0088  # km


def small(**changes):
    """`team__agents=2` stands for `team.agents`."""
    return jaxucb.load_scenario("paper", SMALL | {key.replace("__", "."): value for key, value in changes.items()})


def start_process(*arguments, **environment):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent.parent)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish_process(process, status=0, timeout=200):
    try:
        output, _ = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()
        raise
    assert process.returncode == status, output
    return output


def assert_same_run(first, second):
    """The same paths, and the same numbers to rounding in float64."""
    np.testing.assert_array_equal(first["position"], second["position"])
    for name in ("regret", "declared_regret"):
        np.testing.assert_allclose(first[name], second[name], atol=1e-10)


def ocean(u=0.5, v=0.25, lon=None, lat=None, hours=(0, 24, 48), units="m/s"):
    """A uniform current on a longitude-latitude grid."""
    lon = np.linspace(10, 14, 21) if lon is None else np.asarray(lon, float)
    lat = np.linspace(59, 61, 17) if lat is None else np.asarray(lat, float)
    shape, dimensions = (len(hours), len(lat), len(lon)), ("time", "lat", "lon")
    return xr.Dataset(
        {
            name: (dimensions, np.broadcast_to(value, shape).astype(float), {"units": units})
            for name, value in (("u", u), ("v", v))
        },
        {"time": ("time", np.array(hours, float), {"units": "hours since 2024-01-01"}), "lat": lat, "lon": lon},
    )


def on_file(path, **flow):
    keys = {key.replace("__", ".") if "__" in key else f"flow.{key}": value for key, value in flow.items()}
    return jaxucb.load_scenario("paper", {"flow.kind": "file", "flow.path": path} | keys)


def island(folder):
    """A mask for the small grid: a wall with one gap, and a lake behind a ring of land."""
    land = np.zeros((14, 11))
    land[6, :9] = 1
    land[10:13, 1:4] = 1
    land[11, 2] = 0
    np.save(folder / "land.npy", land)
    return folder / "land.npy", land.astype(bool)
