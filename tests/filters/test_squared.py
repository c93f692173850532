"""The covariance form of the subspace filter: where runs take it, and how far it then rounds."""

import jax
import numpy as np
import pytest

import jaxucb
from jaxucb.engine.execution import signature_of
from jaxucb.engine.planning import plan
from jaxucb.jobs.points import make_points
from jaxucb.policies import find_policy
from jaxucb.policies.ducb import DUCB
from tests import reference
from tests.helpers import assert_same_run, island, small


def is_squared(scenario, policy="ducb"):
    (group,) = plan(make_points(scenario, [], 1), "regret", 1, jax.devices()[:1], None)
    return "Squared" in str(signature_of(group, find_policy(policy), "regret", jax.devices()[:1]).tree)


def test_only_runs_that_are_known_to_be_safe_take_it(tmp_path):
    assert is_squared(jaxucb.load_scenario())
    assert is_squared(small(prior__mean="learned", team__noise_variance=1e-6))
    assert not is_squared(small(), "thompson")
    assert not is_squared(small(), DUCB)
    for changes in (
        {"team__noise_variance": [1, 1e-4, 1]},
        {"run__steps": 10_000},
        {"sources__kind": "emitters"},
        {"grid__mask": island(tmp_path)[0]},
        {"flow__kind": "uniform", "flow__edges": "closed"},
    ):
        assert not is_squared(small(run__precision="float32", **changes)), changes


def test_it_makes_the_roots_run():
    scenario = small(filter__kind="subspace", filter__forgetting=0.9)
    ours = jaxucb.run(scenario, record="full")
    reference.assert_matches(ours.isel(policy=0, trial=0), scenario, 1e-8)
    assert_same_run(ours, jaxucb.run(scenario, DUCB))


@pytest.mark.parametrize(("steps", "noise"), [(300, 0.1), (12, 0.004)])
def test_at_its_limit_float32_stays_within_a_fiftieth_of_a_deviation(steps, noise):
    """A parked team in still water is the worst case, since every reading shrinks the same variances."""
    changes = {"flow__kind": "still", "flow__diffusivity": 0, "policy__beta": 0, "run__precision": "float32"}
    scenario = small(**changes, run__trials=1, run__steps=steps, team__noise_variance=noise)
    assert is_squared(scenario)
    assert not is_squared(jaxucb.load_scenario(scenario, {"team.noise_variance": 0.9 * noise}))
    trial = jaxucb.run(scenario, record="full").isel(policy=0, trial=0)
    means, stds = reference.kalman(trial, scenario)
    assert abs((trial["mean"] - means) / stds).max() < 0.02
    np.testing.assert_allclose(trial["std"], stds, rtol=3e-3)
