"""Real processes: killed, sharded over two devices, and joined over loopback."""

import contextlib
import signal
import socket
import time

import pytest

import jaxucb
from tests.helpers import SMALL_OPTIONS, assert_same_run, finish_process, small, start_process

BETAS, TRIALS, STEPS = [0, 2, 4], 43, 300


def start_sweep(folder, *options, **environment):
    job = "--beta", ",".join(map(str, BETAS)), "--trials", TRIALS, "--steps", STEPS
    return start_process("-m", "jaxucb", "sweep", *SMALL_OPTIONS, *job, "--out", folder, *options, **environment)


@pytest.fixture(scope="module")
def single():
    return jaxucb.sweep(small(run__trials=TRIALS, run__steps=STEPS), BETAS)


def await_chunks(folder, chunks, process):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("chunks/[0-9]*.npz"))) < chunks and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def interrupt(folder, chunks, how, status):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on `ignore`
    process = start_sweep(folder)
    signal.signal(signal.SIGINT, inherited)
    await_chunks(folder, chunks, process)
    process.send_signal(how)
    output = finish_process(process, status)
    assert "Traceback" not in output
    assert ("The same command" in output) == (how != signal.SIGKILL)
    assert not (folder / "results.nc").exists()


@pytest.mark.slow
def test_a_sweep_survives_sigkill_ctrl_c_sigterm_and_a_damaged_chunk(tmp_path, single):
    interrupt(tmp_path, 1, signal.SIGKILL, -signal.SIGKILL)
    interrupt(tmp_path, 3, signal.SIGINT, 130)
    interrupt(tmp_path, 4, signal.SIGTERM, 130)
    chunks = sorted(tmp_path.glob("chunks/[0-9]*.npz"))
    data = bytearray(chunks[0].read_bytes())
    data[len(data) // 2] ^= 1
    chunks[0].write_bytes(data)
    kept = sum(int(chunk.stem.split("-")[-1]) for chunk in chunks[1:])
    assert f"Resuming: {kept} episodes" in finish_process(start_sweep(tmp_path))
    assert_same_run(jaxucb.load_results(tmp_path), single)


@pytest.mark.slow
def test_two_devices_match_one(tmp_path, single):
    finish_process(start_sweep(tmp_path, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu"))
    results = jaxucb.load_results(tmp_path)
    assert results.attrs["device"].startswith("2 x cpu")
    assert_same_run(results, single)


@contextlib.contextmanager
def two_hosts(folder, *only_the_second):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    options = "--coordinator", address, "--processes", 2, "--process-id"
    processes = [
        start_sweep(folder, *options, index, *only_the_second * index, JAX_PLATFORMS="cpu") for index in (0, 1)
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()


@pytest.mark.slow
def test_two_processes_stop_together_on_sigterm_and_then_match_one(tmp_path, single):
    with two_hosts(tmp_path) as processes:
        await_chunks(tmp_path, 1, processes[0])
        processes[1].terminate()
        assert all("The same command" in finish_process(process, 130, 60) for process in processes)
    with two_hosts(tmp_path) as processes:
        leader, follower = map(finish_process, processes)
    assert "Resuming" in leader
    assert "Best for ducb" in leader
    assert "Best" not in follower
    assert_same_run(jaxucb.load_results(tmp_path), single)


@pytest.mark.slow
def test_hosts_with_different_jobs_are_refused(tmp_path):
    with two_hosts(tmp_path, "--seed", 7) as processes:
        assert all("different jobs (run.seed)" in finish_process(process, 2, 60) for process in processes)


@pytest.mark.slow
def test_a_cached_program_loads_without_a_word():
    script = "import jaxucb; from tests.helpers import small; jaxucb.run(small())"
    for _ in range(2):
        assert finish_process(start_process("-c", script, JAX_PLATFORMS="cpu")) == ""
