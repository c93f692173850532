import numpy as np
import pandas as pd
import pytest

import jaxucb
from jaxucb.analysis.descent import Terms, curvature, descend
from jaxucb.api.fit import _by_step, _outliers
from jaxucb.api.knobs import box_of, knob_of, values_at
from jaxucb.data.logbook import read_log
from jaxucb.data.sites import load_site
from jaxucb.episode.setup import build_setup
from jaxucb.jobs.tuning import minimise
from tests.helpers import SMALL_OPTIONS, small


def test_minimise_descends_a_noisy_staircase():
    def regrets(iteration, points):
        common = np.random.default_rng(iteration).uniform(0, 50, points.shape[1])
        return np.floor(10 * np.linalg.norm(points - [1.5, -0.5], axis=-1)) + common

    found = minimise(regrets, np.array([-1.0, 1.0]), np.full(2, -9), np.full(2, 9), 30, 16, 0)
    np.testing.assert_allclose(found, [1.5, -0.5], atol=0.2)


def test_a_descent_finds_a_normal_samples_moments_and_their_errors():
    sample, asked = np.random.default_rng(0).normal(3, 0.2, 400), []

    def objective(points):
        asked.extend(points)
        return [
            Terms((sample - np.exp(mean)) / np.exp(std), np.full(40, -10 * std), np.full(40, 10))
            for mean, std in points
        ]

    found = descend(objective, np.zeros(2), 1e-4, lambda *_: None)
    assert found.converged
    assert len(asked) < 40
    np.testing.assert_allclose(np.exp(found.logs), [sample.mean(), sample.std()], rtol=1e-3)
    expected = 400 * sample.mean() ** 2 / sample.var(), 800
    np.testing.assert_allclose(np.diag(curvature(objective, found)), expected, rtol=0.01)


@pytest.mark.parametrize("edge", [0, 1e-5])
def test_a_descent_that_meets_only_nan_has_not_converged(edge):
    def objective(points):
        return [Terms(logs - (1 if abs(logs).max() <= edge else np.nan), np.zeros(1), np.ones(1)) for logs in points]

    assert not descend(objective, np.zeros(3), 1e-3, lambda *_: None).converged


@pytest.mark.slow
def test_tune_improves_a_bad_start_and_writes_a_scenario_that_run_accepts(cli, tmp_path):
    options = "--set", "policy.beta=30", "--iterations", 6, "--key", "prior.variance", "--out", "t"
    status, output = cli("tune", *SMALL_OPTIONS, *options)
    assert status == 0, output
    table = pd.read_csv(tmp_path / "t/tuned.csv", index_col="setting")["cumulative_regret"]
    assert table["tuned"] < 0.7 * table["start"]
    assert jaxucb.load_scenario("t/tuned.toml").prior.variance != pytest.approx(2, rel=0.01)
    assert cli("run", "t/tuned.toml", "--out", "r")[0] == 0
    assert pd.read_csv(tmp_path / "r/summary.csv")["cumulative_regret"][0] == table["tuned"]
    assert cli("tune", *SMALL_OPTIONS, *options)[0] == 2


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("team.agents", "cannot be tuned"),
        ("team.dropout", "cannot start at 0"),
        ("flow.speed", "describes the world"),
        ("policy.delta", "no effect"),
    ],
)
def test_tune_refuses_a_key_that_it_cannot_move(key, message):
    with pytest.raises(jaxucb.InputError, match=message):
        jaxucb.tune(small(), [key])


@pytest.mark.parametrize(
    ("key", "value"), [("prior.mean", -20.0), ("prior.mean", 3.0), ("policy.growth", -1.0), ("filter.forgetting", 0.9)]
)
def test_tuning_starts_from_the_scenarios_own_value(key, value):
    scenario = small(policy__schedule="log", **{key: value})
    knobs = [knob_of(scenario, key)]
    assert values_at(knobs, box_of(knobs, scenario)[0]) == {key: pytest.approx(value)}


