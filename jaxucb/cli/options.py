"""Options that several commands share, and their parsing."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, ScenarioLike, known_key, load_scenario, parse_value
from jaxucb.scenario.loading import BUILT_IN, FIELDS, field_key, is_empty

_JOB, _HOSTS = "Running", "Several hosts"
_POLICY = (
    "ducb, scout, survey, batch-ucb, thompson, greedy, distance-ucb, hedac, adasearch, adasearch-stop, naive, "
    "or your own as file.py:name or module:name."
)

Source = Annotated[str, Argument(metavar="[SCENARIO]", help=f"A TOML file, or one of: {', '.join(BUILT_IN)}.")]
Policies = Annotated[list[str] | None, Option("--policy", metavar="NAME", help=f"{_POLICY} Repeat to compare.")]
OnePolicy = Annotated[str, Option("--policy", metavar="NAME", help=_POLICY)]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario key.")]
Trials = Annotated[str | None, Option(metavar="N", help="Short for --set run.trials=N.")]
Steps = Annotated[str | None, Option(metavar="K", help="Short for --set run.steps=K.")]
Seed = Annotated[str | None, Option(metavar="S", help="Short for --set run.seed=S.")]
Record = Annotated[str, Option(metavar="LEVEL", help="What to store: regret, readings or full.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Output folder. By default one under out/, named for the job.")]
Force = Annotated[bool, Option("--force", help="Replace what the output folder holds.")]
Memory = Annotated[str | None, Option(metavar="SIZE", help="Memory for arrays, such as 4GB.", rich_help_panel=_JOB)]
Device = Annotated[str | None, Option(metavar="cpu|gpu", help="Back end.", rich_help_panel=_JOB)]
Distributed = Annotated[
    bool, Option("--distributed", help="Find the other hosts through Slurm.", rich_help_panel=_HOSTS)
]
Coordinator = Annotated[str | None, Option(metavar="HOST:PORT", help="Address of process 0.", rich_help_panel=_HOSTS)]
Processes = Annotated[int | None, Option(min=1, help="Number of processes.", rich_help_panel=_HOSTS)]
ProcessId = Annotated[int | None, Option(min=0, help="This process, from 0.", rich_help_panel=_HOSTS)]


def split_setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"Expected KEY=VALUE, such as policy.beta=3, not {text!r}.")
    return known_key(key), value


def typed_value(key: str, text: str) -> Any:
    """A path or a name that happens to look like a number stays text."""
    value = parse_value(text)
    textual = FIELDS[field_key(key)].annotation in (str, str | tuple[str, ...])
    return text if textual and not isinstance(value, str | list) else value


def value_list(key: str, text: str) -> list[Any]:
    """Split at the commas that lie outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [typed_value(key, item.strip()) for item in items if item.strip()]


def overrides(settings: list[str] | None, **run: str | None) -> dict[str, Any]:
    pairs = [
        *map(split_setting, settings or []),
        *((f"run.{name}", text) for name, text in run.items() if text is not None),
    ]
    return {key: typed_value(key, text) for key, text in pairs}


def scenario_from(source: ScenarioLike, settings: list[str] | None, **run: str | None) -> Scenario:
    if isinstance(source, str) and is_empty(source):
        print(f"{source} is empty, so every key has its default.", file=sys.stderr)
    return load_scenario(source, overrides(settings, **run))
