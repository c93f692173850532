import numpy as np
import pytest

import jaxucb
from tests import reference
from tests.helpers import assert_same_run, small


def test_recorded_scores_follow_their_definitions():
    results = jaxucb.run(small(), record="full").isel(policy=0)
    field, positions, mean = (results[name].values for name in ("field", "position", "mean"))
    best = np.sort(field)[..., -3:].sum(axis=-1)
    np.testing.assert_allclose(results["regret"], best - np.take_along_axis(field, positions, -1).sum(-1), atol=1e-12)
    declared = np.take_along_axis(field, np.argsort(mean)[..., -3:], -1).sum(-1)
    np.testing.assert_allclose(results["declared_regret"][:, 1:], (best - declared)[:, 1:], atol=1e-12)
    moves = np.linalg.norm(np.diff(np.stack(np.divmod(positions, 11), -1), axis=1), axis=-1).sum(-1)
    np.testing.assert_allclose(results["distance"], np.pad(moves, ((0, 0), (1, 0))))


def test_a_source_is_tracked_while_its_peak_is_in_a_disc():
    results = jaxucb.run(small(sources__peaks=[5], team__radius=1), record="readings").isel(policy=0)
    seen = (results["sensed_cell"] == results["field"].argmax("cell")).any(("agent", "slot"))
    assert 0 < seen.mean() < 1
    assert (results["sources_tracked"] == seen).all()
    assert (results["first_detection"] == seen.argmax("step").where(seen.any("step"), -1)).all()


def test_readings_are_the_disc_with_each_agents_noise():
    results = jaxucb.run(small(team__noise_variance=[0.25, 1, 4]), record="full").isel(policy=0)
    cells = results["sensed_cell"]
    noise = results["reading"] - results["field"].isel(cell=cells.clip(0)).values
    np.testing.assert_allclose(noise.var(("trial", "step", "slot")), [0.25, 1, 4], rtol=4 * np.sqrt(2 / 450))
    assert (noise.isnull() == (cells < 0)).all()
    points = np.indices((14, 11)).reshape(2, -1).T
    for position, disc in zip(results["position"].values.ravel(), cells.values.reshape(-1, 13), strict=True):
        assert (
            sorted(disc[disc >= 0]) == np.flatnonzero(np.linalg.norm(points - points[position], axis=1) <= 2).tolist()
        )


def test_readings_drop_out_at_their_rate():
    results = jaxucb.run(small(team__dropout=0.4, team__radius=0, run__steps=250), record="readings")
    assert float(results["reading"].isnull().mean()) == pytest.approx(0.4, abs=4 * np.sqrt(0.24 / 3000))


def test_what_is_recorded_never_changes_what_happens():
    assert_same_run(jaxucb.run(small()), jaxucb.run(small(), record="full"))


def test_policies_meet_the_same_noise():
    results = jaxucb.run(small(), ["ducb", "greedy"], record="full")
    noise = (results["reading"] - results["field"].isel(cell=results["sensed_cell"].clip(0))).transpose("policy", ...)
    assert abs(noise[0] - noise[1]).max() < 1e-12
    assert (results["position"][0] != results["position"][1]).any()


def test_a_non_finite_trial_names_the_trial_step_and_remedy():
    scenario = small(run__precision="float32", prior__variance=1e30, team__noise_variance=1e30, flow__kind="uniform")
    huge = jaxucb.load_scenario(
        scenario, {"flow.edges": "closed", "filter.kind": "dense", "filter.process_noise": 1e30}
    )
    hopeless = jaxucb.load_scenario(huge, {"prior.variance": 1e-30, "team.noise_variance": 1e-30})
    with pytest.raises(
        jaxucb.NumericalError, match=r"Trial \d of ducb went non-finite at step 2.*likely cause(?!.*float64)"
    ):
        jaxucb.run(hopeless)


@pytest.mark.parametrize(
    "changes",
    [
        {"team__agents": 1, "run__trials": 1, "run__steps": 1, "team__radius": 0},
        {"grid__shape": [1, 9], "team__radius": 40, "flow__kind": "uniform"},
        {"grid__shape": [2, 3], "team__agents": 6},
        {"grid__shape": [1, 1], "team__agents": 1},
        {"flow__diffusivity": 0, "policy__beta": 0},
    ],
    ids=str,
)
def test_edge_cases_give_the_right_answer(changes):
    scenario = small(**changes)
    results = jaxucb.run(scenario, record="full").isel(policy=0)
    reference.assert_matches(results.isel(trial=0), scenario, 1e-8)
    assert (results["regret"] >= 0).all()
    if results.sizes["agent"] == results.sizes["cell"]:
        assert (results["regret"] == 0).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_fields_unit_does_not_matter_in_float32(scale):
    scenario = small(
        run__precision="float32",
        sources__peaks=[5 * scale, 4.5 * scale, 4 * scale],
        team__noise_variance=scale**2,
        prior__variance=2 * scale**2,
    )
    results = jaxucb.run(scenario, record="full").isel(policy=0)
    reference.assert_matches(results.isel(trial=0), scenario, 1e-4 * scale)
    assert results["declared_regret"][:, -1].mean() < scale


def test_a_source_that_has_not_appeared_is_not_tracked():
    class Corner:
        def step(self, memory, belief, situation):
            return jaxucb.Decision([0, 1, 11])

    scenario = small(sources__kind="emitters", sources__starts=[5, 5, 5], team__radius=1)
    assert (jaxucb.run(scenario, Corner)["sources_tracked"][..., :6] == 0).all()
