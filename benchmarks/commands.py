"""Whole commands, from start to exit, with the compilation cache warm."""

import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import pandas as pd

from benchmarks.measure import RSS_UNIT, describe_machine, save

COMMANDS = ["reproduce", "run --max-memory 1GB", "run --max-memory 1GB --trials 300"]
# A 25-step run compiles the same programs as the full one.
WARM_UP = "run --steps 25 --policy ducb --policy adasearch --policy naive"


def timed(command: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        arguments = [sys.executable, "-m", "jaxucb", *command.split(), "--out", out]
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"jaxucb {command} failed.")
        return {"command": command, "seconds": time.perf_counter() - began, "peak_mb": usage.ru_maxrss * RSS_UNIT / 1e6}


def main() -> None:
    describe_machine("commands")
    timed(WARM_UP)
    table = pd.DataFrame(map(timed, COMMANDS))
    save(table.assign(relative=table["seconds"] / table["seconds"][1]), "commands/commands.csv")


if __name__ == "__main__":
    main()
