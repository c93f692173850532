"""What a release promises: its API and flags, and that its files open in every later one."""

import contextlib
import inspect
import json
import operator
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer

import jaxucb
from jaxucb.api.environment import Observation
from jaxucb.api.fit import Fitted
from jaxucb.api.locate import Located
from jaxucb.api.tune import Tuned
from jaxucb.cli import app
from jaxucb.data.sites import load_site
from jaxucb.jobs.identity import data_digest
from jaxucb.scenario import to_toml
from jaxucb.storage.archives import read_archive, write_archive
from tests.helpers import assert_same_run, ocean, on_file

STORED = Path(__file__).parent / "stored/v1"
JOB = "out=None, force=False, max_memory=None, device=None, progress=False"
SIGNATURES = {
    "load_scenario": "(source='paper', overrides=None)",
    "save_scenario": "(scenario, path)",
    "run": f"(scenario='paper', policies=('ducb',), record='regret', *, {JOB})",
    "sweep": f"(scenario='paper', beta=None, over=None, *, policies=('ducb',), record='regret', {JOB})",
    "tune": "(scenario='paper', keys=(), *, policy='ducb', iterations=10, pairs=14, max_memory=None, device=None, "
    "progress=False, out=None, force=False)",
    "fit": "(log, scenario='paper', *, progress=False)",
    "read_log": "(log, scenario='paper')",
    "locate": "(log, scenario='paper', *, sources=3, progress=False)",
    "summarize": "(results)",
    "compare": "(results, baseline=None)",
    "plot_regret": "(results, *, ax=None)",
    "plot_sweep": "(results, *, ax=None)",
    "load_results": "(path)",
    "transition_matrix": "(scenario, k)",
    "prior_covariance": "(scenario)",
    "Decision": "(targets, memory=None, belief=None)",
    "Policy.init": "(self, situation)",
    "Policy.step": "(self, memory, belief, situation)",
    "Belief.top": "(self, count, beta, allowed=None)",
    "Belief.std": "(self, cells=None)",
    "Belief.rough_std": "(self)",
    "Belief.added_noise": "(self)",
    "Belief.ranked": "(self, values)",
    "Belief.reaches": "(self, cells, used, beta, level)",
    "Belief.sample": "(self, key, count)",
    "Belief.after_visit": "(self, cell, agent)",
    "Environment": "(scenario='paper')",
    "Environment.trial_key": "(self, trial)",
    "Environment.reset": "(self, key)",
    "Environment.step": "(self, state, targets)",
    "Environment.field": "(self, state)",
    "Environment.as_gymnasium": "(self)",
    "Environment.as_pettingzoo": "(self)",
    "Environment.as_gymnax": "(self)",
    "Filter": "(scenario='paper')",
    "Filter.init": "(self)",
    "Filter.step": "(self, state, cells, values, *, noise_variance=None)",
    "Filter.mean": "(self, state)",
    "Filter.std": "(self, state)",
    "Seeker": "(scenario='paper', policy='ducb', *, trial=0)",
    "Seeker.ask": "(self)",
    "Seeker.tell": "(self, cells, values, *, noise_variance=None, positions=None)",
    "Seeker.observe": "(self, log)",
    "Seeker.retire": "(self, agent)",
    "Seeker.extend": "(self, steps)",
    "Seeker.cell_at": "(self, x, y)",
    "Seeker.locate": "(self, *, sources=3)",
    "Seeker.save": "(self, path)",
    "Seeker.load": "(path, policy=None)",
}
SIZE, PLACE = "--policy --set --trials --steps --seed", "--out --force --max-memory --device"
RUN = f"{SIZE} {PLACE} --record --distributed --coordinator --processes --process-id"
FLAGS = {
    "reproduce": PLACE,
    "run": RUN,
    "sweep": f"{RUN} --beta --over",
    "league": f"{SIZE} {PLACE} --world",
    "tune": f"{SIZE} {PLACE} --key --iterations --pairs",
    "fit": "--set --out --force",
    "locate": "--sources --set --out --force",
    "plot": "--format",
    "bench": "--cells --filter --out --max-memory --device",
    "animate": "--policy --set --steps --seed --trial --frames --credit --out",
    "export": "--to --trial --policy",
    "inspect": "--set --json --plot",
}


def test_the_public_api_is_pinned():
    others = {"Scenario", "Situation", "InputError", "NumericalError", "__version__"}
    assert set(jaxucb.__all__) == {name.split(".")[0] for name in SIGNATURES} | others
    assert all(getattr(jaxucb, name) for name in others)
    for name, expected in SIGNATURES.items():
        parameters = inspect.signature(operator.attrgetter(name)(jaxucb)).parameters.values()
        assert str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters])) == expected
    assert all(isinstance(getattr(jaxucb.Seeker, name), property) for name in ("log", "goals"))
    situation = {*dir(jaxucb.Situation), *jaxucb.Situation.__annotations__}
    assert {name for name in situation if name[0] != "_"} == {
        *("step", "positions", "beta", "key", "navigable", "separation", "agents", "shape", "radius", "coordinates"),
        *("steps", "arrived", "prior_std", "length_scale", "options", "raster", "radii", "max_speed"),
        *("distances", "footprint"),
    }