@pytest.mark.optimised
@pytest.mark.parametrize("kind", ["auto", pytest.param("local", marks=pytest.mark.slow)])
def test_fit_recovers_planted_parameters_from_three_times_too_high(kind, cli, tmp_path):
    planted = {"flow__diffusivity": 0.02, "flow__scale": 1.0, "team__noise_variance": 0.1}
    scenario = small(**planted, sources__kind="prior", flow__speed=0.1, policy__beta=100, run__steps=100, run__trials=1)
    trial = jaxucb.run(scenario, record="readings").isel(policy=0, trial=0)
    log = trial[["sensed_cell", "reading"]].to_dataframe().dropna().reset_index()
    log["row"], log["column"] = np.divmod(log["sensed_cell"], 11)
    log.rename(columns={"reading": "value"})[["step", "row", "column", "value"]].to_csv(
        tmp_path / "log.csv", index=False
    )

    starts = [word for key, value in planted.items() for word in ("--set", f"{key.replace('__', '.')}={3 * value}")]
    starts += ["--set", f"filter.kind={kind}", "--set", "filter.columns=40", "--set", "filter.reach=8"]
    status, output = cli("fit", "log.csv", *SMALL_OPTIONS, "--set", "flow.speed=0.1", *starts, "--out", "f")
    assert status == 0, output
    assert "25 of 100 steps: log likelihood" in output
    fitted = jaxucb.load_scenario(tmp_path / "f/fitted.toml")
    found = fitted.flow.diffusivity, fitted.flow.scale, fitted.team.noise_variance
    np.testing.assert_allclose(found, list(planted.values()), rtol=0.2)


def steep_log(radius):
    """Of a plume that is 14 of the prior's standard deviations high."""
    scenario = small(team__radius=radius, team__noise_variance=0.1, sources__peaks=[20, 4], run__steps=30)
    trial = jaxucb.run(scenario, record="readings").isel(policy=0, trial=0)
    log = trial[["sensed_cell", "reading"]].to_dataframe().dropna().reset_index()
    return log.rename(columns={"sensed_cell": "cell"})[["step", "cell", "reading"]], scenario


@pytest.mark.parametrize("radius", [2, pytest.param(0, marks=pytest.mark.slow)])
def test_spikes_are_outliers_and_a_plume_above_the_prior_is_not(radius, float64):
    log, scenario = steep_log(radius)
    spikes = [len(log) // 2, len(log) - 8]
    log.loc[spikes, "reading"] += [1e4, -15]
    entries = read_log(log, site := load_site(scenario))
    readings, setup = _by_step(entries, 30, False), build_setup(scenario, site, sequential=False)
    found = _outliers(setup, readings, np.log([0.01, 1, 0.1]))
    np.testing.assert_array_equal(np.asarray(readings.values)[found], log["reading"][spikes])


@pytest.mark.slow
@pytest.mark.optimised
def test_outliers_do_not_carry_the_fit_away():
    log, scenario = steep_log(0)
    spikes = [len(log) // 2, len(log) - 8]
    clean = jaxucb.fit(log.drop(spikes), scenario)
    log.loc[spikes, "reading"] += [1e4, -15]
    with pytest.warns(UserWarning, match=f"leaves out 2 of {len(log)} readings"):
        fitted = jaxucb.fit(log, scenario)
    assert fitted.values == pytest.approx(clean.values, rel=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step,row,column,value\n0,14,0,1", r"line 2 has \[14, 0\], which is outside"),
        ("step,row,column,value\n0.5,1,0,1", "line 2: step must be a whole number"),
        ("step,place,value\n0,1,1", "step, row, column and value"),
    ],
)
def test_fit_refuses_a_bad_log(text, message, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(jaxucb.InputError, match=message):
        jaxucb.fit(tmp_path / "log.csv", small())
