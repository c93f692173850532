import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import threadpoolctl
from jax import lax

import jaxucb
from tests.helpers import island, ocean, on_file, small

slow = pytest.mark.slow
NETWORK = {"network__graph": "radio", "network__range": 5, "network__rounds": 2, "network__link_failure": 0.2}
LEARNED = {"filter__process_noise": "learned", "prior__mean": "learned"}


def replay(env, targets, options):
    """The observations, rewards and records of the first trials, for targets shaped (trial, step, agent)."""

    def trial(number, targets):
        def step(carry, targets):
            state, before = carry
            after, observation, reward, info = env.step(state, targets)
            return (after, observation), (before, observation, reward, info, env.field(state))

        return lax.scan(step, env.reset(env.trial_key(number)), targets)[1]

    program = jax.jit(jax.vmap(trial), compiler_options=options)
    return jax.device_get(program(np.arange(len(targets)), np.asarray(targets)))


def assert_replays(scenario, options, policy="ducb", targets=None):
    results = jaxucb.run(scenario, policy, record="full").isel(policy=0)
    targets = results["position"] if targets is None else targets
    before, after, reward, info, field = replay(jaxucb.Environment(scenario), targets, options)
    found = info | {"mean": before.mean, "std": before.std, "field": field}
    found |= {"sensed_cell": after.cells, "reading": after.values}
    assert not found["fault"].any()
    for name in {"regret", "declared_regret", "position", "distance"} | (found.keys() & results.keys()):
        np.testing.assert_allclose(found[name], results[name], rtol=0, atol=1e-8, err_msg=name)
    np.testing.assert_allclose(-reward, results["regret"], rtol=0, atol=1e-8)
    np.testing.assert_array_equal(after.positions, results["position"])
    np.testing.assert_array_equal(before.step[0], np.arange(scenario.run.steps))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"filter__kind": "local", "team__dropout": 0.2},
        pytest.param({"filter__kind": "dense", "sources__kind": "emitters", "truth__process_noise": 0.01}, marks=slow),
        pytest.param({"filter__kind": "local", "team__radius": [5, 0, 2], **LEARNED}, marks=slow),
        pytest.param({"filter__forgetting": 0.9, "prior__mean": 2, "policy__separation": 3, **NETWORK}, marks=slow),
    ],
    ids=["subspace", "local", "dense", "learned", "network"],
)
def test_a_runs_positions_give_its_records_again(changes, float64, hasty_options):
    assert_replays(small(**changes), hasty_options)


@slow
def test_float64_needs_no_setting_of_jaxs(hasty_options):
    assert not jax.config.values["jax_enable_x64"]
    assert_replays(small(), hasty_options)


@slow
def test_float32_stays_float32_where_jax_has_float64(float64, hasty_options):
    scenario = small(run__precision="float32", filter__kind="local")
    results = jaxucb.run(scenario).isel(policy=0)
    reward = replay(jaxucb.Environment(scenario), results["position"], hasty_options)[2]
    assert reward.dtype == np.float32
    np.testing.assert_allclose(-reward, results["regret"], atol=1e-4)


@slow
@pytest.mark.parametrize("speed", [0.6, 2])
def test_slow_agents_go_round_land_as_in_a_run(speed, tmp_path, float64, hasty_options):
    class Crossing:
        steers = True

        def step(self, memory, belief, situation):
            return jaxucb.Decision(jnp.array([88, 0, 153]))

    scenario = small(grid__mask=island(tmp_path)[0], team__max_speed=speed, team__start=[[5, 6], [7, 7], [0, 0]])
    assert_replays(scenario, hasty_options, Crossing, np.tile([88, 0, 153], (4, 12, 1)))


