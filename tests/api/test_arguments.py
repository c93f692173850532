import pytest

import jaxucb
from jaxucb.jobs.points import make_points, point_notes
from tests.helpers import small


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxucb.load_scenario("paper", ["grid.shape=[5,5]"]), "overrides must map"),
        (lambda: jaxucb.load_scenario(3), "A scenario is"),
        (lambda: jaxucb.sweep(small(), over=["flow.speed"]), "over must map"),
        (lambda: jaxucb.sweep(small(policy__schedule="theory"), [1, 2]), "ignores beta"),
        (lambda: jaxucb.run(small(), out=3), "out must be a path"),
        (lambda: jaxucb.run(small(), "mine.py"), "mine.py:MyPolicy"),
        (lambda: jaxucb.fit([[0, 1, 1, 2.0]], small()), "log must be a path"),
        (lambda: jaxucb.tune(small(), pairs=1.5), "pairs must be a whole number"),
        (lambda: jaxucb.load_results(None), "path must be a path"),
        (lambda: jaxucb.summarize("out/first"), "needs the Dataset"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(jaxucb.InputError, match=message):
        call()


def test_the_scenario_of_results_can_be_saved_and_run_again(tmp_path):
    results = jaxucb.run(small(flow__velocity=[1, 0]))
    assert "flow.velocity has no effect" in results.attrs["inferred"]
    jaxucb.save_scenario(results, tmp_path / "again.toml")
    assert jaxucb.run(tmp_path / "again.toml").equals(results)


def test_one_trial_can_be_summarized():
    trial = jaxucb.run(small()).isel(policy=0, trial=1)
    assert jaxucb.summarize(trial)["cumulative_regret"].item() == pytest.approx(trial["regret"].sum().item())


@pytest.mark.parametrize(
    ("noise", "precision", "warned"), [(1e-4, "float32", True), (1e-2, "float32", False), (1e-4, "float64", False)]
)
def test_noise_that_strains_float32_gets_a_note(noise, precision, warned):
    notes = point_notes(make_points(small(team__noise_variance=noise, run__precision=precision), [], 1))
    assert any("float64" in note for note in notes) == warned
