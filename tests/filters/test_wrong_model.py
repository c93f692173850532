"""Backgrounds, smooth and learned process noise, and noticing overconfidence."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats

import jaxucb
from jaxucb.episode.setup import build_setup
from jaxucb.world.sensor import Readings
from jaxucb.world.site import open_water
from tests import reference
from tests.helpers import island, small

FULL = {"filter__columns": 154, "filter__reach": 14}
POINTS = np.indices((14, 11)).reshape(2, -1).T


def recorded(scenario):
    return jaxucb.run(scenario, record="full").isel(policy=0, trial=0)


@pytest.mark.parametrize("kind", ["dense", "local"])
def test_smooth_noise_and_a_field_as_the_mean_match_the_recursion(kind, tmp_path):
    (path, land), mean = island(tmp_path), np.random.default_rng(0).uniform(size=(14, 11))
    np.save(tmp_path / "spill.npy", mean)
    noise = {"filter__process_noise": 0.02, "filter__process_length_scale": 2, "flow__form": "advective"}
    scenario = small(
        **noise, **FULL, filter__kind=kind, prior__mean=tmp_path / "spill.npy", grid__mask=path, run__trials=1
    )
    kernel = np.exp(-((POINTS[:, None] - POINTS) ** 2).sum(axis=2) / 8) * np.outer(~land, ~land)
    trial = recorded(scenario)
    reference.assert_matches(trial, scenario, 1e-8, mean=(mean * ~land).ravel(), noise=0.02 * kernel)
    covered = (abs(trial["mean"] - trial["field"]) <= 1.96 * trial["std"]).isel(cell=trial["position"])
    np.testing.assert_allclose(trial["coverage"], covered.mean("agent"))


@pytest.mark.parametrize(("kind", "mean"), [("subspace", "learned"), ("local", "learned"), ("subspace", 412)])
def test_a_background_is_one_more_value_of_the_state_that_never_drains(kind, mean, monkeypatch):
    monkeypatch.setattr("jaxucb.filters._VAGUE", 10)  # so that the reference can hold it
    world = {"flow__kind": "uniform", "flow__decay": 0.05, "sources__kind": "prior", "run__trials": 1}
    scenario = small(**world, **FULL, filter__kind=kind, prior__mean=mean)
    trial, learned = recorded(scenario), mean == "learned"
    # The state is the whole concentration, then the background.
    whole = np.block([[np.eye(154), np.ones((154, 1))], [np.zeros(154), 1]])
    reference.assert_matches(
        trial,
        scenario,
        1e-8,
        prior=whole @ scipy.linalg.block_diag(jaxucb.prior_covariance(scenario), 200 * learned) @ whole.T,
        mean=np.full(155, 0 if learned else mean),
        transition=lambda a: whole @ scipy.linalg.block_diag(a.toarray(), 1) @ np.linalg.inv(whole),
    )
    assert float(trial["field"][-1].mean()) == pytest.approx(0 if learned else mean, abs=2)


def test_the_score_is_the_slope_of_the_likelihood_in_the_covariance(float64):
    random, prior = np.random.default_rng(0), jaxucb.prior_covariance(small())
    cells, values = random.choice(154, 20, replace=False), 3 * random.normal(size=20)
    filter = build_setup(small(), open_water((14, 11)), sequential=True).filter
    _, evidence = jax.jit(
        lambda: filter.update(*filter.init(), Readings(jnp.int32(cells), values, jnp.full(20, 2.0)))
    )()
    covariance, noise = prior[np.ix_(cells, cells)], np.eye(20) / 2
    low, high = (scipy.stats.multivariate_normal.logpdf(values, cov=f * covariance + noise) for f in (0.9999, 1.0001))
    assert float(evidence.score) == pytest.approx(2 * (high - low) / 2e-4, rel=1e-6)
    explained = np.linalg.solve(covariance + noise, covariance)
    assert float(evidence.score_variance) == pytest.approx(2 * np.trace(explained @ explained))


def test_a_learned_background_leaves_the_search_as_it_was():
    keys = {"team__radius": 0, "team__noise_variance": 0.05, "flow__kind": "still", "run__precision": "float32"}
    plume = 5 * np.exp(-((POINTS - [9, 3]) ** 2).sum(axis=1) / 8)
    estimates = []
    for background in (0, 10, 412):
        seeker, random = jaxucb.Seeker(small(**keys, prior__mean="learned")), np.random.default_rng(0)
        for _ in range(40):
            cells = seeker.ask()
            seeker.tell(cells, background + plume[cells] + random.normal(0, 0.05**0.5, 3))
        assert plume[cells].min() > 3.5
        estimates.append(seeker.mean - background)
    np.testing.assert_allclose(np.max(estimates, axis=1), 5, atol=0.5)
    np.testing.assert_allclose(np.median(estimates, axis=1), 0, atol=0.5)


@pytest.mark.optimised
@pytest.mark.slow
def test_a_wrong_flow_is_reported_and_learned_noise_mends_it(capsys):
    keys = {"grid__shape": [24, 24], "run__steps": 150, "run__precision": "float32", "filter__kind": "local"}
    scenario = small(**keys, run__trials=12, flow__period=200, flow__diffusivity=0.002, truth__flow_scale=1.3)
    stubborn = jaxucb.run(scenario, progress=True)
    assert "overconfident" in stubborn.attrs["inferred"]
    assert 'filter.process_noise = "learned"' in capsys.readouterr().err
    sound = jaxucb.run(jaxucb.load_scenario(scenario, {"truth.flow_scale": 1}))
    mended = jaxucb.run(jaxucb.load_scenario(scenario, {"filter.process_noise": "learned"}))
    assert "overconfident" not in sound.attrs["inferred"] + mended.attrs["inferred"]
    before, after = (jaxucb.summarize(one).iloc[0] for one in (stubborn, mended))
    assert after["final_regret"] + after["final_regret_ci95"] < before["final_regret"] - before["final_regret_ci95"]
    assert before["coverage"] < 0.7 < after["coverage"]


@pytest.mark.parametrize("drift", [0, 0.05])
def test_a_seeker_warns_once_from_its_readings_alone(drift, recwarn, tmp_path):
    seeker, random = jaxucb.Seeker(small(flow__kind="still", flow__diffusivity=0)), np.random.default_rng(0)
    for step in range(150):
        seeker.tell(np.arange(30), drift * step + random.normal(size=30))
        if step == 120:
            seeker.save(tmp_path / "s.npz")
            seeker = jaxucb.Seeker.load(tmp_path / "s.npz")
    assert ["overconfident" in str(one.message) for one in recwarn] == [True] * (drift > 0)


def test_a_recorded_truth_gives_the_same_run_at_any_scale(tmp_path):
    frames = 3 + np.exp(-((POINTS - np.linspace([3, 3], [9, 7], 12)[:, None]) ** 2).sum(axis=2) / 8)
    runs = []
    for scale in (1, 1e-6):
        np.save(tmp_path / "truth.npy", scale * frames.reshape(12, 14, 11))
        keys = {"truth.path": tmp_path / "truth.npy", "run.steps": 12, "run.trials": 2}
        runs.append(results := jaxucb.run(jaxucb.load_scenario("paper", keys), "naive", record="full"))
        np.testing.assert_allclose(results["field"], [scale * frames] * 2, rtol=1e-6)
        used = jaxucb.load_scenario(results)
        expected = scale * frames[0].mean(), scale**2 * frames[0].var(), scale**2 * frames[0].var() / 10
        np.testing.assert_allclose(
            (used.prior.mean, used.prior.variance, used.team.noise_variance), expected, rtol=1e-6
        )
    assert "first frame" in results.attrs["inferred"]
    assert results.attrs["filter"] == "dense"
    for name in ("regret", "mean", "std"):
        np.testing.assert_allclose(runs[1][name], 1e-6 * runs[0][name], rtol=2e-3)
    assert (results["reading"][0, 0] != results["reading"][0, 1]).any()