@slow
def test_a_flow_file_is_replayed_and_ends_with_the_run(tmp_path, float64, hasty_options):
    ocean().to_netcdf(tmp_path / "f.nc")
    sizes = {"grid__shape": [5, 4], "run__steps": 2, "run__trials": 2, "run__precision": "float64"}
    assert_replays(scenario := on_file(tmp_path / "f.nc", **sizes), hasty_options)
    env = jaxucb.Environment(scenario)
    _, _, reward, info, _ = replay(env, np.tile([1, 2, 3], (1, 3, 1)), hasty_options)
    assert (np.isnan(reward).tolist(), info["fault"].tolist()) == ([[False, False, True]], [[0, 0, 4]])
    state = env.step(env.step(env.reset(env.trial_key(0))[0], [1, 2, 3])[0], [1, 2, 3])[0]
    with pytest.raises(jaxucb.InputError, match=r"Raise run\.steps"):
        env.step(state, [1, 2, 3])


def test_a_target_on_land_is_the_nearest_water_and_a_simulated_world_has_no_end(tmp_path):
    path, land = island(tmp_path)
    env = pickle.loads(pickle.dumps(jaxucb.Environment(small(grid__mask=path, run__steps=1))))
    state, first = env.reset(jax.random.PRNGKey(3))
    assert (first.cells == -1).all()
    for _ in range(3):
        state, observation, reward, _ = env.step(state, [66, 74, 5])
    assert observation.positions.tolist() in ([one, other, 5] for one in (55, 77) for other in (63, 75, 85))
    assert (observation.step, reward.dtype, float(reward) < 0) == (3, np.float64, True)
    np.testing.assert_array_equal(env.navigable, ~land.ravel())


@slow
def test_bad_input_is_refused_or_under_a_trace_marked(float64, hasty_options):
    env = jaxucb.Environment(small())
    state, observation = env.reset(jax.random.key(0))
    for call, message in [
        (lambda: env.step(state, [0, 1, 154]), r"from 0 to 153, not \[0, 1, 154\]"),
        (lambda: env.step(state, [0, 1, -1]), "from 0 to 153"),
        (lambda: env.step(state, jnp.array([0, 1, 2**32 + 2])), "from 0 to 153"),
        (lambda: env.step(state, [0, 1]), "each of the 3 agents"),
        (lambda: env.step(state, [0.5, 1, 2]), "whole numbers"),
        (lambda: env.step(observation, [0, 1, 2]), "first thing that reset or step returns"),
        (lambda: env.field(jax.eval_shape(jax.vmap(env.reset), jax.random.split(state.key))[0]), "jax.vmap"),
        (lambda: jaxucb.Environment(small(run__precision="float32")).field(state), "state is in float64"),
        (lambda: jaxucb.Environment(small(team__agents=2)).field(state), "another scenario"),
        (lambda: env.reset(0), "takes one key"),
        (lambda: env.trial_key(-1), "whole number from 0"),
    ]:
        with pytest.raises(jaxucb.InputError, match=message):
            call()
    _, after, reward, info, _ = replay(env, [[[4, 5, 6], [7, 154, 9], [1, 2, 3]]], hasty_options)
    assert (np.isnan(reward).tolist(), info["fault"].tolist()) == ([[False, True, False]], [[0, 3, 0]])
    assert after.positions[0, 1].tolist() == [7, 5, 9]


def test_both_classes_can_be_made_inside_a_traced_function():
    def first_step(key):
        env, kalman = jaxucb.Environment(small()), jaxucb.Filter(small())
        seen = env.step(env.reset(key)[0], [jnp.int32(1), 2, 3])[1]
        return kalman.step(kalman.init(), seen.cells, seen.values)[1]

    assert jax.eval_shape(first_step, jax.random.key(0)).dtype == np.float64


def test_a_users_program_keeps_its_barriers_and_one_lapack_thread():
    env = jaxucb.Environment(small(grid__shape=[3, 7]))  # a shape that no other test has traced
    with threadpoolctl.threadpool_limits(2, "blas"):
        text = jax.jit(lambda key: env.step(env.reset(key)[0], [1, 2, 3])).lower(jax.random.key(0)).as_text()
        assert 1 in [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    assert 'inlineable = "false"' in text
