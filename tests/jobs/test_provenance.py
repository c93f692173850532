"""Stored work is never passed off as that of another policy, JAX, device or release."""

import jax
import numpy as np
import pytest

import jaxucb
from jaxucb.jobs import revisions
from jaxucb.policies.ducb import DUCB
from jaxucb.storage.results import save_results
from tests.helpers import small


def parked_by_python(cell):
    class Parked:
        def step(self, memory, belief, situation):
            cells = jax.ShapeDtypeStruct((3,), np.int32)
            return jaxucb.Decision(
                jax.pure_callback(lambda _: np.int32([0, 1, cell]), cells, situation.step, vmap_method="sequential")
            )

    return Parked


def test_a_policy_whose_python_has_changed_is_a_different_job(tmp_path):
    first = jaxucb.run(small(run__trials=1), parked_by_python(5), out=tmp_path)
    for trials in (1, 2):
        with pytest.raises(jaxucb.InputError, match=r"different job \(policies\)"):
            jaxucb.run(small(run__trials=trials), parked_by_python(6), out=tmp_path)
    with pytest.warns(UserWarning, match="called code outside JAX"):
        assert jaxucb.run(small(run__trials=1), parked_by_python(5), out=tmp_path).identical(first)


@pytest.mark.slow
def test_a_users_policy_is_known_again_when_memory_would_choose_another_filter(tmp_path):
    scenario, tight = small(run__trials=1, filter__process_noise=0.1, filter__columns=4), {"max_memory": "900kB"}
    for name, first, then in (("dense", {}, tight), ("local", tight, {})):
        results = jaxucb.run(scenario, DUCB, out=tmp_path / name, **first)
        assert results.attrs["filter"] == name
        assert jaxucb.run(scenario, DUCB, out=tmp_path / name, **then).identical(results)
    more = jaxucb.load_scenario(scenario, {"run.trials": 2})
    grown = jaxucb.run(more, DUCB, out=tmp_path / "local")
    assert grown.attrs["filter"] == "local"
    assert jaxucb.run(more, DUCB, out=tmp_path / "local", **tight).identical(grown)


@pytest.mark.parametrize(
    ("name", "value", "what"),
    [("jax_version", "0.1", "versions of JAX"), ("device", "4 x gpu (A100, 80GB)", "devices")],
)
def test_an_extension_records_all_that_computed_it(tmp_path, name, value, what):
    first = jaxucb.run(small(), out=tmp_path)
    save_results(first.assign_attrs({name: value}), tmp_path)
    assert jaxucb.run(small(), out=tmp_path).attrs[name] == value
    for trials in (8, 12):
        with pytest.warns(UserWarning, match=f"mixes trials from several {what}"):
            grown = jaxucb.run(small(run__trials=trials), out=tmp_path)
        assert all(part in grown.attrs[name] for part in (value, first.attrs[name]))
        assert "mixes trials" in grown.attrs["inferred"]


def test_chunks_record_their_jax_too(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(jax, "__version__", "0.1")
        patch.setattr("jaxucb.storage.results.save_results", None)
        with pytest.raises(TypeError):
            jaxucb.run(small(), out=tmp_path)
    with pytest.warns(UserWarning, match="versions of JAX"):
        assert jaxucb.run(small(), out=tmp_path).attrs["jax_version"] == f"0.1, {jax.__version__}"


def test_a_revision_is_warned_of_for_as_long_as_it_bears_on_stored_work(tmp_path, monkeypatch, cli):
    jaxucb.run(small(), out=tmp_path)
    monkeypatch.setattr(revisions, "REVISIONS", [*revisions.REVISIONS, ("greed", lambda use: "greedy" in use.policies)])
    for _ in range(2):  # greedy joins after the change
        jaxucb.run(small(), ["ducb", "greedy"], out=tmp_path)
    revisions.REVISIONS.append(("the root", lambda use: use.filter == "subspace"))
    for trials in (4, 8, 8):
        with pytest.warns(UserWarning, match=r"What changed: the root\."):
            jaxucb.run(small(run__trials=trials), ["ducb", "greedy"], out=tmp_path)
    monkeypatch.setattr("jaxucb.plots.film.record_film", None)
    with pytest.raises(UserWarning, match="the root"):
        cli("animate", tmp_path)
    assert jaxucb.run(small(), out=tmp_path, force=True).attrs["revision"] == len(revisions.REVISIONS)


@pytest.mark.parametrize(
    ("changes", "kind", "lines"),
    [
        ({}, "dense", set()),
        ({"filter__process_noise": "learned"}, "dense", {0}),
        ({"run__precision": "float32"}, "subspace", {1}),
        ({}, "local", {2}),
    ],
)
def test_which_work_of_format_2_is_outdated(changes, kind, lines):
    assert revisions.missed(0, [revisions.Use(small(**changes), kind, ["ducb"])]) & {0, 1, 2} == lines
