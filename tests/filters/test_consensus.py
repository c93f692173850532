import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.episode.setup import build_setup
from jaxucb.episode.team import init_team, learn
from jaxucb.filters.consensus import consensus
from jaxucb.policies import BUILT_IN
from jaxucb.world.site import open_water
from tests import reference
from tests.helpers import assert_same_run, small


def test_one_round_on_a_complete_graph_is_the_central_filter():
    central, shared = (jaxucb.run(small(network__rounds=rounds), record="full") for rounds in ("exact", 1))
    assert shared["mean"].dims == ("policy", "trial", "step", "agent", "cell")
    assert_same_run(central, shared)
    for name in ("mean", "std"):
        assert abs(shared[name] - central[name]).max() < 1e-9
    assert shared["disagreement"].max() < 1e-9
    assert (shared["messages"] == 6).all()


def test_a_line_converges_to_the_central_filter():
    gaps = []
    for rounds in (1, 4, 16, 64):
        scenario = small(network__rounds=rounds, network__graph="line")
        trial = jaxucb.run(scenario, record="full").isel(policy=0, trial=0)
        gaps.append(np.abs(trial["mean"].values - reference.kalman(trial, scenario)[0][:, None]).max())
        np.testing.assert_allclose(trial["disagreement"], np.sqrt(trial["mean"].var("agent").mean("cell")), atol=1e-12)
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.1
    assert gaps[-1] < 1e-8


def test_finite_rounds_match_literal_consensus_on_the_information_pairs():
    scenario = small(network__rounds=2, network__graph="line", team__noise_variance=[0.5, 1, 2])
    trial = jaxucb.run(scenario, record="full").isel(policy=0, trial=0)
    metropolis = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
    beliefs = [(np.zeros(154), jaxucb.prior_covariance(scenario))] * 3
    for step in range(11):
        h, v, z = reference.observations(trial, scenario, step, 154)
        pairs = [reference.new_information(h[v == own], v[v == own], z[v == own]) for own in (0.5, 1, 2)]
        fused = [3 * np.tensordot(metropolis @ metropolis, part, 1) for part in zip(*pairs, strict=True)]
        a = jaxucb.transition_matrix(scenario, step)
        beliefs = [reference.kalman_step(*belief, a, *pair) for belief, *pair in zip(beliefs, *fused, strict=True)]
    np.testing.assert_allclose(trial["mean"][-1], [mean for mean, _ in beliefs], atol=1e-8)


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_reading_travels_no_further_than_the_rounds(rounds, float64):
    scenario = small(team__agents=5, network__graph="line", network__rounds=rounds)
    setup, key, step = build_setup(scenario, open_water((14, 11)), sequential=True), jax.random.key(0), jnp.int32(0)
    team = jax.jit(init_team, static_argnums=1)(setup, BUILT_IN["ducb"].policy, key)
    readings = setup.sensor.measure(jnp.ones(154), jnp.array([12, 40, 70, 100, 140]), setup.sensor.noise(step, key))
    altered = readings._replace(values=readings.values.at[0].add(5))
    before, after = (
        jax.jit(learn)(setup, team, setup.sensor.clusters(given), step, key)[0].own for given in (readings, altered)
    )
    changed = (before.coefficients != after.coefficients).any(axis=1)
    assert changed.tolist() == [hops <= rounds for hops in range(5)]


def network_of(**changes):
    return build_setup(small(network__rounds=1, **changes), open_water((14, 11)), sequential=True).network


def test_radio_links_follow_the_agents(float64):
    network = network_of(network__graph="radio", network__range=3)
    weights, messages = consensus(network, jnp.int32(4), jnp.array([0, 3, 7]), jax.random.key(0))
    np.testing.assert_allclose(weights, [[1.5, 1.5, 0], [1.5, 1.5, 0], [0, 0, 3]])
    assert messages == 8


def test_links_fail_at_their_rate_and_keep_the_average(float64):
    network = network_of(team__agents=6, network__graph="ring", network__link_failure=0.3)
    weights, messages = consensus(network, jnp.int32(500), jnp.arange(6), jax.random.key(0))
    np.testing.assert_allclose(weights, 1)
    assert messages / 6000 == pytest.approx(0.7, abs=4 * np.sqrt(0.21 / 3000))
