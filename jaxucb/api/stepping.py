"""What `Environment`, `Filter` and `Seeker` share: one trial's setup, and what it demands of a state."""

import dataclasses
import math
import warnings

import jax

from jaxucb.arrays import whole
from jaxucb.data.sites import resolve
from jaxucb.engine.planning import Point, filter_notes, plan
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario
from jaxucb.world.site import Site


def prepare(given: Scenario, site: Site) -> tuple[Scenario, Setup]:
    """In cells and steps. As in a run, an `auto` filter that cannot fit becomes local, and another is refused."""
    scenario = resolve(given, site)
    brief = Point(load_scenario(scenario, {"run.steps": 1}), site, [0])
    (group,) = plan([brief], "regret", 1, jax.local_devices()[:1], None)
    if group.demoted:
        scenario = load_scenario(scenario, {"filter.kind": "local"})
        warnings.warn(". ".join(filter_notes([group])), stacklevel=3)
    return scenario, dataclasses.replace(group.setup, steps=whole(scenario.run.steps))


def require_one_belief(scenario: Scenario, holder: str) -> None:
    if scenario.network.rounds != "exact":
        raise InputError(f'A {holder} holds one belief, so it needs network.rounds = "exact".')


def check_team(team: Team, scenario: Scenario) -> None:
    """That a state which has been in the user's hands is still that of one trial of this scenario."""
    if team.ties.ndim > 1:
        raise InputError("That is the state of many trials. Use jax.vmap.")
    if team.ties.dtype != scenario.run.precision:
        raise InputError(
            f"The state is in {team.ties.dtype}, and run.precision is {scenario.run.precision}. Without "
            "jax_enable_x64, JAX rounds a NumPy array that is passed to it."
        )
    if (team.ties.size, team.positions.size) != (math.prod(map(int, scenario.grid.shape)), scenario.team.agents):
        raise InputError("That is the state of another scenario.")


def past_the_files(steps: int) -> InputError:
    return InputError(f"The files were read for run.steps = {steps} steps. Raise run.steps.")
