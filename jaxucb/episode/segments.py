"""Several steps with no return to the host, in the order that lets lanes share the most."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Int

from jaxucb.arrays import RandomKey, Step, in_turn
from jaxucb.episode.algorithm import Given, State, Trial, episode_step, team_step
from jaxucb.episode.scene import Scene, scene_of
from jaxucb.episode.scoring import Record, score
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Passage, Team, passage_of
from jaxucb.policies.base import Policy
from jaxucb.world.sensor import Noise
from jaxucb.world.transport import tabulated
from jaxucb.world.truth import Pollution

T = TypeVar("T")
LONGEST_SEGMENT = 25  # steps


def run_segment(
    setup: Setup, policy: Policy, level: str, trial: Trial, state: State, first: Step, length: int
) -> tuple[State, Record]:
    """`length` steps from step `first`."""
    steps, key = first + jnp.arange(length, dtype=jnp.int32), setup.trial_key(trial)
    noise = jax.vmap(setup.sensor.noise, (0, None))(steps, key)  # far faster than step by step
    if goes_lane_by_lane(setup):
        return _lane_by_lane(setup, policy, level, key, state, steps, noise)
    if is_small(setup) and not setup.filter.sequential:
        return _in_few_launches(setup, policy, level, key, state, steps, noise)
    return lax.scan(lambda state, now: episode_step(setup, policy, level, key, state, *now), state, (steps, noise))


def goes_lane_by_lane(setup: Setup) -> bool:
    """For the local filter on a CPU, whose root then stays in the cache.

    An exact filter shares too much to store for every step, and so does a large grid.
    """
    return setup.filter.clustered and setup.filter.sequential and is_small(setup)


def is_small(setup: Setup) -> bool:
    """Whether a trial's filter is of the size of a CPU's cache."""
    return sum(setup.filter.footprint()[:2]) < 2e6


def _lane_by_lane(
    setup: Setup, policy: Policy, level: str, key: RandomKey, state: State, steps: Int[Array, " step"], noise: Noise
) -> tuple[State, Record]:
    """First all that is `Given` on every step, and then each lane's team from the first step to the last.

    Under `vmap` the stencils are built once for a chunk, and so are the scenes if its lanes are one trial.
    """

    def unfold(pollution: Pollution, step: Step) -> tuple[Pollution, Scene]:
        return setup.truth.advance(pollution, step, key), scene_of(setup, pollution, step)

    def foresee(common: Any, step: Step) -> tuple[Any, Passage]:
        stencil, advanced = passage_of(setup, common, step)
        return advanced, Passage(stencil, _changes(common, advanced))

    def lane(setup: Setup, key: RandomKey, team: Team, given: Given) -> tuple[Team, Record]:
        def one_step(team: Team, given: Given) -> tuple[Team, Record]:
            stencil, changes = given.passage
            given = given._replace(passage=Passage(stencil, _changed(team.common, changes)))
            team, glimpse, record = team_step(setup, policy, level, key, team, given)
            return team, score(setup, given.scene, glimpse) | record

        team, records = lax.scan(one_step, team, given)
        return team._replace(common=None), records

    pollution, scenes = lax.scan(unfold, state.pollution, steps)
    common, passages = lax.scan(foresee, state.team.common, steps)
    team, records = in_turn(lane, True)(setup, key, state.team, Given(steps, scenes, noise, passages))
    return State(pollution, team._replace(common=common)), records


def _in_few_launches(
    setup: Setup, policy: Policy, level: str, key: RandomKey, state: State, steps: Int[Array, " step"], noise: Noise
) -> tuple[State, Record]:
    """For a GPU, where a small kernel costs its launch. Stencils, scenes and scores are made for all steps at once."""
    setup, unpackers = tabulated(setup, steps), []

    def unfold(pollution: Pollution, step: Step) -> tuple[Pollution, Pollution]:
        after = setup.truth.advance(pollution, step, key)
        return after, _changes(after, pollution)

    def one_step(team: Team, now: tuple[Step, Scene, Noise]) -> tuple[Team, Any]:
        given = Given(*now, passage_of(setup, team.common, now[0]))
        team, glimpse, record = team_step(setup, policy, level, key, team, given)
        packed, unpack = ravel_pytree(glimpse)  # one array is stored by one launch
        unpackers.append(unpack)
        return team, (packed, record)

    pollution, history = lax.scan(unfold, state.pollution, steps)
    scenes = jax.vmap(lambda changes, step: scene_of(setup, _changed(pollution, changes), step))(history, steps)
    team, (glimpses, records) = lax.scan(one_step, state.team, (steps, scenes, noise))
    scores = jax.vmap(lambda scene, packed: score(setup, scene, unpackers[0](packed)))(scenes, glimpses)
    return State(pollution, team), scores | records


def _changes(old: T, new: T) -> T:
    """`new` with None for what is the very same in `old`, and so need not be stored for every step."""
    return jax.tree.map(lambda old, new: None if new is old else new, old, new)


def _changed(old: T, changes: T) -> T:
    return jax.tree.map(lambda old, new: old if new is None else new, old, changes)
