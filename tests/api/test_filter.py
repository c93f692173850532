import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from jax import lax

import jaxucb
from jaxucb.episode.gathering import _tiled
from jaxucb.world.clusters import is_cluster
from jaxucb.world.grid import Grid
from jaxucb.world.sensor import Readings
from tests.helpers import island, ocean, on_file, small

slow = pytest.mark.slow
LEARNED = {"filter__process_noise": "learned", "prior__mean": "learned"}
WHOLE = {"filter__kind": "local", "filter__columns": 154, "filter__reach": 14}  # with which it is exact


def filtered(kalman, cells, values):
    """The mean and deviation before each step, and its log likelihood."""

    def step(state, readings):
        after, likelihood = kalman.step(state, *readings)
        return after, (kalman.mean(state), kalman.std(state), likelihood)

    return lax.scan(step, kalman.init(), (cells, values))[1]


def scattered(shape):
    """Readings all over the grid, of which some are missing, at cells that do not exist."""
    random = np.random.default_rng(0)
    missing = random.random(shape) < 0.2
    cells = np.where(missing, random.choice([-7, 10**6], shape), random.integers(154, size=shape))
    return cells, np.where(missing, np.nan, random.normal(1, 2, shape))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"filter__kind": "local", "team__dropout": 0.2},
        pytest.param({"filter__kind": "dense", "sources__kind": "emitters", **LEARNED}, marks=slow),
        pytest.param({"filter__kind": "local", "team__radius": [5, 0, 2], **LEARNED}, marks=slow),
        pytest.param({"filter__forgetting": 0.9, "prior__mean": 2, "team__noise_variance": [1, 2, 0.1]}, marks=slow),
    ],
    ids=["subspace", "local", "dense", "learned", "unequal"],
)
def test_a_runs_readings_give_its_belief_again(changes, float64, hasty_options):
    results, kalman = jaxucb.run(small(**changes), record="full").isel(policy=0), jaxucb.Filter(small(**changes))
    program = jax.jit(jax.vmap(lambda *readings: filtered(kalman, *readings)), compiler_options=hasty_options)
    mean, std, _ = program(results["sensed_cell"].values, results["reading"].values)
    np.testing.assert_allclose((mean, std), (results["mean"], results["std"]), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("changes", "shape"), [({}, (9,)), (WHOLE, (40,)), pytest.param(WHOLE, (3, 13), marks=slow)], ids=str
)
def test_readings_anywhere_have_their_gaussian_likelihood_and_posterior(changes, shape):
    scenario, (cells, values) = small(**changes), scattered(shape)
    kalman, noise = jaxucb.Filter(scenario), np.linspace(0.5, 2, shape[-1])
    state, likelihood = kalman.step(kalman.init(), cells, values, noise_variance=noise)

    prior, read = jaxucb.prior_covariance(scenario), ~np.isnan(values)
    covariance = prior[np.ix_(cells[read], cells[read])] + np.diag(np.broadcast_to(noise, shape)[read])
    assert float(likelihood) == pytest.approx(
        scipy.stats.multivariate_normal(cov=covariance).logpdf(values[read]), 1e-9
    )
    mean = jaxucb.transition_matrix(scenario, 0) @ prior[:, cells[read]] @ np.linalg.solve(covariance, values[read])
    np.testing.assert_allclose(kalman.mean(state), mean, rtol=0, atol=1e-8)


@pytest.mark.parametrize("spread", [1, 30, 400])
def test_tiling_keeps_every_reading_in_a_cluster(spread):
    random = np.random.default_rng(spread)
    cells, used = random.integers(spread, size=150), random.random(150) < 0.9
    tiled = jax.jit(_tiled)(Grid(np.ones((20, 20), bool)), Readings(cells, np.arange(150.0), 1.0 * used))
    where, names, precisions = map(np.asarray, tiled)
    assert sorted(names[precisions > 0]) == np.flatnonzero(used).tolist()
    assert (where == cells[names.astype(int)])[precisions > 0].all()
    assert all(
        is_cluster(np.stack(np.divmod(row[kept > 0], 20), 1)) for row, kept in zip(where, precisions, strict=True)
    )


