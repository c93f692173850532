"""Options that are arrays, and those that cannot be options."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.engine import batch
from jaxucb.scenario import limits
from tests.helpers import small

KEY = "policy.options.places"


class Posts:
    """Stands where it is told. Its mode is its own business."""

    steers, uses_beta = True, False

    def __init__(self, **more):
        self.options = {"places": [[3, 2], [3, 8], [11, 2]], "shift": 0.0, "mode": "still"} | more

    def step(self, memory, belief, situation):
        assert self.options["mode"] == "still"
        options = jax.tree.map(jnp.round, situation.options)
        places = jnp.clip(options["places"] + options["shift"], 0, jnp.array([[13, 10]]))
        if "pick" in self.options:
            places += situation.options["pick"]
        return jaxucb.Decision((places @ jnp.array([11, 1])).astype(int))


def test_an_array_is_saved_swept_and_traced_in_one_program(tmp_path):
    arrays = [np.random.default_rng(seed).uniform(0, 10, (3, 2)) for seed in range(2)]
    jaxucb.save_scenario(scenario := small(**{KEY: arrays[0]}), tmp_path / "s.toml")
    assert jaxucb.load_scenario(tmp_path / "s.toml").policy == scenario.policy
    np.testing.assert_array_equal(scenario.policy.options["places"], arrays[0])

    before = batch.compile_program.cache_info().misses
    results = jaxucb.sweep(small(), over={KEY: arrays}, policies=Posts, out=tmp_path / "out")
    assert batch.compile_program.cache_info().misses == before + 1
    np.testing.assert_array_equal(results["position"][:, 0, 0, 5], np.round(arrays) @ [11, 1])


def test_the_largest_array_still_loads_once_saved(tmp_path):
    scenario = small(**{KEY: np.full((limits.OPTION_VALUES, 1), -1e-17 / 3)})
    jaxucb.save_scenario(scenario, tmp_path / "s.toml")
    assert jaxucb.load_scenario(tmp_path / "s.toml").policy == scenario.policy


@pytest.mark.parametrize("value", [[[1, 2], [3]], [], [1, np.nan], [True], ["high"], {"a": 1}, None, [1j]], ids=str)
def test_a_value_that_is_no_array_is_refused_by_name(value):
    with pytest.raises(jaxucb.InputError, match=f"{KEY} is not"):
        small(**{KEY: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: small(**{KEY: np.zeros(10_001)}), "at most 10000"),
        (lambda: jaxucb.run(small(**{KEY: [1, 2]}), Posts), "places is an array of 2 numbers.* 3 x 2"),
        (lambda: jaxucb.run(small(**{KEY: 1}), Posts), "places is one number"),
        (lambda: jaxucb.Seeker(small(**{"policy.options.shift": [1]}), Posts), "declares one number"),
        (lambda: jaxucb.run(small(**{"policy.options.mode": 1}), Posts), "option mode = 'still' cannot be"),
        (lambda: jaxucb.tune(small(), ["policy.options.mode"], policy=Posts), "option mode = 'still' cannot be"),
        (lambda: jaxucb.run(small(), Posts(pick=[[1], [1, 2]])), "option pick = .* rectangular"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_option_that_cannot_work_is_refused_by_name(call, message):
    with pytest.raises(jaxucb.InputError, match=message):
        call()


@pytest.mark.slow
def test_tune_trains_an_array_with_one_program_and_resumes(tmp_path, monkeypatch):
    scenario = small(flow__kind="still", sources__places=[[7, 5]], sources__width=3)
    programs, cached = [], batch.cached
    monkeypatch.setattr(batch, "cached", lambda *arguments: programs.append(0) or cached(*arguments))
    tuned = jaxucb.tune(scenario, [KEY], policy=Posts, iterations=12, pairs=5, out=tmp_path)
    assert len(programs) == 3  # the search, and the two reports
    after, before = jaxucb.summarize(tuned.results)["cumulative_regret"]
    assert after < before / 2
    assert len(tuned.history) == 12
    assert tuned.history[-1] < tuned.history[0] / 2
    np.testing.assert_array_equal(tuned.scenario.policy.options["places"], tuned.values[KEY])
    again = jaxucb.tune(scenario, [KEY], policy=Posts, iterations=12, pairs=5, out=tmp_path)
    np.testing.assert_array_equal(again.history, tuned.history)
    assert len(programs) == 3
