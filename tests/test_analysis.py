import numpy as np
import pytest
import scipy.stats
import xarray as xr

from jaxucb.analysis import interval, paired, verdict

LUCK = np.random.default_rng(0).uniform(0, 100, 20)  # what a trial gives every setting alike
WOBBLE = np.resize([1.0, -1.0], 20)


def sweep_of(totals, betas):
    regret = xr.DataArray(np.array(totals)[:, None, :, None], dims=("beta", "policy", "trial", "step"))
    return xr.Dataset({"regret": regret, "declared_regret": 2 * regret}, {"beta": betas, "policy": ["ducb"]})


def test_intervals_are_students():
    mean, margin = interval(xr.DataArray(LUCK, dims="trial"))
    expected = scipy.stats.ttest_1samp(LUCK, 0).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(expected)
    assert np.isnan(interval(xr.DataArray([1.0], dims="trial"))[1])


def test_differences_are_paired():
    (row,) = paired(sweep_of([LUCK, LUCK + 3 + WOBBLE], [1, 2]), "beta").itertuples()
    low, high = scipy.stats.ttest_rel(LUCK + 3 + WOBBLE, LUCK).confidence_interval()
    assert (row.regret_difference, row.regret_difference_ci95) == pytest.approx((3, (high - low) / 2))
    assert (row.beta, row.minus, row.declared_regret_difference) == pytest.approx((2, 1, 6))


@pytest.mark.parametrize(("betas", "edge"), [([1, 2, 4], []), (["2", "4", "theory"], ["beta"])])
def test_the_verdict_names_ties_and_edges(betas, edge):
    found = verdict(sweep_of([LUCK + 0.1 + WOBBLE, LUCK, LUCK + 2 + WOBBLE], betas), "ducb")
    assert (found.best, found.tied, found.at_edge) == ({"beta": betas[1]}, [{"beta": betas[0]}], edge)


def test_a_key_that_changes_nothing_is_not_said_to_be_at_an_edge():
    found = verdict(sweep_of([LUCK] * 3, [1, 2, 4]), "ducb")
    assert (found.flat, found.at_edge) == (["beta"], [])
