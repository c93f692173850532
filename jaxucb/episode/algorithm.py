"""One trial of the paper's Algorithm 1."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxucb.arrays import RandomKey, Step
from jaxucb.episode.scoring import Record, details, score, traffic
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team, decide, init_team, learn
from jaxucb.policies.base import Policy
from jaxucb.world.sensor import Noise
from jaxucb.world.truth import Pollution

Trial = Int[Array, ""]


class State(NamedTuple):
    pollution: Pollution
    team: Team


def episode_step(
    setup: Setup, policy: Policy, level: str, key: RandomKey, state: State, step: Step, noise: Noise
) -> tuple[State, Record]:
    """The loop is entered at Step 3, since the first positions come from the prior."""
    pollution, team = state

    # Steps 3 and 4: compute the D-UCB, and update the target positions.
    team, choice = decide(setup, policy, team, step, key)

    # Step 1: measure.
    readings = setup.sensor.measure(pollution.field, team.positions, noise)

    # Step 2: run the Kalman consensus filter.
    wiser, lesson = learn(setup, team, setup.sensor.clusters(readings), step, key)

    record = (
        score(setup, pollution, team, choice)
        | traffic(setup, choice, lesson.messages)
        | details(setup, level, pollution, team, readings, step)
    )
    return State(setup.truth.advance(pollution, step, key), wiser), record


def init_episode(setup: Setup, policy: Policy, key: RandomKey) -> State:
    return State(setup.truth.init(key), init_team(setup, policy, key))


def run_segment(
    setup: Setup, policy: Policy, level: str, trial: Trial, state: State, first: Step, length: int
) -> tuple[State, Record]:
    """`length` steps from step `first`, with no return to the host."""
    steps, key = first + jnp.arange(length, dtype=jnp.int32), setup.trial_key(trial)
    noise = jax.vmap(setup.sensor.noise, (0, None))(steps, key)  # far faster than step by step
    return lax.scan(lambda state, now: episode_step(setup, policy, level, key, state, *now), state, (steps, noise))
