"""Input past a documented limit is refused by a real process, cheaply and with nothing written."""

import os
import subprocess
import sys

import numpy as np
import pytest

import jaxucb
from jaxucb.engine import planning
from jaxucb.scenario import limits

# The child reports its own peak, since the kernel's accounting would start from this process's.
MEASURED = """
import atexit, sys
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
from jaxucb.cli import main
main(sys.argv[1:])
"""


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("grid.shape", lambda over: [limits.SIDE + over, 1]),
        ("grid.shape", lambda over: [1024 + over, limits.CELLS // 1024]),
        ("team.agents", lambda over: limits.AGENTS + over),
        ("team.radius", lambda over: limits.RADIUS + over),
        ("sources.peaks", lambda over: [1] * (limits.SOURCES + over)),
        ("run.steps", lambda over: limits.STEPS + over),
        ("run.trials", lambda over: limits.TRIALS + over),
    ],
)
def test_a_scenario_may_reach_each_limit_but_not_pass_it(key, value):
    jaxucb.load_scenario("paper", {key: value(0)})
    with pytest.raises(jaxucb.InputError, match=key):
        jaxucb.load_scenario("paper", {key: value(1)})


@pytest.mark.parametrize("overrides", [{"grid.shape": [300, 300], "filter.kind": "dense"}, {"run.steps": 10**6}])
def test_a_sweep_that_cannot_fit_is_refused_at_its_first_point(overrides, monkeypatch):
    build, built = planning.build_setup, []
    monkeypatch.setattr(planning, "build_setup", lambda *given, **how: built.append(1) or build(*given, **how))
    with pytest.raises(jaxucb.InputError, match="can be used"):
        jaxucb.sweep(jaxucb.load_scenario("paper", overrides), range(2000), max_memory="8GB")
    assert len(built) <= 2  # on the exact filter, and on the local one


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="reads the peak memory from /proc")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run hollow", "limit is 1 MiB"),
        ("inspect hollow", "limit is 64 MiB"),
        ("inspect wide.csv", "limit for a matrix"),
        ("inspect huge.npy", "limit for one read"),
        ("run --set grid.shape=[1024,1024] --set filter.kind=subspace", "can be used"),
    ],
)
def test_a_refusal_takes_under_a_gigabyte(arguments, message, tmp_path):
    with (tmp_path / "hollow").open("wb") as file:
        file.truncate(2**31)
    (tmp_path / "wide.csv").write_text(("0," * 2000 + "0\n") * 2000)
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", "f4", (2, 16_000, 16_000))
    command = [sys.executable, "-c", MEASURED, *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert message in done.stderr
    assert int(done.stdout) * 1024 < 1e9
    assert not (tmp_path / "out").exists()