def assert_gradient(kalman, shape, options, tolerance=1e-6):
    cells, values = scattered(shape)

    def loss(values):
        mean, std, likelihood = filtered(kalman, cells, values)
        return likelihood.sum() + mean[-1] @ std[-1]

    program = jax.jit(jax.value_and_grad(loss), compiler_options=options)
    gradient, direction = np.asarray(program(values)[1]), np.random.default_rng(1).normal(size=shape)
    assert np.isfinite(gradient).all()
    assert not gradient[np.isnan(values)].any()
    above, below = (program(values + side * direction)[0] for side in (1e-5, -1e-5))
    assert (gradient * direction).sum() == pytest.approx(float(above - below) / 2e-5, tolerance)


@pytest.mark.parametrize(
    ("changes", "shape"),
    [
        ({}, (3, 9)),
        pytest.param({"filter__kind": "local"}, (3, 2, 4), marks=slow),
        pytest.param({"filter__kind": "local", **LEARNED}, (3, 4, 1), marks=slow),
        pytest.param({"filter__kind": "dense", "sources__kind": "emitters", **LEARNED}, (3, 9), marks=slow),
        pytest.param({"filter__forgetting": 0.9, "prior__mean": "learned"}, (3, 9), marks=slow),
    ],
    ids=["subspace", "local", "learned", "dense", "forgetting"],
)
def test_the_gradient_matches_finite_differences(changes, shape, tmp_path, float64, hasty_options):
    assert_gradient(jaxucb.Filter(small(grid__mask=island(tmp_path)[0], **changes)), shape, hasty_options)


@slow
def test_the_gradient_needs_no_setting_of_jaxs(hasty_options):
    kalman, (cells, values) = jaxucb.Filter(small()), scattered((2, 3, 9))

    def gradients():
        one = jax.grad(lambda values, cells: filtered(kalman, cells, values)[2].astype(values.dtype).sum())
        return jax.jit(jax.vmap(one), compiler_options=hasty_options)(values, cells)

    narrow = gradients()
    with jax.enable_x64(True):
        np.testing.assert_allclose(narrow, gradients(), atol=1e-5)


def test_bad_input_is_refused_or_under_a_trace_spoils_the_results(float64, hasty_options):
    kalman = jaxucb.Filter(small())
    state = kalman.init()
    for cells, values, noise, message in [
        ([154], [1], None, "off the grid"),
        ([1], [np.inf], None, "infinite"),
        ([1], [1], -1, "above 0"),
        ([1], [1], 1e-20, "noise_variance"),
        ([1], [1], [1, 2], "does not fit"),
        ([1, 2], [1], None, "same shape"),
        ([1.5], [1], None, "whole numbers"),
        ([1], ["high"], None, "array of numbers"),
    ]:
        with pytest.raises(jaxucb.InputError, match=message):
            kalman.step(state, cells, values, noise_variance=noise)
    assert kalman.step(state, [], [])[1] == 0
    program = jax.jit(lambda cells: filtered(kalman, cells, jnp.ones((3, 1))), compiler_options=hasty_options)
    mean, _, likelihood = program(np.array([[1], [154], [1]]))
    assert (np.isnan(likelihood).tolist(), np.isnan(mean[:, 0]).tolist()) == ([False, True, True], [False, False, True])
    with pytest.raises(jaxucb.InputError, match="one belief"):
        jaxucb.Filter("distributed")
    with pytest.raises(jaxucb.InputError, match="one row of readings per agent"):
        jaxucb.Filter(small(team__noise_variance=[1, 2, 3])).step(state, [1], [1.0])


@slow
def test_a_flow_file_ends_with_the_run(tmp_path):
    ocean().to_netcdf(tmp_path / "f.nc")
    kalman = jaxucb.Filter(on_file(tmp_path / "f.nc", grid__shape=[5, 4], run__steps=1))
    state, _ = kalman.step(kalman.init(), 3, 1.0)
    with pytest.raises(jaxucb.InputError, match=r"Raise run\.steps"):
        kalman.step(state, 3, 1.0)
