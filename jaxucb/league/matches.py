"""Each policy in each world, at its tuned setting. Every run is a job in a folder of its own, and resumes as one."""

import hashlib
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from jaxucb.analysis.summary import total
from jaxucb.data.sites import load_site, resolve
from jaxucb.jobs.job import find_policies, run_job
from jaxucb.jobs.progress import tell
from jaxucb.league.entries import TUNING_SEED
from jaxucb.league.search import BETAS, Ladder, Setting, around, bracket
from jaxucb.policies import BUILT_IN, NamedPolicy
from jaxucb.policies.options import check_options, declared
from jaxucb.scenario import Scenario, load_scenario, to_toml
from jaxucb.scenario.values import Table
from jaxucb.scenario.worlds import WORLDS

STORED = Path(__file__).with_name("settings.toml")
_TUNING_TRIALS = 20


class Match(NamedTuple):
    world: str
    policy: str
    setting: Setting
    results: xr.Dataset


@dataclass(frozen=True)
class Venue:
    """Where and how the jobs run. The fields are as in `run`."""

    out: Path
    force: bool = False
    max_memory: int | str | None = None
    device: str | None = None
    progress: bool = False

    def play(self, worlds: Mapping[str, Scenario], given: Sequence[str]) -> list[Match]:
        policies, matches = find_policies(given), []
        for scenario in worlds.values():  # a slip in the last world should not wait for the others
            check_options(scenario.policy.options, [one.policy for one in policies])
            resolve(scenario, load_site(scenario))
        for world, scenario in worlds.items():
            for policy in policies:
                if (setting := stored_setting(world, scenario, policy)) is None:
                    setting, _ = self.tune(world, scenario, policy)
                tell([f"{world}: {policy.name} {spell(setting)}".rstrip()], self.progress)
                matches.append(Match(world, policy.name, setting, self._run(world, scenario, policy, setting)))
        return matches

    def tune(self, world: str, scenario: Scenario, policy: NamedPolicy) -> tuple[Setting, list[dict[str, float]]]:
        """The best setting on the tuning seed, and each that was tried with its regret."""
        trials, tried = min(scenario.run.trials, _TUNING_TRIALS), []
        training = load_scenario(scenario, {"run.seed": TUNING_SEED, "run.trials": trials})

        def regret(setting: Setting) -> float:
            tried.append(setting | {"regret": total(self._run(world, training, policy, setting)).mean().item()})
            tell([f"{world}: tuning {policy.name}, {spell(tried[-1])}"], self.progress)
            return tried[-1]["regret"]

        return bracket(regret, _ladders(policy)), tried

    def _run(self, world: str, scenario: Scenario, policy: NamedPolicy, setting: Setting) -> xr.Dataset:
        own = Table({name: value for name, value in scenario.policy.options.items() if name in declared(policy.policy)})
        schedule = "constant" if setting and scenario.policy.schedule == "theory" else scenario.policy.schedule
        section = scenario.policy.model_copy(update={"options": own, "schedule": schedule})
        keys = {"policy.beta" if name == "beta" else f"policy.options.{name}": one for name, one in setting.items()}
        scenario = load_scenario(scenario.model_copy(update={"policy": section}), keys)
        digest = hashlib.sha256(repr((policy.name, to_toml(scenario))).encode()).hexdigest()[:8]
        folder = self.out / "jobs" / re.sub(r"[^\w-]", "_", f"{world[:40]}-{policy.name[:40]}-{digest}")
        return run_job(scenario, [], [policy], "regret", folder, self.force, self.max_memory, self.device, False)


def _ladders(policy: NamedPolicy) -> dict[str, Ladder]:
    """Beta, and the options of a built-in rival. Scout's options and a user's keep their defaults."""
    if not getattr(policy.policy, "uses_beta", True):
        return {}
    options = declared(policy.policy) if policy in BUILT_IN.values() else {}
    return {"beta": BETAS} | {name: around(float(default)) for name, default in options.items()}


def stored_setting(world: str, scenario: Scenario, policy: NamedPolicy) -> Setting | None:
    """What `Venue.tune` found for a built-in policy in a built-in world, if that world is unchanged."""
    if world not in WORLDS or policy not in BUILT_IN.values():
        return None
    usual = load_scenario(world, {"run.seed": scenario.run.seed, "run.trials": scenario.run.trials})
    settings = tomllib.loads(STORED.read_text(encoding="utf-8"))
    return settings.get(world, {}).get(policy.name) if to_toml(usual) == to_toml(scenario) else None


def spell(setting: Setting) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in setting.items())
