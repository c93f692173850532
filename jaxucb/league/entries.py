"""The worlds and the policies of a league. Nothing here loads JAX."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario
from jaxucb.scenario.loading import BUILT_IN
from jaxucb.scenario.worlds import WORLDS

REGULARS = ("scout", "ducb", "batch-ucb", "distance-ucb")
TUNING_SEED = 1
_RUN = {"run.trials": 60, "run.seed": 11}


def enter_worlds(given: Sequence[str], changes: Mapping[str, Any]) -> dict[str, Scenario]:
    """By name, which for a file is its stem. The word all, or no world, stands for those that are built in."""
    worlds = {}
    for source in dict.fromkeys(one for word in given or ["all"] for one in (WORLDS if word == "all" else [word])):
        name = source.lower() if source.lower() in BUILT_IN else Path(source).stem
        if name in worlds:
            raise InputError(f"Two worlds are called {name}. Rename the file of one.")
        worlds[name] = load_scenario(source, _RUN | dict(changes))
        if worlds[name].run.seed == TUNING_SEED:
            raise InputError(f"Settings are tuned on seed {TUNING_SEED}, which would flatter them. Choose another.")
    return worlds


def enter_policies(given: Sequence[str]) -> list[str]:
    """A user's own join the regulars, unless some built-in policy is named too."""
    return [*given, *(() if any(":" not in name for name in given) else REGULARS)]
