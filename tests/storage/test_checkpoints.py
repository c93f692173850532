import errno
import os
from pathlib import Path
from types import SimpleNamespace

import filelock
import jax
import numpy as np
import pytest

import jaxucb
from jaxucb.jobs import job, provenance
from tests.helpers import assert_same_run, small


class Returns:
    def __init__(self, value):
        self.value = value

    def step(self, memory, belief, situation):
        return self.value


def test_a_different_job_never_replaces_results_without_force(tmp_path):
    first = jaxucb.run(small(), out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    for changes, named in [({"scenario": small(run__seed=1)}, "run.seed"), ({"record": "full"}, "record")]:
        with pytest.raises(jaxucb.InputError, match=rf"different job \({named}\).*--force"):
            jaxucb.run(**{"scenario": small(), "out": tmp_path} | changes)
    (tmp_path / "job.json").unlink()
    with pytest.raises(jaxucb.InputError, match="different job"):
        jaxucb.run(small(run__seed=1), out=tmp_path)
    assert jaxucb.load_results(tmp_path).identical(first)
    second = jaxucb.run(small(run__seed=1), out=tmp_path, force=True)
    assert jaxucb.load_results(tmp_path).identical(second)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_data_file_may_move_but_not_change(tmp_path, cli):
    np.save(tmp_path / "land.npy", np.eye(14, 11))
    first = jaxucb.run(small(grid__mask=tmp_path / "land.npy"), out=tmp_path)
    np.save(tmp_path / "moved.npy", np.eye(14, 11))
    assert jaxucb.run(small(grid__mask=tmp_path / "moved.npy"), out=tmp_path).identical(first)
    np.save(tmp_path / "land.npy", np.eye(14, 11, 1))
    with pytest.raises(jaxucb.InputError, match="data files"):
        jaxucb.run(small(grid__mask=tmp_path / "land.npy"), out=tmp_path)
    assert "data files have changed" in cli("animate", tmp_path, "--steps", 5)[1]


def test_a_changed_policy_is_a_different_job(tmp_path, monkeypatch):
    def parked(cell):
        return SimpleNamespace(step=lambda memory, belief, situation: jaxucb.Decision([0, 1, cell]))

    first = jaxucb.run(small(), parked(5), out=tmp_path)
    assert jaxucb.run(small(), parked(5), out=tmp_path).identical(first)
    with pytest.raises(jaxucb.InputError, match=r"different job \(policies\)"):
        jaxucb.run(small(), parked(6), out=tmp_path)
    monkeypatch.setattr(jax, "__version__", "9.9")
    with pytest.warns(UserWarning, match="cannot be checked"):
        assert jaxucb.run(small(), parked(5), out=tmp_path).identical(first)


def test_a_forced_job_that_fails_leaves_the_old_results(tmp_path):
    first = jaxucb.run(small(), out=tmp_path)
    for policies in (["ducb", Returns(None)], Returns(jaxucb.Decision([0, 1, -1]))):
        with pytest.raises(jaxucb.InputError):
            jaxucb.run(small(), policies, out=tmp_path, force=True)
        assert jaxucb.run(small(), out=tmp_path).identical(first)


@pytest.mark.parametrize("name", ["job.json", "summary.csv"])
def test_a_users_own_file_is_not_written_over(name, tmp_path):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(jaxucb.InputError, match=f"{name} is not from this job"):
        jaxucb.run(small(), out=tmp_path)
    assert (tmp_path / name).read_text() == "[1]"


def test_a_refused_job_leaves_the_folder_as_it_was(tmp_path):
    first = jaxucb.run(small(), out=tmp_path)
    (tmp_path / "results.nc").rename(tmp_path / "summary.csv")
    with pytest.raises(jaxucb.InputError, match="not from this job"):
        jaxucb.run(small(run__seed=1), out=tmp_path)
    assert_same_run(jaxucb.run(small(), out=tmp_path), first)


def test_two_jobs_never_share_a_folder(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(jaxucb.InputError, match="Another job is writing"):
        jaxucb.run(small(), out=tmp_path, force=True)


def test_a_finished_job_is_not_run_again_unless_it_is_damaged(tmp_path, monkeypatch, capsys):
    first = jaxucb.run(small(), out=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(job, "execute", None)
        assert jaxucb.run(small(), out=tmp_path, progress=True).identical(first)
    assert "already holds this job" in capsys.readouterr().err
    for damage in (lambda data: data[:5000], lambda data: data.replace(b"jaxucb_version", bytes(14))):
        (tmp_path / "results.nc").write_bytes(damage((tmp_path / "results.nc").read_bytes()))
        with pytest.raises(jaxucb.InputError, match="damaged"):
            jaxucb.load_results(tmp_path)
        assert_same_run(jaxucb.run(small(), out=tmp_path), first)


def test_a_full_disk_loses_only_the_chunk_being_written(tmp_path, monkeypatch, capsys):
    write, calls = np.savez, []

    def fills_up(file, **arrays):
        calls.append(file)
        if len(calls) > 1:
            file.write(b"PK half a chunk")
            raise OSError(errno.ENOSPC, "No space left on device")
        write(file, **arrays)

    scenario = small(run__trials=7)
    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fills_up)
        patch.setattr(provenance, "__version__", "0.9")
        with pytest.raises(OSError, match="No space"):
            jaxucb.run(scenario, out=tmp_path, max_memory="600kB")
    assert len(list((tmp_path / "chunks").iterdir())) == 1
    resumed = jaxucb.run(scenario, out=tmp_path, max_memory="600kB", progress=True)
    assert "Resuming" in capsys.readouterr().err
    assert resumed.attrs["jaxucb_version"] == f"0.9, {jaxucb.__version__}"
    assert_same_run(resumed.isel(trial=slice(4)), jaxucb.run(small()))


def test_the_name_of_the_results_is_on_the_disk_before_any_chunk_goes(tmp_path, monkeypatch):
    fsync, unlink, synced, deleted = os.fsync, Path.unlink, [], []

    def sync(descriptor):
        if os.path.samestat(os.fstat(descriptor), tmp_path.stat()) and (tmp_path / "results.nc").exists():
            synced.append(True)
        fsync(descriptor)

    def delete(path, **how):
        deleted.extend([bool(synced)] * path.match("chunks/[0-9]*.npz"))
        unlink(path, **how)

    monkeypatch.setattr(os, "fsync", sync)
    monkeypatch.setattr(Path, "unlink", delete)
    jaxucb.run(small(), out=tmp_path)
    assert set(deleted) == {True}
