"""What `Environment`, `Filter` and `Seeker` share: one trial's setup, and the steps of its belief."""

import dataclasses
import math
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxucb.arrays import whole
from jaxucb.engine.planning import Point, filter_notes, plan
from jaxucb.engine.transformations import pure, refuse_transformed
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team, per_belief
from jaxucb.errors import InputError, traced
from jaxucb.scenario import Scenario, load_scenario
from jaxucb.world.site import Site


def prepare(scenario: Scenario, site: Site) -> tuple[Scenario, Setup]:
    """For a resolved scenario. As in a run, an `auto` filter that cannot fit becomes local, and another is refused."""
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


def mean_of(precision: str, setup: Setup, team: Team) -> Float[Array, " cell"]:
    """For a `Seeker`, as is `std_of`."""
    refuse_transformed("A Seeker")
    return _mean(precision, setup, team)


def std_of(precision: str, setup: Setup, team: Team) -> Float[Array, " cell"]:
    refuse_transformed("A Seeker")
    return _std(precision, setup, team)


@pure
def _mean(setup: Setup, team: Team) -> Float[Array, " cell"]:
    return per_belief(setup, team, lambda belief, own: belief.mean)


@pure
def _std(setup: Setup, team: Team) -> Float[Array, " cell"]:
    return per_belief(setup, team, lambda belief, own: belief.std())


def numbers(given: Any, name: str, *, integers: bool = False) -> Any:
    """An array, which stays in NumPy unless it is JAX's. JAX would round it to its own setting of precision."""
    wanted = "whole numbers, of an integer type" if integers else "numbers"
    try:
        if isinstance(given, np.ma.MaskedArray) and not integers:
            given = np.ma.filled(given.astype(float), np.nan)
        array = given if isinstance(given, jax.Array) else jnp.asarray(given) if traced(given) else np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of {wanted}.") from None
    if array.size and not any(
        jnp.issubdtype(array.dtype, kind) for kind in (jnp.integer, jnp.floating)[: 2 - integers]
    ):
        raise InputError(f"{name} must be an array of {wanted}, not of {array.dtype}.")
    return array


def cell_indices(given: Any, name: str, size: int) -> Any:
    """As int32, with -1 for whatever is off a grid of that size. A wider integer might wrap round onto the grid."""
    cells = numbers(given, name, integers=True)
    where = jnp.where if isinstance(cells, jax.Array) else np.where
    narrow = cells.astype(np.int32)
    return where((narrow == cells) & (narrow >= 0) & (narrow < size), narrow, np.int32(-1))
