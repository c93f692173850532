"""Whole commands, for this tree and for an earlier commit. Both are installed, and timed in turn."""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import jaxucb
from benchmarks.measure import RESULTS, describe_machine, save

ROOT = RESULTS.parent
COMMAND = """
import atexit, resource, sys
unit = 1 if sys.platform == "darwin" else 1024
atexit.register(lambda: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6))
from jaxucb.cli import main
main(sys.argv[1:])
"""
TINY, LOCAL = "run --trials 4 --steps", "--set filter.kind=local"
# Each name has its command, and what to add so that a brief run compiles the same programs.
COMMANDS = {
    "tiny": (f"{TINY} 25", ""),
    "reproduce": ("reproduce", None),  # its cold run comes first
    "run": ("run --trials 60", "--steps 1"),
    "local": (f"run --trials 120 {LOCAL}", "--steps 1"),
    "sweep": (f"sweep --beta 1,2,2.5,3,4,6 {LOCAL}", "--steps 1"),
    "fit": (f"fit ../log.csv emitters --set grid.shape=[26,26] --set team.radius=0 {LOCAL}", ""),
}


class Installed:
    """One version of the package, over this environment's libraries, with a compilation cache of its own."""

    def __init__(self, folder: Path, source: Path) -> None:
        self.folder = folder
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", folder / "site", source], check=True
        )

    def command(self, words: str, cache: str = "cache") -> tuple[float, float]:
        """Seconds, and peak megabytes."""
        # Without `site`, an editable install of the working tree cannot stand in for this version.
        path = os.pathsep.join([str(self.folder / "site"), sysconfig.get_path("purelib")])
        # The user's cache folder is moved. JAX's own cache stays off, as it is for a user who sets nothing.
        environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        environment |= {
            "PYTHONPATH": path,
            "XDG_CACHE_HOME": str(self.folder / cache),
            "HOME": str(self.folder / cache),
        }
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", COMMAND, *words.split(), "--force"],
            cwd=self.folder,
            env=environment,
            capture_output=True,
            text=True,
            timeout=900,
        )
        if done.returncode:
            raise SystemExit(done.stderr)
        return time.perf_counter() - began, float(done.stdout.split()[-1])


def write_log(path: Path) -> None:
    """Three point sensors' readings over 60 steps."""
    changes = {"grid.shape": [26, 26], "team.radius": 0, "filter.kind": "local", "run.trials": 1, "run.steps": 60}
    trial = jaxucb.run(jaxucb.load_scenario("emitters", changes), record="readings").isel(policy=0, trial=0)
    log = trial[["sensed_cell", "reading"]].to_dataframe().reset_index().rename(columns={"reading": "value"})
    log["row"], log["column"] = divmod(log["sensed_cell"], 26)
    log[["step", "row", "column", "value"]].to_csv(path, index=False)


def measure(both: list[Installed], name: str, rounds: int) -> Iterator[list[str | float]]:
    """Rows of a label, the earlier version's figure and this one's."""
    words, brief = COMMANDS[name]
    label = "fit" if name == "fit" else words
    for one in both if brief is not None else ():
        one.command(f"{words} {brief}")
    for turn in range(rounds):
        cache = "cache" if brief is not None else f"empty-{turn}"
        for state in ("warm",) if brief is not None else ("cold", "warm"):
            seconds, megabytes = zip(*(one.command(words, cache) for one in both), strict=True)
            yield [f"{label}, {state}, s", *seconds]
            yield [f"{label}, {state}, peak MB", *megabytes]
    if name == "tiny":
        yield [f"{TINY} 31, first time, s", *(one.command(f"{TINY} 31")[0] for one in both)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="ff1df8f")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--only", action="append", choices=COMMANDS, help="these alone, which are printed and not saved"
    )
    given, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["git", "clone", "-q", ROOT, earlier := Path(scratch, "source")], check=True)
        subprocess.run(["git", "-C", earlier, "checkout", "-q", given.commit], check=True)
        both = [Installed(Path(scratch, "old"), earlier), Installed(Path(scratch, "new"), ROOT)]
        for name in given.only or COMMANDS:
            if name == "fit":
                write_log(Path(scratch, "log.csv"))
            for row in measure(both, name, given.rounds):
                print(*row, sep="\t", flush=True)
                rows.append(row)
    table = pd.DataFrame(rows, columns=["measure", "earlier", "now"]).groupby("measure", sort=False).median()
    table = table.reset_index().assign(ratio=lambda table: table["earlier"] / table["now"], commit=given.commit)
    if given.only:
        print(table.to_string(index=False, float_format="%.4g"))
    else:
        describe_machine("commands")
        save(table, "commands/commands.csv")


if __name__ == "__main__":
    main()
