"""Every fast path against the paper's recursion, on recorded readings."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from filterpy.kalman import KalmanFilter

import jaxucb
from jaxucb.episode.setup import build_setup
from jaxucb.world.sensor import Readings
from jaxucb.world.site import open_water
from tests import reference
from tests.helpers import assert_same_run, island, small

KINDS = ["subspace", "dense"]


def recorded(scenario, policy="ducb"):
    return jaxucb.run(scenario, policy, record="full").isel(policy=0)


@pytest.mark.optimised
@pytest.mark.parametrize("kind", KINDS)
def test_filters_match_the_recursion_lemma_2_and_filterpy(kind):
    scenario = small(filter__kind=kind, team__noise_variance=[0.3, 1, 2.5])
    trial = recorded(scenario).isel(trial=1)
    cells = trial["sensed_cell"].values.reshape(12, -1)
    assert (cells < 0).any(), "no disc was clipped"
    assert any(len(set(row[row >= 0])) < (row >= 0).sum() for row in cells), "no discs overlapped"

    reference.assert_matches(trial, scenario, 1e-8)
    last = trial["mean"][-1], trial["std"][-1]
    np.testing.assert_allclose(last, reference.lemma_2(trial, scenario, 11), rtol=0, atol=1e-8)

    mean, covariance = np.zeros(154), jaxucb.prior_covariance(scenario)
    for step in range(11):
        h, v, z = reference.observations(trial, scenario, step, 154)
        peer = KalmanFilter(154, len(z))
        peer.x, peer.P = mean, covariance
        peer.update(z, np.diag(v), h)
        peer.predict(F=jaxucb.transition_matrix(scenario, step).toarray(), Q=np.zeros((154, 154)))
        mean, covariance = peer.x, peer.P
    np.testing.assert_allclose(last, (mean, np.sqrt(np.diag(covariance))), rtol=0, atol=1e-8)


@pytest.mark.optimised
@pytest.mark.slow
def test_both_filters_match_at_full_size_in_float32():
    scenario = jaxucb.load_scenario("paper", {"run.trials": 1, "run.steps": 6, "team.noise_variance": [0.3, 1, 2.5]})
    trial = recorded(scenario).isel(trial=0)
    means, stds = reference.kalman(trial, scenario)
    np.testing.assert_allclose((trial["mean"], trial["std"]), (means, stds), rtol=0, atol=1e-2)
    dense = jaxucb.Seeker(jaxucb.load_scenario(scenario, {"filter.kind": "dense"}))
    for step in range(6):
        np.testing.assert_allclose((dense.mean, dense.std), (means[step], stds[step]), rtol=0, atol=1e-2)
        dense.tell(trial["sensed_cell"][step], trial["reading"][step])


@pytest.mark.parametrize("kind", KINDS)
def test_forgetting_dropouts_and_land(kind, tmp_path):
    path, land = island(tmp_path)
    scenario = small(filter__kind=kind, filter__forgetting=0.9, team__dropout=0.3, grid__mask=path)
    results = recorded(scenario)
    reference.assert_matches(results.isel(trial=0), scenario, 1e-8)
    assert not np.isin(results["sensed_cell"], np.flatnonzero(land)).any()
    assert not results["field"].values[..., land.ravel()].any()


@pytest.mark.parametrize("kind", KINDS)
def test_emitters_match_a_filter_on_the_augmented_state(kind):
    scenario = small(filter__kind=kind, sources__kind="emitters", prior__emission_variance=0.02)
    trial, identity = recorded(scenario).isel(trial=0), scipy.sparse.eye_array(154)
    prior = np.kron(np.diag([1, 0.01]), jaxucb.prior_covariance(scenario))
    means = reference.assert_matches(
        trial,
        scenario,
        1e-8,
        prior=prior,
        transition=lambda a: scipy.sparse.block_array([[a, identity], [None, identity]]),
    )
    np.testing.assert_allclose(trial["emission_mean"], means[:, 154:], rtol=0, atol=1e-8)
    field = trial["field"].values
    np.testing.assert_allclose(field[4], jaxucb.transition_matrix(scenario, 3) @ field[3] + trial["emission"][3])


def test_process_noise_with_the_full_rank_prior():
    scenario = small(truth__process_noise=0.04, prior__length_scale=0)
    results = recorded(scenario)
    assert results.attrs["filter"] == "dense"
    np.testing.assert_allclose(jaxucb.prior_covariance(scenario), 2 * np.eye(154), atol=1e-14)
    reference.assert_matches(results.isel(trial=0), scenario, 1e-8)
    field = results["field"].values
    kicks = np.array([field[:, k + 1].T - jaxucb.transition_matrix(scenario, k) @ field[:, k].T for k in range(11)])
    assert kicks.var() == pytest.approx(0.04, rel=4 * np.sqrt(2 / kicks.size))


def test_the_filters_choose_the_same_cells():
    assert_same_run(*(recorded(small(filter__kind=kind)) for kind in KINDS))


@pytest.mark.parametrize(("kind", "sequential"), [("subspace", False), ("subspace", True), ("dense", False)])
def test_a_large_update_and_its_likelihood(kind, sequential, float64):
    """300 readings go in several blocks. `sequential=False` is the form that a GPU runs."""
    scenario, random = small(filter__kind=kind), np.random.default_rng(0)
    cells, values, precisions = random.integers(154, size=300), random.normal(size=300), random.choice([0, 0.5, 3], 300)
    filter = build_setup(scenario, open_water((14, 11)), sequential=sequential).filter
    common, own = filter.init()
    own, evidence = jax.jit(type(filter).update)(
        filter, common, own, Readings(*map(jnp.asarray, (cells, values, precisions)))
    )

    used, prior = precisions > 0, jaxucb.prior_covariance(scenario)
    h, v, z = np.eye(154)[cells[used]], 1 / precisions[used], values[used]
    mean, covariance = reference.kalman_step(np.zeros(154), prior, np.eye(154), *reference.new_information(h, v, z))
    np.testing.assert_allclose(filter.mean(common, own), mean, atol=1e-10)
    np.testing.assert_allclose(filter.std(common, own, jnp.arange(154)) ** 2, np.diag(covariance), atol=1e-10)
    expected = scipy.stats.multivariate_normal.logpdf(z, cov=h @ prior @ h.T + np.diag(v))
    assert float(evidence.log_likelihood) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("tolerance", "error"), [(0.003, 0.03), (0, 1e-12)])
def test_the_prior_is_the_squared_exponential_kernel(tolerance, error):
    points = np.indices((14, 11)).reshape(2, -1).T
    kernel = 2 * np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / (2 * 2.5**2))
    prior = jaxucb.prior_covariance(small(prior__tolerance=tolerance))
    np.testing.assert_allclose(prior, kernel, rtol=0, atol=error)
    np.testing.assert_allclose(np.diag(prior), 2)
