"""`Environment`: the engine's episode step, with the targets chosen by the user's own JAX code."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32
from numpy.typing import ArrayLike

from jaxucb.analysis.calibration import likely_cause
from jaxucb.api.arguments import cell_indices, numbers
from jaxucb.api.stepping import check_team, past_the_files, prepare
from jaxucb.arrays import RandomKey, Scalar, Step, is_key, real, whole
from jaxucb.data.sites import load_site
from jaxucb.engine.transformations import pure
from jaxucb.episode.algorithm import State, episode_step, init_episode
from jaxucb.episode.scoring import Fault, Record
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import per_belief
from jaxucb.errors import InputError, NumericalError, traced
from jaxucb.policies.steered import Steered
from jaxucb.scenario import Scenario, ScenarioLike, load_scenario

if TYPE_CHECKING:
    from jaxucb.api.adapters.gymnasium import GymnasiumEnvironment
    from jaxucb.api.adapters.gymnax import GymnaxEnvironment
    from jaxucb.api.adapters.pettingzoo import PettingZooEnvironment


class Observation(NamedTuple):
    """What the team knows as it chooses the targets of `step`. With finite consensus rounds each agent has a belief."""

    mean: Float[Array, "*holder cell"]
    std: Float[Array, "*holder cell"]
    positions: Int[Array, " agent"]
    step: Step
    cells: Int[Array, "agent slot"]  # of the last readings, and -1 in a slot that has none
    values: Float[Array, "agent slot"]  # NaN there


class EnvironmentState(NamedTuple):
    episode: State
    key: RandomKey
    step: Step


class _Stage(NamedTuple):
    setup: Setup
    berths: Int[Array, " cell"]  # the nearest cell where an agent can stand
    end: Step | None  # of the times that were read from files


class Environment:
    """A scenario's world, team and filter, as pure functions of one trial for `jit`, `vmap` and `scan`."""

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self._given = given = load_scenario(scenario)
        with jax.core.eval_context():  # so that one can be made inside a traced function
            site = load_site(given)
            self._scenario, setup = prepare(given, site)
            self._navigable = np.asarray(setup.motion.navigable)
            ends = self._scenario.flow.kind == "file" or site.truth is not None
            berths = whole(_nearest(self._navigable.reshape(site.shape)))
            self._stage = _Stage(setup, berths, setup.steps if ends else None)

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickled arrays would take JAX's own precision, so a copy is made from the scenario."""
        return type(self), (self._given,)

    @property
    def scenario(self) -> Scenario:
        """The settings, in cells and steps."""
        return self._scenario

    @property
    def navigable(self) -> Bool[np.ndarray, " cell"]:
        """Where an agent can stand."""
        return self._navigable

    def trial_key(self, trial: int | Int[Array, ""]) -> RandomKey:
        """The key from which `reset` gives that trial of `run`."""
        number = numbers(trial, "trial", integers=True)
        if number.shape or not (traced(number) or 0 <= int(number) < 2**31):
            raise InputError(f"trial must be one whole number from 0, not {trial!r}. For many, use jax.vmap.")
        return self._stage.setup.trial_key(number.astype(np.int32))

    def reset(self, key: RandomKey | UInt32[np.ndarray, "2"]) -> tuple[EnvironmentState, Observation]:
        """The key decides the sources, and every later random number of the trial."""
        return _reset(self._scenario.run.precision, self._stage, _typed(key))

    def step(
        self, state: EnvironmentState, targets: ArrayLike
    ) -> tuple[EnvironmentState, Observation, Scalar, dict[str, Array]]:
        """Agent i heads for target i, or for the water nearest to it. Then the team reads, and the field moves on.

        Also gives minus the step's regret, and the engine's record of the step. Traced code cannot raise an error, so
        there a target off the grid, or a step past the end of a file, makes the reward NaN and sets `info["fault"]`.
        """
        agents, size = self._scenario.team.agents, len(self._navigable)
        if (cells := cell_indices(targets, "targets", size)).shape != (agents,):
            raise InputError(f"targets needs one cell for each of the {agents} agents, not the shape {cells.shape}.")
        after, observation, reward, info = _step(
            self._scenario.run.precision, self._stage, _checked(state, self._scenario), cells
        )
        if traced(info) or not (fault := int(info["fault"])):
            return after, observation, reward, info
        if fault == Fault.TARGET:
            raise InputError(f"targets must be cells from 0 to {size - 1}, not {np.asarray(targets).tolist()}.")
        if fault == Fault.EXPIRED:
            raise past_the_files(self._scenario.run.steps)
        if fault == Fault.TRUTH:
            raise NumericalError(f"The true field is not finite at step {state.step}. Lower sources.peaks.")
        raise NumericalError(f"The belief is not finite at step {state.step}. {likely_cause(self._scenario)}")

    def field(self, state: EnvironmentState) -> Float[Array, " cell"]:
        """The truth that the next `step` reads and is scored on."""
        return _field(self._scenario.run.precision, self._stage, _checked(state, self._scenario))

    def as_gymnasium(self) -> "GymnasiumEnvironment":
        """A `gymnasium.Env` whose action is the whole team's targets. It needs the extra `rl`."""
        _require("gymnasium")
        from jaxucb.api.adapters.gymnasium import GymnasiumEnvironment

        return GymnasiumEnvironment(self)

    def as_pettingzoo(self) -> "PettingZooEnvironment":
        """A `pettingzoo.ParallelEnv` in which each agent's action is its target. It needs the extra `rl`."""
        _require("pettingzoo")
        from jaxucb.api.adapters.pettingzoo import PettingZooEnvironment

        return PettingZooEnvironment(self)

    def as_gymnax(self) -> "GymnaxEnvironment":
        """Pure functions in gymnax's order, which start a new trial after `run.steps`."""
        from jaxucb.api.adapters.gymnax import GymnaxEnvironment

        return GymnaxEnvironment(self)


