"""What shared file systems, containers, Slurm and Windows do, played by mocks."""

import contextlib
import errno
import fcntl
import os
import socket
import threading
from pathlib import Path

import jax
import pytest
import xarray as xr

import jaxucb
from jaxucb.engine import quotas
from jaxucb.jobs import hosts, job
from jaxucb.storage import locks
from tests.helpers import ocean, on_file, small


@pytest.fixture(params=[errno.ENOSYS, 524])
def _no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "_BEAT", 0.02)
    monkeypatch.setattr(locks, "_SILENCE", 0.5)


@pytest.mark.usefixtures("_no_flock")
@pytest.mark.parametrize("left", ["a lease", "an empty file"])
def test_without_flock_a_dead_job_frees_its_folder_and_a_live_one_holds_it(tmp_path, left):
    with locks.holding(tmp_path):
        lease = (tmp_path / ".running").read_text().replace(socket.gethostname(), "another-node")
    (tmp_path / ".running").write_text(lease if left == "a lease" else "")
    assert jaxucb.run(small(), out=tmp_path).identical(jaxucb.load_results(tmp_path))
    with locks.holding(tmp_path), pytest.raises(jaxucb.InputError, match="Another job is writing"):
        jaxucb.run(small(), out=tmp_path, force=True)
    assert not (tmp_path / ".running").exists()


@pytest.mark.usefixtures("_no_flock")
def test_a_job_that_lost_its_folder_while_suspended_writes_no_more(tmp_path, monkeypatch):
    execute = job.execute

    def suspended(*arguments):
        (tmp_path / ".running").unlink()  # as a job does that has waited out the silence
        successor.enter_context(locks.holding(tmp_path))
        execute(*arguments)

    monkeypatch.setattr(job, "execute", suspended)
    with contextlib.ExitStack() as successor:
        with pytest.raises(jaxucb.InputError, match="Another job took over"):
            jaxucb.run(small(), out=tmp_path)
        assert {path.name for path in tmp_path.iterdir()} - {".lock"} == {".running"}


def test_netcdf_works_under_a_folder_that_the_c_library_cannot_reach(tmp_path, monkeypatch):
    (folder := tmp_path / "été").mkdir()
    ocean().to_netcdf(folder / "flow.nc")
    expected, refused = jaxucb.sweep(small(), [2, "theory"]), set()

    def as_on_windows(function, place):
        def call(*arguments, **options):
            if not str((path := Path(arguments[place])).parent).isascii():
                refused.add((function.__name__, path.name.split("-")[-1]))
                raise PermissionError(errno.EACCES, "Permission denied", path)
            return function(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "to_netcdf", as_on_windows(xr.Dataset.to_netcdf, 1))
        patch.setattr(xr.backends.NetCDF4DataStore, "open", as_on_windows(xr.backends.NetCDF4DataStore.open, 0))
        results = jaxucb.sweep(small(), [2, "theory"], out=folder)
        assert jaxucb.load_results(folder).identical(results)
        assert jaxucb.transition_matrix(on_file(folder / "flow.nc", grid__shape=[5, 4], run__steps=5), 0).nnz > 20
    assert refused == {("to_netcdf", "results.nc"), ("open", "results.nc"), ("open", "flow.nc")}
    xr.testing.assert_equal(xr.load_dataset(folder / "results.nc"), expected)


def test_a_host_waits_until_it_sees_the_new_results(tmp_path, monkeypatch):
    jaxucb.run(small(run__seed=1), out=tmp_path / "seen")
    new = jaxucb.run(small(), out=tmp_path / "written")
    threading.Timer(0.3, os.replace, [tmp_path / "written/results.nc", tmp_path / "seen/results.nc"]).start()
    assert job._await_results(tmp_path / "seen", job._mark(new)).identical(new)
    monkeypatch.setattr(hosts, "_VISIBLE_WITHIN", 0.2)
    with pytest.raises(jaxucb.InputError, match="finished, but this host cannot see"):
        job._await_results(tmp_path / "written", job._mark(new))


@pytest.mark.parametrize(
    ("line", "files", "cores"),
    [
        ("0::/job/task", {"job/cpu.max": "250000 100000", "job/task/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("2:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "50000", "cpu/job/cpu.cfs_period_us": "100000"}, 1),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("0::/job/task", {"job/memory.max": "1000"}, 64),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": "1000"}, 64),
    ],
)
def test_a_containers_limits_are_respected(line, files, cores, tmp_path, monkeypatch):
    for name, text in (files | {"membership": f"3:pids:/other\n{line}\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(quotas, "_GROUPS", tmp_path)
    monkeypatch.setattr(quotas, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert quotas.usable_cores() == cores
    assert (quotas.free_host_memory() == 0) == ("memory" in str(files))


@pytest.mark.parametrize(
    ("environment", "devices"),
    [
        ({"CUDA_VISIBLE_DEVICES": "0", "SLURM_LOCALID": "3"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "2,3", "SLURM_LOCALID": "1", "SLURM_GPUS_PER_TASK": "2"}, [0, 1]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3", "SLURM_LOCALID": "3"}, None),
        ({"SLURM_LOCALID": "1"}, None),
    ],
)
def test_a_task_that_sees_only_its_own_gpus_uses_those(environment, devices, monkeypatch):
    given = {}
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(jax.config, "update", given.__setitem__)
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **options: given.update(options))
    hosts.join(None, None, None)
    assert (given["local_device_ids"], given["jax_enable_preemption_service"]) == (devices, False)
