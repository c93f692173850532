import sys

import jax
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from jax import lax
from pettingzoo.test import parallel_api_test, parallel_seed_test

import jaxucb
from tests.helpers import island, small

NETWORK = {"network__graph": "line", "network__rounds": 1, "run__precision": "float32", "team__max_speed": 2}


@pytest.fixture(params=[{}, pytest.param(NETWORK, marks=pytest.mark.slow)], ids=["shared", "network"])
def env(request, tmp_path):
    return jaxucb.Environment(small(grid__mask=island(tmp_path)[0], **request.param))


def test_gymnasium_accepts_it(env):
    check_env(env.as_gymnasium())


def test_pettingzoo_accepts_it(env):
    parallel_api_test(zoo := env.as_pettingzoo())
    parallel_seed_test(env.as_pettingzoo)
    zoo.reset(seed=1)
    seen = zoo.step({"agent_2": 0, "agent_0": 50, "agent_1": 153})[0]
    assert all(seen[agent] in zoo.observation_space(agent) for agent in zoo.agents)
    assert [cell in seen[agent]["cells"] for agent, cell in zip(zoo.agents, (50, 153, 0), strict=True)] == [True] * 3
    assert np.array_equal(seen["agent_0"]["std"], seen["agent_2"]["std"]) == (env.scenario.network.rounds == "exact")
    with pytest.raises(jaxucb.InputError, match="one cell for each"):
        zoo.step({"agent_0": 1})


def test_a_gymnasium_episode_is_a_trial_of_run():
    trial, gym = jaxucb.run(small()).isel(policy=0, trial=2), jaxucb.Environment(small()).as_gymnasium()
    gym.reset(options={"trial": 2})
    _, rewards, terminated, truncated, _ = zip(*map(gym.step, trial["position"].values), strict=True)
    np.testing.assert_allclose(rewards, -trial["regret"], atol=1e-8)
    assert (any(terminated), truncated.index(True)) == (False, 11)
    with pytest.raises(jaxucb.InputError, match="Call reset"):
        gym.step([0, 1, 2])


@pytest.mark.slow
def test_gymnax_starts_the_next_trial_by_itself(float64, hasty_options):
    results, env = jaxucb.run(small()).isel(policy=0), jaxucb.Environment(small())
    gymnax = env.as_gymnax()
    params = gymnax.default_params.replace(max_steps_in_episode=5)

    def two_trials(first, targets):
        def step(state, action):
            observation, state, *rest = gymnax.step(env.trial_key(first + 2), state, action, params)
            return state, (observation, *rest)

        return lax.scan(step, gymnax.reset(env.trial_key(first), params)[1], targets)[1]

    def joined(name):
        return np.concatenate([results[name][:2, :5], results[name][2:, :5]], axis=1)

    program = jax.jit(jax.vmap(two_trials), compiler_options=hasty_options)
    observation, reward, terminated, truncated, info = program(np.arange(2), joined("position"))
    np.testing.assert_allclose(-reward, joined("regret"), atol=1e-8)
    assert (terminated.any(), np.flatnonzero(truncated[0]).tolist()) == (False, [4, 9])
    assert (observation["step"][0, 4], info["final_observation"]["step"][0, 4]) == (0, 5)
    assert gymnax.observation_space(params).contains(observation)
    assert gymnax.action_space(params).sample(jax.random.key(0)).shape == (3,)


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(jaxucb.InputError, match=r"jaxucb\[rl\]"):
        jaxucb.Environment(small()).as_pettingzoo()
