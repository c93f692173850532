"""PettingZoo's `ParallelEnv`, with a learner for each agent and one reward for all."""

import copy
from typing import Any

import numpy as np
import pettingzoo
from gymnasium import spaces

from jaxucb.api.adapters.gymnasium import Arrays, GymnasiumEnvironment
from jaxucb.api.environment import Environment
from jaxucb.errors import InputError


class PettingZooEnvironment(pettingzoo.ParallelEnv):
    """An agent sees its own index as `agent`, its own readings, and its own belief if the agents' beliefs differ."""

    def __init__(self, env: Environment) -> None:
        self.metadata, self.render_mode = {"name": "jaxucb_source_seeking_v0", "render_modes": []}, None
        self.possible_agents = [f"agent_{index}" for index in range(env.scenario.team.agents)]
        self.agents: list[str] = []
        self._team = GymnasiumEnvironment(env)
        self._private = ["cells", "values", *(["mean", "std"] if env.scenario.network.rounds != "exact" else [])]
        seen: Any = dict(self._team.observation_space.items())  # type: ignore[attr-defined]
        for name in self._private:
            seen[name] = spaces.Box(seen[name].low[0], seen[name].high[0], dtype=seen[name].dtype)
        seen["agent"] = spaces.Discrete(len(self.possible_agents))
        self.observation_spaces = {name: spaces.Dict(copy.deepcopy(seen)) for name in self.possible_agents}
        self.action_spaces = {name: spaces.Discrete(len(env.navigable)) for name in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Arrays | None = None) -> tuple[Arrays, Arrays]:
        observation, info = self._team.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._views(observation), self._for_each(info)

    def step(self, actions: dict[str, Any]) -> tuple[Arrays, Arrays, Arrays, Arrays, Arrays]:
        if self.agents and set(actions) != set(self.agents):
            raise InputError(f"actions needs one cell for each of {self.agents}, and has {list(actions)}.")
        observation, reward, ended, truncated, info = self._team.step(np.array([actions[one] for one in self.agents]))
        if truncated:
            self.agents = []
        each = self._for_each
        return self._views(observation), each(reward), each(ended), each(truncated), each(info)

    def _views(self, observation: Arrays) -> dict[str, Arrays]:
        return {
            agent: {name: (part[index] if name in self._private else part).copy() for name, part in observation.items()}
            | {"agent": np.int64(index)}
            for index, agent in enumerate(self.possible_agents)
        }

    def _for_each(self, value: Any) -> dict[str, Any]:
        return {agent: copy.deepcopy(value) for agent in self.possible_agents}
