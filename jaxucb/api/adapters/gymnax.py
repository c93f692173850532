"""gymnax's interface, from its release 1.1, without gymnax itself."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from jaxucb.api.adapters.observations import Bounds, bounds_of, without_nan
from jaxucb.api.environment import Environment, EnvironmentState
from jaxucb.arrays import RandomKey, Scalar, in_all_trials
from jaxucb.engine.transformations import pure

Arrays = dict[str, Any]
Flag = Bool[Array, ""]


class Params(NamedTuple):
    max_steps_in_episode: int

    def replace(self, **changes: Any) -> "Params":
        return self._replace(**changes)


class Box(Bounds):
    def sample(self, key: RandomKey) -> Array:
        if np.issubdtype(self.dtype, np.integer):
            return jax.random.randint(key, self.shape, self.low, self.high + 1, self.dtype)
        return jax.random.uniform(key, self.shape, minval=self.low, maxval=self.high)

    def contains(self, value: Array) -> Flag:
        return jnp.all((value >= self.low) & (value <= self.high))


class Dict(NamedTuple):
    spaces: dict[str, Box]

    def sample(self, key: RandomKey) -> Arrays:
        keys = jax.random.split(key, len(self.spaces))
        return {name: space.sample(own) for (name, space), own in zip(self.spaces.items(), keys, strict=True)}

    def contains(self, value: Arrays) -> Flag:
        return jnp.stack([space.contains(value[name]) for name, space in self.spaces.items()]).all()


class GymnaxEnvironment:
    name = "jaxucb"

    def __init__(self, env: Environment) -> None:
        self._env, self._precision = env, env.scenario.run.precision
        self.default_params, self.num_actions = Params(env.scenario.run.steps), len(env.navigable)
        self._reset, self._step = pure(self._first), pure(self._next)

    def action_space(self, params: Params | None = None) -> Box:
        return Box(0, self.num_actions - 1, (self._env.scenario.team.agents,), np.dtype(np.int32))

    def observation_space(self, params: Params | None = None) -> Dict:
        spaces = {name: Box(*bounds) for name, bounds in bounds_of(self._env).items()}
        return Dict(spaces | {"step": spaces["step"]._replace(high=(params or self.default_params)[0])})

    def reset(self, key: RandomKey, params: Params | None = None) -> tuple[Arrays, EnvironmentState]:
        return self._reset(self._precision, None, key)

    def step(
        self, key: RandomKey, state: EnvironmentState, action: Array, params: Params | None = None
    ) -> tuple[Arrays, EnvironmentState, Scalar, Flag, Flag, Arrays]:
        """The observation, state, reward, terminated, truncated and info.

        `key` only starts the next trial, which follows at once on a truncation. `info["final_observation"]` is the
        observation before that.
        """
        limit = (params or self.default_params).max_steps_in_episode
        return self._step(self._precision, None, key, state, action, limit)

    def _first(self, _: None, key: RandomKey) -> tuple[Arrays, EnvironmentState]:
        state, observation = self._env.reset(key)
        return without_nan(observation, jnp.where), state

    def _next(self, _: None, key: RandomKey, state: EnvironmentState, action: Array, limit: Array) -> tuple[Any, ...]:
        state, observation, reward, info = self._env.step(state, action)
        going = without_nan(observation, jnp.where), state
        terminated, truncated = jnp.array(False), state.step >= limit

        def restarted() -> Any:
            return jax.tree.map(lambda *both: jnp.where(truncated, *both), self._first(None, key), going)

        ending = {"terminated": terminated, "truncated": truncated, "final_observation": going[0]}
        following = lax.cond(in_all_trials(~truncated), lambda: going, restarted)
        return *following, reward, terminated, truncated, info | ending