@pure
def _reset(stage: _Stage, key: RandomKey) -> tuple[EnvironmentState, Observation]:
    state = EnvironmentState(init_episode(stage.setup, Steered(), key), key, jnp.int32(0))
    shape = stage.setup.sensor.within.shape
    return state, _observe(stage.setup, state, jnp.full(shape, -1, jnp.int32), real(np.full(shape, np.nan)))


@pure
def _step(
    stage: _Stage, state: EnvironmentState, targets: Int[Array, " agent"]
) -> tuple[EnvironmentState, Observation, Scalar, Record]:
    (setup, berths, end), (episode, key, step) = stage, state
    team = episode.team
    goals = jnp.where(targets < 0, team.positions, berths[targets])
    episode = episode._replace(team=team._replace(memory=jnp.broadcast_to(goals, team.memory.shape)))
    episode, info = episode_step(setup, Steered(), "readings", key, episode, step, setup.sensor.noise(step, key))

    slip = jnp.int32((targets < 0).any()) * Fault.TARGET.value
    if end is not None:
        slip = jnp.where(step >= end, Fault.EXPIRED.value, slip)
    info["fault"] = jnp.where(slip > 0, slip, info["fault"])
    after = EnvironmentState(episode, key, step + 1)
    observation = _observe(setup, after, info.pop("sensed_cell"), info.pop("reading"))
    info = {name: value for name, value in info.items() if name not in ("field", "emission")}
    return after, observation, jnp.where(slip > 0, jnp.nan, -info["regret"]), info


@pure
def _field(stage: _Stage, state: EnvironmentState) -> Float[Array, " cell"]:
    return state.episode.pollution.field


def _observe(setup: Setup, state: EnvironmentState, cells: Array, values: Array) -> Observation:
    team = state.episode.team
    mean, std = per_belief(setup, team, lambda belief, own: (belief.mean, belief.std()))
    return Observation(mean, std, team.positions, state.step, cells, values)


def _nearest(navigable: Bool[np.ndarray, "row column"]) -> Int[np.ndarray, " cell"]:
    import scipy.ndimage  # slow to import

    places = scipy.ndimage.distance_transform_edt(~navigable, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(places), navigable.shape).ravel()


def _typed(key: Any) -> RandomKey:
    if isinstance(key, jax.Array | np.ndarray) and key.dtype == np.uint32 and key.shape == (2,):
        return jax.random.wrap_key_data(jnp.asarray(key), impl="threefry2x32")
    if not (isinstance(key, jax.Array) and is_key(key) and key.shape == ()):
        raise InputError("reset takes one key, such as jax.random.key(0) or env.trial_key(0). For many, use jax.vmap.")
    return key


def _checked(state: Any, scenario: Scenario) -> EnvironmentState:
    if not isinstance(state, EnvironmentState):
        raise InputError(f"The state is the first thing that reset or step returns, not a {type(state).__name__}.")
    check_team(state.episode.team, scenario)
    return state


def _require(module: str) -> None:
    try:
        __import__(module)
    except ImportError as error:
        raise InputError(f"That needs {module}, which pip install 'jaxucb[rl]' provides ({error}).") from None
