"""Steps and whole commands, for this tree and for an earlier commit. Both are installed, and timed in turn."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.measure import RESULTS, describe_machine, save

ROOT = RESULTS.parent
STEP = "import sys, json; from benchmarks.measure import time_engine; print(time_engine(json.loads(sys.argv[1]))['ms'])"
COMMAND = """
import atexit, resource, sys
unit = 1 if sys.platform == "darwin" else 1024
atexit.register(lambda: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6))
from jaxucb.cli import main
main(sys.argv[1:])
"""
TINY = "run --trials 4 --steps"


class Installed:
    """One version of the package, over this environment's libraries, with a compilation cache of its own."""

    def __init__(self, folder: Path, source: Path) -> None:
        self.folder, self.peak_mb = folder, 0.0  # of the last command
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder / "site", source], check=True
        )
        shutil.copytree(source / "benchmarks", folder / "site/benchmarks")

    def python(self, *arguments: str) -> tuple[float, str]:
        # Without `site`, an editable install of the working tree cannot stand in for this version.
        path = os.pathsep.join([str(self.folder / "site"), sysconfig.get_path("purelib")])
        environment = os.environ | {"PYTHONPATH": path, "JAX_COMPILATION_CACHE_DIR": str(self.folder / "cache")}
        environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", *arguments],
            cwd=self.folder,
            env=environment,
            capture_output=True,
            text=True,
            timeout=900,
        )
        if done.returncode:
            raise SystemExit(done.stderr)
        return time.perf_counter() - began, done.stdout

    def step(self, kind: str) -> float:
        return float(self.python("-c", STEP, json.dumps({"filter.kind": kind}))[1])

    def command(self, words: str, cold: bool = False) -> float:
        if cold:
            shutil.rmtree(self.folder / "cache", ignore_errors=True)
        seconds, output = self.python("-c", COMMAND, *words.split(), "--force")
        self.peak_mb = float(output.split()[-1])
        return seconds


def one_round(old: Installed, new: Installed) -> dict[str, list[float]]:
    both = old, new
    times = {"reproduce, cold, s": [one.command("reproduce", cold=True) for one in both]}
    times["reproduce, cold, peak MB"] = [one.peak_mb for one in both]
    times["reproduce, warm, s"] = [one.command("reproduce") for one in both]
    times["subspace trial-step, ms"] = [one.step("subspace") for one in both]
    times["local trial-step, ms"] = [times["subspace trial-step, ms"][0], new.step("local")]
    for one in both:
        one.command(f"{TINY} 25")
    times[f"{TINY} 25, warm, s"] = [one.command(f"{TINY} 25") for one in both]
    times[f"{TINY} 31, first time, s"] = [one.command(f"{TINY} 31") for one in both]
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="7aa0b2c")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    describe_machine("commands")
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["git", "clone", "-q", ROOT, earlier := Path(scratch, "source")], check=True)
        subprocess.run(["git", "-C", earlier, "checkout", "-q", given.commit], check=True)
        old, new = Installed(Path(scratch, "old"), earlier), Installed(Path(scratch, "new"), ROOT)
        rows = [[name, *pair] for _ in range(given.rounds) for name, pair in one_round(old, new).items()]
    table = pd.DataFrame(rows, columns=["measure", "earlier", "now"])
    table["ratio"] = table["earlier"] / table["now"]
    print(table.to_string())
    save(
        table.groupby("measure", sort=False).median().reset_index().assign(commit=given.commit), "commands/commands.csv"
    )


if __name__ == "__main__":
    main()
