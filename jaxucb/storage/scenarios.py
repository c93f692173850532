"""Scenario files going out."""

import os

from jaxucb.scenario import ScenarioLike, load_scenario, to_toml
from jaxucb.storage.atomic import write_text
from jaxucb.text import as_path


def save_scenario(scenario: ScenarioLike, path: str | os.PathLike[str]) -> None:
    """Write every key as TOML, atomically. `load_scenario` and the command line read it back."""
    write_text(as_path(path, "path"), to_toml(load_scenario(scenario)))
