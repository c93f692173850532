"""Gymnasium's `Env`, with one learner for the whole team."""

import functools
from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from jaxucb.api.adapters.observations import bounds_of, without_nan
from jaxucb.api.environment import Environment, EnvironmentState, Observation
from jaxucb.errors import InputError

Arrays = dict[str, Any]


class GymnasiumEnvironment(gymnasium.Env[Arrays, np.ndarray]):
    """An episode is truncated after `run.steps`, and never terminates."""

    def __init__(self, env: Environment) -> None:
        self._env = env
        self._state: EnvironmentState | None = None
        self.spec = EnvSpec("jaxucb/SourceSeeking-v0", functools.partial(type(self), env))
        self.action_space = spaces.MultiDiscrete([len(env.navigable)] * env.scenario.team.agents)
        self.observation_space = spaces.Dict(
            {
                name: spaces.Box(*bounds) if bounds.shape else spaces.Discrete(int(bounds.high) + 1)
                for name, bounds in bounds_of(env).items()
            }
        )

    def reset(self, *, seed: int | None = None, options: Arrays | None = None) -> tuple[Arrays, Arrays]:
        """`options={"trial": 7}` gives trial 7 of `run`."""
        super().reset(seed=seed)
        drawn, trial = self.np_random.integers(2**32, size=2, dtype=np.uint32), (options or {}).get("trial")
        self._state, observation = self._env.reset(drawn if trial is None else self._env.trial_key(trial))
        return _on_host(observation), {}

    def step(self, action: np.ndarray) -> tuple[Arrays, float, bool, bool, Arrays]:
        if self._state is None:
            raise InputError("No episode is under way. Call reset first.")
        state, observation, reward, info = self._env.step(self._state, action)
        truncated = int(observation.step) >= self._env.scenario.run.steps
        self._state = None if truncated else state
        return _on_host(observation), float(reward), False, truncated, jax.tree.map(_own_copy, info)


def _own_copy(array: jax.Array) -> Any:
    return np.array(array)[()]


def _on_host(observation: Observation) -> Arrays:
    return without_nan(jax.tree.map(_own_copy, observation), np.where) | {"step": np.int64(observation.step)}
