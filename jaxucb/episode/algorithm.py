"""One trial of the paper's Algorithm 1."""

from typing import NamedTuple

from jaxtyping import Array, Int

from jaxucb.arrays import RandomKey, Step, stored
from jaxucb.episode.scene import Scene, scene_of
from jaxucb.episode.scoring import Glimpse, Record, details, glimpse_of, score, traffic
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Passage, Team, decide, init_team, learn, passage_of
from jaxucb.policies.base import Policy
from jaxucb.world.sensor import Noise
from jaxucb.world.truth import Pollution

Trial = Int[Array, ""]


class State(NamedTuple):
    pollution: Pollution
    team: Team


class Given(NamedTuple):
    """All about a step that does not depend on the team."""

    step: Step
    scene: Scene
    noise: Noise
    passage: Passage


def team_step(
    setup: Setup, policy: Policy, level: str, key: RandomKey, team: Team, given: Given
) -> tuple[Team, Glimpse, Record]:
    """The loop is entered at Step 3, since the first positions come from the prior."""
    step, scene, noise, passage = given

    # Steps 3 and 4: compute the D-UCB, and update the target positions.
    team, choice = decide(setup, policy, team, step, key)

    # Step 1: measure.
    readings = setup.sensor.measure(scene.field, team.positions, noise)

    glimpse, record = glimpse_of(setup, team, choice), details(setup, level, scene, team, readings)
    if setup.filter.sequential:  # unless those come first, a CPU keeps a copy of the belief through the update
        glimpse, record, team = stored((glimpse, record, team))

    # Step 2: run the Kalman consensus filter.
    team, lesson = learn(setup, team, setup.sensor.clusters(readings), step, key, passage)
    return team, glimpse, record | traffic(setup, choice, lesson.messages)


def episode_step(
    setup: Setup, policy: Policy, level: str, key: RandomKey, state: State, step: Step, noise: Noise
) -> tuple[State, Record]:
    """A step of the team, and one of the truth."""
    pollution, team = state
    given = Given(step, scene_of(setup, pollution, step), noise, passage_of(setup, team.common, step))
    team, glimpse, record = team_step(setup, policy, level, key, team, given)
    return State(setup.truth.advance(pollution, step, key), team), score(setup, given.scene, glimpse) | record


def init_episode(setup: Setup, policy: Policy, key: RandomKey) -> State:
    return State(setup.truth.init(key), init_team(setup, policy, key))
