import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.episode.setup import build_setup
from jaxucb.policies.selection import best_of_each
from jaxucb.world.sensor import Readings
from jaxucb.world.site import open_water
from tests.helpers import small


@pytest.mark.parametrize("kind", ["subspace", "dense"])
def test_samples_have_the_posterior_variance(kind, float64):
    filter = build_setup(small(filter__kind=kind), open_water((14, 11)), sequential=True).filter
    common, own = filter.init()
    own, _ = jax.jit(type(filter).update)(filter, common, own, Readings(jnp.arange(40), jnp.ones(40), jnp.ones(40)))
    draws = filter.deviations(common, own, jax.random.key(0), 20_000)
    np.testing.assert_allclose(draws.std(axis=0), filter.std(common, own, jnp.arange(154)), rtol=5 / np.sqrt(40_000))


def test_thompson_finds_the_peak_with_distinct_cells():
    results = jaxucb.run(small(run__steps=50), "thompson")
    assert (np.diff(np.sort(results["position"])) > 0).all()
    assert results["regret"][..., -10:].mean() < 0.2 * results["regret"][..., 0].mean()


def test_draws_survive_a_covariance_that_rounding_made_indefinite(float64):
    filter = build_setup(small(filter__kind="dense"), open_water((14, 11)), sequential=True).filter
    common, own = filter.init()
    own = own._replace(covariance=own.covariance - 1e-6 * jnp.eye(154))
    draws = filter.deviations(common, own, jax.random.key(0), 20_000)
    np.testing.assert_allclose(np.cov(draws.T), own.covariance, atol=6 * 2 * np.sqrt(2 / 20_000))


def test_thompson_on_the_dense_filter_follows_emitters_under_a_wide_prior():
    scenario = small(filter__kind="dense", sources__kind="emitters", prior__emission_variance=10, run__steps=100)
    regret = jaxucb.run(scenario, "thompson")["regret"]
    assert regret[..., -20:].mean() < 0.2 * regret[..., 0].mean()


def test_a_draw_with_a_nan_chooses_no_cell():
    scores = jnp.array([[0, 2, 1], [0, 1, jnp.nan]])
    assert best_of_each(scores, jnp.ones(3, bool), jnp.zeros((3, 2), int), None).tolist() == [1, -1]
