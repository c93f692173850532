"""Real processes: killed, sharded over two devices, and joined over loopback."""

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


def interrupt(folder, chunks, how, status):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on `ignore`
    process, deadline = start_sweep(folder), time.monotonic() + 120
    signal.signal(signal.SIGINT, inherited)
    while len(list(folder.glob("chunks/[0-9]*.npz"))) < chunks and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    process.send_signal(how)
    output = finish_process(process, status)
    assert "Traceback" not in output
    assert ("The same command" in output) == (how == signal.SIGINT)
    assert not (folder / "results.nc").exists()


def test_a_sweep_survives_sigkill_ctrl_c_and_a_damaged_chunk(tmp_path, single):
    interrupt(tmp_path, 1, signal.SIGKILL, -signal.SIGKILL)
    interrupt(tmp_path, 3, signal.SIGINT, 130)
    chunks = sorted(tmp_path.glob("chunks/[0-9]*.npz"))
    data = bytearray(chunks[0].read_bytes())
    data[len(data) // 2] ^= 1
    chunks[0].write_bytes(data)
    kept = sum(int(chunk.stem.split("-")[-1]) for chunk in chunks[1:])
    assert f"Resuming: {kept} episodes" in finish_process(start_sweep(tmp_path))
    assert_same_run(jaxucb.load_results(tmp_path), single)


def test_two_devices_match_one(tmp_path, single):
    finish_process(start_sweep(tmp_path, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu"))
    results = jaxucb.load_results(tmp_path)
    assert results.attrs["device"].startswith("2 x cpu")
    assert_same_run(results, single)


def test_two_processes_match_one(tmp_path, single):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    options = "--coordinator", address, "--processes", 2, "--process-id"
    processes = [start_sweep(tmp_path, *options, index, JAX_PLATFORMS="cpu") for index in (0, 1)]
    try:
        leader, follower = map(finish_process, processes)
    finally:
        processes[1].kill()
    assert "Best for ducb" in leader
    assert "Best" not in follower
    assert_same_run(jaxucb.load_results(tmp_path), single)


@pytest.mark.slow
def test_a_cached_program_loads_without_a_word():
    script = "import jaxucb; from tests.helpers import small; jaxucb.run(small())"
    for _ in range(2):
        assert finish_process(start_process("-c", script, JAX_PLATFORMS="cpu")) == ""
