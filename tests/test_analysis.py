import numpy as np
import pytest
import scipy.stats
import xarray as xr

import jaxucb
from jaxucb.analysis.summary import interval, paired
from jaxucb.analysis.verdicts import at_their_best, verdicts
from jaxucb.cli.output import report

LUCK = np.random.default_rng(0).uniform(0, 100, 20)  # what a trial gives every setting alike
WOBBLE = np.resize([1.0, -1.0], 20)


def sweep_of(totals, declared=None, **axes):
    """Results of one step. `totals` is shaped by the axes and then the trials."""
    axes = {
        name.replace("__", "."): values
        for name, values in ({**axes} | {"policy": axes.get("policy", ["ducb"])}).items()
    }
    shape = *map(len, axes.values()), -1, 1
    regret = xr.DataArray(np.reshape(totals, shape), dims=(*axes, "trial", "step"))
    declared = 2 * regret if declared is None else regret.copy(data=np.reshape(declared, shape))
    rest = {"sources_tracked": regret, "distance": regret, "first_detection": 0 * regret.sum("step")}
    return xr.Dataset({"regret": regret, "declared_regret": declared, **rest}, axes)


def test_intervals_are_students():
    mean, margin = interval(xr.DataArray(LUCK, dims="trial"))
    expected = scipy.stats.ttest_1samp(LUCK, 0).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(expected)
    assert np.isnan(interval(xr.DataArray([1.0], dims="trial"))[1])


def test_differences_are_paired():
    (row,) = paired(sweep_of([LUCK, LUCK + 3 + WOBBLE], beta=[1, 2]), "beta").itertuples()
    low, high = scipy.stats.ttest_rel(LUCK + 3 + WOBBLE, LUCK).confidence_interval()
    assert (row.regret_difference, row.regret_difference_ci95) == pytest.approx((3, (high - low) / 2))
    assert (row.beta, row.minus, row.declared_regret_difference) == pytest.approx((2, 1, 6))


@pytest.mark.parametrize(("betas", "beyond"), [([1, 2, 4], {}), (["2", "4", "theory"], {"beta": "higher"})])
def test_the_verdict_names_ties_and_edges(betas, beyond):
    (found,) = verdicts(sweep_of([LUCK + 0.1 + WOBBLE, LUCK, LUCK + 2 + WOBBLE], beta=betas))
    assert (found.best, found.tied, found.beyond) == ({"beta": betas[1]}, [{"beta": betas[0]}], beyond)


@pytest.mark.parametrize(
    ("key", "values", "way"),
    [
        ("beta", [0, 1], None),
        ("beta", [0.5, 1], "lower"),
        ("filter.forgetting", [1, 0.9], None),
        ("filter.forgetting", [0.99, 0.9], "higher"),
        ("network.rounds", [1, 2], None),
        ("network.rounds", [3, 2], "higher"),
        ("policy.options.cost", [0, 2], None),
    ],
)
def test_no_range_is_advised_past_a_natural_bound(key, values, way):
    assert verdicts(sweep_of([LUCK, LUCK + 1], **{key: values}))[0].beyond.get(key) == way


def test_policies_meet_at_their_own_best_under_each_condition(tmp_path, capsys):
    means = np.array([[[10, 30], [20, 15]], [[70, 40], [60, 50]]])  # by speed, beta and policy
    results = sweep_of(means[..., None] + LUCK, flow__speed=[0.1, 0.2], beta=[1, 2], policy=["a", "b"])
    table = at_their_best(verdicts(results))
    assert table[["flow.speed", "policy", "beta"]].values.tolist() == [
        [0.1, "a", 1],
        [0.1, "b", 2],
        [0.2, "a", 2],
        [0.2, "b", 1],
    ]
    np.testing.assert_allclose(
        table[["regret_difference", "regret_difference_ci95"]].T, [[0, 5, 0, -20], [0] * 4], atol=1e-9
    )
    report(results, tmp_path)
    output = capsys.readouterr().out
    assert "With flow.speed = 0.2:\n  Best for a: beta = 2," in output
    assert "chosen on the same trials" in output


@pytest.mark.parametrize(
    ("key", "declared", "said", "unsaid"),
    [
        ("grid.shape", [LUCK, LUCK + 1], "describe the task", "Best"),
        ("team.radius", [LUCK, LUCK + 1], "describe the task", "Best"),
        ("prior.variance", [LUCK, LUCK], "made no difference", "Best"),
        ("prior.variance", [LUCK + 1, LUCK], "Best for ducb: prior.variance = 2", "no difference"),
    ],
)
def test_the_report_answers_only_what_was_asked(key, declared, said, unsaid, tmp_path, capsys):
    report(sweep_of([LUCK, LUCK], declared, **{key: [1, 2]}), tmp_path)
    output = capsys.readouterr().out
    assert (said in output, unsaid in output) == (True, False)


@pytest.mark.parametrize(("steps", "final", "late"), [(30, 30, 3), (5, 5, 1), (2000, 100, 200)])
def test_the_late_measures_scale_with_the_run(steps, final, late):
    results = sweep_of([LUCK]).isel(step=[0] * steps)
    results["regret"] = 0 * results["regret"] + np.arange(steps)[::-1]
    (row,) = jaxucb.summarize(results).itertuples()
    assert (row.final_steps, row.late_steps) == (final, late)
    assert (row.final_regret, row.late_regret) == ((final - 1) / 2, (late - 1) / 2)


def test_the_report_counts_no_padding_as_trials(tmp_path, capsys):
    report(sweep_of([np.where(np.arange(20) < 5, LUCK, np.nan), LUCK], run__trials=[5, 20]), tmp_path)
    assert "Means of 5 to 20 trials" in capsys.readouterr().out


def test_one_trial_ties_with_nothing():
    assert verdicts(sweep_of([[1.0], [900.0]], beta=[1, 2]))[0].tied == []
