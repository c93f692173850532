import numpy as np
import pytest

import jaxucb
from jaxucb.episode.setup import build_setup
from jaxucb.world.site import open_water
from tests import reference
from tests.helpers import small


def assert_top(results, beta, tolerance):
    """The chosen cells are distinct, and score as the top of the full diagonal does."""
    score = results["mean"].values.astype(float) + beta * results["std"].values.astype(float)
    positions = results["position"].values
    chosen = np.sort(np.take_along_axis(score, positions, axis=-1))
    np.testing.assert_allclose(chosen, np.sort(score)[..., -positions.shape[-1] :], rtol=tolerance, atol=1e-9)
    assert (np.diff(np.sort(positions)) > 0).all()


@pytest.mark.optimised
@pytest.mark.slow
def test_lazy_selection_is_the_top_of_the_full_diagonal_for_a_whole_episode():
    scenario = jaxucb.load_scenario("paper", {"run.trials": 1})
    results = jaxucb.sweep(scenario, [0, 4, 1e7], record="full").isel(policy=0, trial=0)
    for beta in (0, 4, 1e7):
        assert_top(results.sel(beta=beta), beta, 1e-5)
    trial = results.sel(beta=4)
    np.testing.assert_allclose(
        (trial["mean"][-1], trial["std"][-1]), reference.lemma_2(trial, scenario, 499), rtol=0, atol=1e-2
    )


@pytest.mark.parametrize("changes", [{"sources__kind": "emitters"}, {"filter__forgetting": 0.8, "flow__speed": 1.5}])
def test_the_bound_never_falls_below_the_standard_deviation(changes):
    seeker = jaxucb.Seeker(small(filter__kind="subspace", **changes))
    for _ in range(25):
        cells = seeker.ask()
        seeker.tell(np.append(cells, [5, 6, 17]), np.ones(6))
        assert (np.asarray(seeker._team.own.bound)[:154] >= seeker.std * (1 - 1e-12)).all()


def test_ties_in_the_flat_prior_are_broken_by_trial():
    first = jaxucb.run(small(), record="full")["position"].values[0, :, 0]
    assert len(np.unique(first)) > 8


def test_greedy_follows_the_mean():
    assert_top(jaxucb.run(small(), "greedy", record="full"), 0, 1e-8)


@pytest.mark.parametrize("schedule", ["log", "theory"])
def test_schedules_follow_their_formulas(schedule, float64):
    scenario = small(policy__schedule=schedule, team__noise_variance=[0.5, 1, 2])
    k, n = np.arange(12), 154
    c2 = 2**2 * np.sqrt(2 / 0.5)
    theory = n**1.5 * np.sqrt(n) + n**2 * c2 * np.sqrt(np.log((1 + 2 * k / 0.5**2) / 0.05 ** (2 / n)))
    betas = theory if schedule == "theory" else 4 * np.sqrt(1 + np.log(1 + k))
    np.testing.assert_allclose(build_setup(scenario, open_water((14, 11)), sequential=True).schedule.beta(k), betas)
    assert_top(jaxucb.run(scenario, record="full"), betas[:, None], 1e-8)


def test_batch_ucb_matches_choosing_in_turn_on_the_full_covariance():
    scenario = small(team__noise_variance=[0.5, 1, 2])
    trial = jaxucb.run(scenario, "batch-ucb", record="full").isel(policy=0, trial=0)
    mean, covariance = np.zeros(154), jaxucb.prior_covariance(scenario)
    for step in range(12):
        imagined, taken = covariance, []
        for agent, cell in enumerate(trial["position"].values[step]):
            score = mean + 4 * np.sqrt(np.diag(imagined))
            assert score[cell] == pytest.approx(np.delete(score, taken).max(), rel=1e-8)
            taken.append(cell)
            disc = np.isin(np.arange(154), trial["sensed_cell"][step, agent]) / scenario.noise_variances[agent]
            _, imagined = reference.kalman_step(mean, imagined, np.eye(154), np.diag(disc), mean)
        pair = reference.new_information(*reference.observations(trial, scenario, step, 154))
        mean, covariance = reference.kalman_step(mean, covariance, jaxucb.transition_matrix(scenario, step), *pair)


def test_separation_spreads_the_team_and_constrains_the_optimum():
    results = jaxucb.run(small(policy__separation=4), record="readings").isel(policy=0)
    assert "approximate" in results.attrs["optimum"]
    points = np.indices((14, 11)).reshape(2, -1).T
    apart = np.linalg.norm(points[:, None] - points, axis=2) >= 4
    for field, cells, regret in zip(
        *(results[name].values[0] for name in ("field", "position", "regret")), strict=True
    ):
        assert apart[cells, np.roll(cells, 1)].all()
        best, allowed = 0, np.ones(154, bool)
        for _ in range(3):
            cell = np.where(allowed, field, -np.inf).argmax()
            best, allowed = best + field[cell], allowed & apart[cell]
        assert regret == pytest.approx(best - field[cells].sum(), abs=1e-12)
