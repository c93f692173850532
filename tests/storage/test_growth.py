"""A job that grows computes only what is new, and equals the same job run at once."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.legacy import legacy_in
from jaxucb.jobs import job, rounds
from tests.helpers import SMALL_OPTIONS, small
from tests.test_compatibility import STORED


@pytest.fixture
def computed(monkeypatch):
    """Lists each episode that is run, as (policy, point, trial). It is interrupted after `limit` chunks."""
    spy, execute = SimpleNamespace(episodes=[], limit=np.inf), job.execute

    def watched(group, lanes, program, on_chunk, on_steps):
        def keep(lanes, records):
            if spy.limit <= 0:
                raise KeyboardInterrupt
            spy.limit -= 1
            spy.episodes += [(program.signature.policy.name, *lane) for lane in lanes]
            on_chunk(lanes, records)

        execute(group, lanes, program, keep, on_steps)

    monkeypatch.setattr(job, "execute", watched)
    monkeypatch.setattr(rounds, "execute", watched)
    return spy


def assert_equal(grown, whole):
    xr.testing.assert_allclose(grown, whole, rtol=0, atol=1e-10)
    assert {name: grown[name].dtype for name in grown} == {name: whole[name].dtype for name in whole}


def test_more_trials_and_another_policy_equal_the_job_run_at_once(tmp_path, computed):
    first = jaxucb.run(small(run__trials=10), record="full", out=tmp_path)
    computed.episodes.clear()
    grown = jaxucb.run(small(run__trials=14), ["greedy", "ducb"], "full", out=tmp_path)
    new = [("ducb", 0, trial) for trial in range(10, 14)] + [("greedy", 0, trial) for trial in range(14)]
    assert sorted(computed.episodes) == new
    assert_equal(grown, jaxucb.run(small(run__trials=14), ["greedy", "ducb"], "full"))
    assert jaxucb.load_results(tmp_path).identical(grown)
    assert grown.attrs["seconds"] > first.attrs["seconds"] > 0


@pytest.mark.slow
def test_swept_values_may_come_in_any_order_and_change_shapes(tmp_path, computed):
    jaxucb.sweep(small(), over={"policy.beta": [4, 1], "run.steps": [7]}, out=tmp_path)
    computed.episodes.clear()
    over = {"run.steps": [12, 7], "policy.beta": [1, 2, 4]}
    grown = jaxucb.sweep(small(run__steps=9), over=over, out=tmp_path)
    assert {point for _, point, _ in computed.episodes} == {0, 1, 2, 4}
    assert_equal(grown, jaxucb.sweep(small(), over=over))


def test_an_interrupted_extension_loses_nothing_and_may_grow_again(tmp_path, computed):
    first = jaxucb.sweep(small(), [4], out=tmp_path)
    for betas in ([2, 4, 6], [1, 2, 4, 6]):
        computed.limit = 1
        with pytest.raises(KeyboardInterrupt):
            jaxucb.sweep(small(), betas, out=tmp_path, max_memory="600kB")
        assert jaxucb.sweep(small(), [4], out=tmp_path).identical(first)
    computed.limit = np.inf
    other = jaxucb.sweep(small(), [4, 5], out=tmp_path)  # which sets those chunks aside
    grown = jaxucb.sweep(small(), [0, 1, 2, 4, 5, 6], out=tmp_path)
    assert len(computed.episodes) == 6 * 4
    assert not (tmp_path / "chunks").exists()
    assert_equal(grown, whole := jaxucb.sweep(small(), [0, 1, 2, 4, 5, 6]))
    assert_equal(other, whole.sel(beta=[4, 5]))


def test_a_job_that_would_lose_work_is_refused(tmp_path):
    first = jaxucb.sweep(small(), [2, 4], out=tmp_path)
    for changes, named in [
        ({"scenario": small(run__trials=3)}, "run.trials"),
        ({"scenario": small(run__trials=5, run__steps=13)}, "run.steps"),
        ({"beta": [4, 6]}, "sweep"),
        ({"over": {"run.seed": [0]}}, "sweep"),
        ({"policies": "greedy"}, "policies"),
    ]:
        with pytest.raises(jaxucb.InputError, match=rf"different job \({named}\)"):
            jaxucb.sweep(**{"scenario": small(), "beta": [2, 4], "out": tmp_path} | changes)
    assert jaxucb.load_results(tmp_path).identical(first)


def test_a_sweep_over_files_with_a_users_policy_grows(tmp_path, computed):
    parked = SimpleNamespace(step=lambda memory, belief, situation: jaxucb.Decision([1, 2, 3]))
    masks = [str(tmp_path / f"{index}.npy") for index in range(2)]
    for index, mask in enumerate(masks):
        np.save(mask, np.eye(14 + index, 11, -1))
    base = small(grid__shape="auto", grid__mask=masks[0], run__trials=1)
    jaxucb.sweep(base, over={"grid.mask": masks[1:]}, policies=parked, out=tmp_path)
    jaxucb.sweep(base, over={"grid.mask": masks}, policies=parked, out=tmp_path)
    assert len(computed.episodes) == 2


def test_results_of_version_1_grow(tmp_path, computed):
    old = jaxucb.load_results(folder := shutil.copytree(STORED, tmp_path / "stored"))
    trials = old.sizes["trial"]
    scenario = jaxucb.load_scenario(folder / "scenario.toml", {"run.trials": trials + 1})
    with pytest.warns(UserWarning, match=r"versions of JAX: .*0\.10\.0"):
        grown = jaxucb.run(scenario, record="full", out=folder)
    assert computed.episodes == [("ducb", 0, trials)]
    np.testing.assert_array_equal(grown["mean"][:, :trials], old["mean"])
    assert "have no coverage" in grown.attrs["inferred"]
    assert legacy_in(folder) == 1


def test_an_extension_from_python_redraws_a_commands_reports_but_not_the_users(cli, tmp_path):
    cli("run", *SMALL_OPTIONS, "--out", tmp_path)
    before = (tmp_path / "regret.png").read_bytes()
    jaxucb.run(small(), ["ducb", "greedy"], out=tmp_path)
    assert list(pd.read_csv(tmp_path / "summary.csv")["policy"]) == ["ducb", "greedy"]
    assert list(pd.read_csv(tmp_path / "paired.csv")["policy"]) == ["greedy"]
    assert (tmp_path / "regret.png").read_bytes() != before
    for name in ("regret.png", "paired.csv"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(UserWarning, match=r"newer than paired\.csv, regret\.png,"):
        jaxucb.run(small(run__trials=8), ["ducb", "greedy"], out=tmp_path)
    assert (tmp_path / "regret.png").read_text() == (tmp_path / "paired.csv").read_text() == "mine"


def test_a_forced_tune_keeps_its_old_reports_until_it_has_new_ones(tmp_path, computed):
    how = {"iterations": 1, "pairs": 2, "out": tmp_path}
    jaxucb.tune(small(), **how)
    old, computed.limit = jaxucb.load_results(tmp_path / "report-tuned"), 1
    with pytest.raises(KeyboardInterrupt):
        jaxucb.tune(small(run__seed=1), force=True, **how)
    assert jaxucb.load_results(tmp_path / "report-tuned").identical(old)
    computed.limit = np.inf
    tuned = jaxucb.tune(small(run__seed=1), **how)
    assert jaxucb.load_scenario(jaxucb.load_results(tmp_path / "report-tuned")).run.seed == 1
    computed.limit = 0
    assert jaxucb.tune(small(run__seed=1), **how).values == tuned.values


def test_an_interrupted_tune_resumes_to_the_same_answer(cli, tmp_path, computed):
    command = "tune", *SMALL_OPTIONS, "--iterations", 2, "--pairs", 2, "--out"
    assert cli(*command, "whole")[0] == 0
    count, computed.limit = len(computed.episodes), 5
    status, output = cli(*command, "t")
    assert (status, "The same command takes the job up again" in output) == (130, True)
    computed.limit = np.inf
    assert "different job (pairs)" in cli(*command, "t", "--pairs", 3)[1]
    assert "Resuming" in cli(*command, "t")[1]
    assert len(computed.episodes) == 2 * count
    assert (tmp_path / "t/tuned.toml").read_text() == (tmp_path / "whole/tuned.toml").read_text()
    assert {path.name for path in (tmp_path / "t").iterdir()} == {"tuned.toml", "tuned.csv"}