def test_the_fields_of_answers_are_pinned():
    assert Observation._fields == ("mean", "std", "positions", "step", "cells", "values")
    assert set(Tuned.__annotations__) == {"scenario", "values", "results", "history"}
    assert {"verdict", "sources", "probability", "regions", "background", "flow_scale", "notes"} == {
        name for name in Located.__annotations__ if name[0] != "_"
    }
    assert set(Fitted.__annotations__) == {"scenario", "values", "relative_errors", "log_likelihood", "converged"}
    regrets = [f"{when}_{what}" for when in ("cumulative", "final") for what in ("regret", "declared_regret")]
    measures = [*regrets, "sources_tracked", "first_detection", "distance"]
    columns = ["policy", *(name + end for name in measures for end in ("", "_ci95"))]
    results = jaxucb.load_results(STORED)
    late = [f"late_{what}{end}" for what in ("regret", "declared_regret") for end in ("", "_ci95")]
    assert list(jaxucb.summarize(results)) == [*columns, *late, "final_steps", "late_steps"]
    assert list(jaxucb.summarize(results.assign(coverage=results["regret"])))[15:17] == ["coverage", "coverage_ci95"]


def test_the_flags_are_pinned():
    commands = typer.main.get_command(app).commands
    found = {name: {flag for one in commands[name].params for flag in one.opts if flag[0] == "-"} for name in commands}
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


REVISED = "v2"  # that sample learns its noise, which now gives other numbers


@pytest.fixture(params=["v1", "v2", "v3"])
def stored(request, tmp_path):
    return shutil.copytree(STORED.with_name(request.param), tmp_path / request.param)


def warning_if_revised(folder):
    return pytest.warns(UserWarning, match="learns its process") if folder.name == REVISED else contextlib.nullcontext()


def test_a_stored_scenario_still_gives_its_stored_results(stored, cli):
    results = jaxucb.load_results(stored / "results.nc")
    again = jaxucb.run(stored / "scenario.toml", record="full")
    if stored.name == REVISED:  # the world is the same throughout, and so is the team until it has read
        np.testing.assert_allclose(results["field"], again["field"], atol=1e-9)
        results, again = (one.isel(step=[0]).drop_vars("first_detection") for one in (results, again))
    assert_same_run(again, results)
    for name in results.variables.keys() - {"policy", "start_time"}:
        np.testing.assert_allclose(results[name], again[name], atol=1e-9)
    assert cli("plot", stored)[0] == cli("export", stored, "--to", "tracks.csv")[0] == 0


def test_a_stored_checkpoint_resumes(stored, capsys):
    with warning_if_revised(stored):
        resumed = jaxucb.run(stored / "scenario.toml", record="full", out=stored / "checkpoint", progress=True)
    assert "Resuming: 1 episodes" in capsys.readouterr().err
    assert_same_run(resumed.isel(trial=0), jaxucb.load_results(stored).isel(trial=0))
    assert_same_run(resumed.isel(trial=1), jaxucb.run(stored / "scenario.toml", record="full").isel(trial=1))


@pytest.mark.parametrize(("version", "kind"), [("v1", "subspace"), ("v1", "dense"), ("v2", "local"), ("v3", "local")])
def test_a_stored_seeker_continues(version, kind):
    folder = STORED.with_name(version)
    with warning_if_revised(folder):
        seeker = jaxucb.Seeker.load(folder / f"seeker-{kind}.npz")
    trial = jaxucb.load_results(folder).isel(policy=0, trial=0)
    assert seeker.step == 3
    np.testing.assert_allclose((seeker.mean, seeker.std), (trial["mean"][3], trial["std"][3]), atol=1e-9)
    np.testing.assert_array_equal(seeker.ask(), trial["position"][3])
    seeker.tell(trial["sensed_cell"][3], trial["reading"][3])
    tolerance = 0.1 * float(trial["std"][4].min()) if version == REVISED else 1e-9
    np.testing.assert_allclose((seeker.mean, seeker.std), (trial["mean"][4], trial["std"][4]), atol=tolerance)


def test_a_seeker_of_version_1_keeps_its_lattice_when_saved_again(tmp_path):
    ocean().to_netcdf(tmp_path / "f.nc")
    scenario = on_file(tmp_path / "f.nc", bbox=[10.31, 59.14, 11.19, 59.79], grid__shape=[5, 4], run__steps=5)
    old, path = load_site(scenario, legacy=True), tmp_path / "seeker.npz"
    assert not np.allclose(old.x, load_site(scenario).x)
    jaxucb.Seeker(scenario).save(path)
    header, arrays = read_archive(path)
    del header["reader"]
    header |= {"format_version": 1, "scenario": to_toml(scenario), "data files": data_digest([old])}
    write_archive(path, header, arrays)
    jaxucb.Seeker.load(path).save(path)
    np.testing.assert_array_equal(jaxucb.Seeker.load(path).coordinates[:, 0], old.x.ravel())


def test_files_from_a_newer_version_are_refused(stored):
    jaxucb.load_results(stored).assign_attrs(format_version=4).to_netcdf(stored / "results.nc")
    header, arrays = read_archive(seeker := min(stored.glob("seeker-*.npz")))
    write_archive(seeker, header | {"format_version": 4}, arrays)
    (stored / "checkpoint/job.json").write_text(json.dumps({"format_version": 4}))
    for opening in (
        lambda: jaxucb.load_results(stored),
        lambda: jaxucb.Seeker.load(seeker),
        lambda: jaxucb.run(stored / "scenario.toml", out=stored / "checkpoint"),
    ):
        with pytest.raises(jaxucb.InputError, match=r"format version 4.*Upgrade"):
            opening()
