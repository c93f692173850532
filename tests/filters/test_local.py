"""The local filter: exact in the limit, and close to the exact filter with its defaults."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import jaxucb
from jaxucb.engine import memory
from jaxucb.episode.setup import build_setup
from jaxucb.filters.colouring import build_colouring
from jaxucb.jobs import job
from jaxucb.world.clusters import SPAN, cluster
from jaxucb.world.sensor import Readings
from jaxucb.world.site import open_water
from tests import reference
from tests.helpers import assert_same_run, island, small

FULL = {"filter__kind": "local", "filter__columns": 308, "filter__reach": 14}


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"team__noise_variance": [0.3, 1, 2.5]}, marks=pytest.mark.optimised),
        {"team__radius": 5, "prior__length_scale": 0, "truth__process_noise": 0.04, "filter__forgetting": 0.9},
    ],
    ids=["plain", "wide discs, noise and forgetting"],
)
def test_with_full_columns_and_reach_it_is_the_recursion(changes):
    scenario = small(**FULL, **changes, run__trials=1)
    results = jaxucb.run(scenario, record="full")
    reference.assert_matches(results.isel(policy=0, trial=0), scenario, 1e-8)
    assert results.attrs["filter"] == "local"
    assert "approximate" in results.attrs["inferred"]


@pytest.mark.parametrize(
    ("policy", "changes"),
    [
        ("batch-ucb", {"sources__kind": "emitters", "team__dropout": 0.3, "flow__kind": "uniform"}),
        ("ducb", {"network__graph": "line", "network__rounds": 2, "team__max_speed": 1.5}),
    ],
)
def test_in_the_limit_it_makes_the_exact_filters_run(policy, changes, tmp_path):
    changes = changes | {"grid__mask": island(tmp_path)[0], "run__trials": 1}
    assert_same_run(*(jaxucb.run(small(**changes, **kind), policy) for kind in (FULL, {})))


@pytest.mark.parametrize("scale", [0, 0.4, 1, 2.5])
def test_the_coloured_root_is_the_prior_between_nearby_cells(scale):
    root = np.asarray(build_colouring((30, 27), scale, 128).root(jnp.ones((30, 27), bool)))
    points = np.indices((30, 27)).reshape(2, -1).T
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    kernel = np.exp(-0.5 * (distance / max(scale, 1e-3)) ** 2)
    assert abs(root @ root.T - kernel)[distance < 6 + 2 * scale].max() < 0.015


@pytest.fixture(scope="module")
def exact():
    scenario = jaxucb.load_scenario("paper", {"grid.shape": [36, 36], "run.trials": 1, "run.steps": 100})
    return scenario, jaxucb.run(scenario, record="readings").isel(policy=0, trial=0)


@pytest.mark.parametrize(
    ("changes", "scattered", "error"),
    [
        ({}, False, 0.1),
        ({}, True, 0.1),
        pytest.param({"filter.forgetting": 0.98}, False, 0.25, marks=pytest.mark.slow),
        pytest.param({"filter.process_noise": 0.002}, False, 0.35, marks=[pytest.mark.slow, pytest.mark.optimised]),
    ],
)
def test_its_defaults_stay_near_the_exact_filter(exact, changes, scattered, error):
    scenario, trial = exact
    seekers = [
        jaxucb.Seeker(jaxucb.load_scenario(scenario, changes | {"filter.kind": kind}), "naive")
        for kind in ("local", "auto")
    ]
    for cells, values in zip(trial["sensed_cell"].values[:60], trial["reading"].values, strict=False):
        for seeker in seekers:
            seeker.tell(*((cells.ravel(), values.ravel()) if scattered else (cells, values)))
    ours, theirs = seekers
    assert 0.005 < np.sqrt(np.mean(((ours.mean - theirs.mean) / theirs.std) ** 2)) < error
    assert np.median(ours.std / theirs.std) == pytest.approx(1, abs=0.1)


def test_its_likelihood_is_exact_in_the_limit_whether_or_not_clusters_merge(float64):
    scenario, random = small(**FULL), np.random.default_rng(0)
    filter, prior = (
        build_setup(scenario, open_water((14, 11)), sequential=True).filter,
        jaxucb.prior_covariance(scenario),
    )
    update = jax.jit(type(filter).update)
    for cells in (random.integers(3, size=(3, 9)), random.integers(3, size=(3, 9)) + np.array([[0], [60], [140]])):
        values, precisions = random.normal(size=cells.shape), random.choice([0, 0.5, 3], cells.shape)
        _, evidence = update(
            filter, *filter.init(), Readings(jnp.int32(cells), *map(jnp.asarray, (values, precisions)))
        )
        used = precisions > 0
        covariance = prior[np.ix_(cells[used], cells[used])] + np.diag(1 / precisions[used])
        assert float(evidence.log_likelihood) == pytest.approx(
            scipy.stats.multivariate_normal.logpdf(values[used], cov=covariance)
        )


def test_its_draws_have_its_variance_and_do_not_repeat_with_the_colours():
    scenario = jaxucb.load_scenario("full-rank", {"filter.kind": "local"})
    filter = build_setup(scenario, open_water((50, 50)), sequential=True).filter
    draws = np.asarray(jax.jit(lambda: filter.deviations(*filter.init(), jax.random.key(0), 200))())
    assert draws.var() == pytest.approx(2, rel=0.03)
    assert abs(np.corrcoef(draws.T)[0, 1500:]).max() < 0.35


def test_scattered_readings_are_each_in_one_small_cluster():
    places = np.random.default_rng(0).integers(20, size=(500, 2))
    slots = cluster(places, 32)
    assert sorted(slots[slots >= 0]) == list(range(500))
    assert max(np.ptp(places[row[row >= 0]], axis=0).max() for row in slots) < SPAN


@pytest.mark.slow
def test_auto_takes_it_only_for_lack_of_memory_and_a_resumed_job_keeps_it(tmp_path, monkeypatch):
    scenario = jaxucb.load_scenario("full-rank", {"grid.shape": [40, 40], "run.trials": 2, "run.steps": 5})
    execute = job.execute
    with monkeypatch.context() as patch:
        patch.setattr(job, "execute", lambda group, lanes, *rest: (execute(group, lanes[:1], *rest), 1 / 0))
        with pytest.raises(ZeroDivisionError):
            jaxucb.run(scenario, out=tmp_path, max_memory="20MB")
    resumed = jaxucb.run(scenario, out=tmp_path)
    assert resumed.attrs["filter"] == jaxucb.load_scenario(resumed).filter.kind == "local"
    assert "no exact one fits" in resumed.attrs["inferred"]
    fresh = jaxucb.run(scenario)
    assert fresh.attrs["filter"] == "dense"
    assert "ten times as fast" in fresh.attrs["inferred"]
    assert jaxucb.run(small()).attrs["inferred"] == ""


def test_a_seeker_that_took_it_says_so_and_keeps_it(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(memory, "host_budget", lambda: 40_000_000)
        with pytest.warns(UserWarning, match="approximate"):
            jaxucb.Seeker("full-rank").save(tmp_path / "s.npz")
    assert jaxucb.Seeker.load(tmp_path / "s.npz").scenario.filter.kind == "local"


@pytest.mark.slow
def test_bench_measures_what_fits_and_says_why_it_skips_the_rest(cli, tmp_path):
    status, output = cli("bench", "--cells", "400,1e4", "--filter", "local", "--filter", "dense", "--max-memory", "1GB")
    assert status == 0, output
    table = pd.read_csv(tmp_path / "out/bench/scaling.csv", index_col=["filter", "cells"])
    assert "needs" in table.loc["dense", 10_000]["skipped"]
    assert (table[["ms_per_trial_step", "peak_mb"]] > 0).sum().tolist() == [3, 3]
    assert "local: time grows as N^" in output
    assert (tmp_path / "out/bench/scaling.png").exists()
    assert cli("bench", "--cells", "many")[0] == cli("bench", "--filter", "auto")[0] == 2
