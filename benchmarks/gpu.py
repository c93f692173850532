"""What a step launches on an A100, by XLA's own GPU compiler. It needs the cuda extra and no GPU, and times nothing."""

import argparse
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd
from jax.experimental import topologies
from jax.sharding import SingleDeviceSharding

from benchmarks.launches import work_of
from benchmarks.measure import RESULTS
from jaxucb.engine import planning
from jaxucb.engine.batch import batched_episode
from jaxucb.engine.execution import signature_of
from jaxucb.engine.runtime import compiler_options, numerics
from jaxucb.jobs.points import make_points
from jaxucb.policies import BUILT_IN
from jaxucb.scenario import load_scenario

# The figures that NVIDIA publishes for the A100 with 40 GB, under XLA's names for them.
A100 = """
platform_name: "CUDA" device_description_str: "A100" dnn_version_info { major: 9 }
gpu_device_info {
  cuda_compute_capability { major: 8 } clock_rate_ghz: 1.41 core_count: 108 fpus_per_core: 64
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_block_limit: 65536 registers_per_core_limit: 65536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  l2_cache_size: 41943040 device_memory_size: 42949672960 memory_bandwidth: 1555000000000
}
"""
BUDGET = 22 * 10**9  # bytes: what a job plans for, of the three quarters of that memory which JAX takes
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "ducb-subspace": ("ducb", {}),
    "ducb-local": ("ducb", {"filter.kind": "local"}),
    "ducb-dense": ("ducb", {"filter.kind": "dense"}),
    "adasearch-subspace": ("adasearch", {}),
    "thompson-subspace": ("thompson", {}),
    "thompson-dense": ("thompson", {"filter.kind": "dense"}),
    "scout-local": ("scout", {"filter.kind": "local", "team.max_speed": 1}),
}


def measure(name: str, changes: dict[str, Any], trials: int, device: jax.Device, listed: bool) -> dict[str, Any]:
    """The program that `run` would compile for so many trials of the paper's scenario."""
    scenario = load_scenario("paper", changes | {"run.trials": trials})
    # A device that is only described cannot hold the setup's arrays.
    with mock.patch.object(planning, "numerics", lambda precision, _: numerics(precision)):
        (group,) = planning.plan(make_points(scenario, [], 1), "regret", 1, [device], BUDGET)
    with numerics(scenario.run.precision):
        signature = signature_of(group, BUILT_IN[name], "regret", jax.devices()[:1])
        start, advance, state = batched_episode(signature)
        inputs, state = (
            [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=SingleDeviceSharding(device)) for leaf in leaves]
            for leaves in (signature.leaves, state)
        )
        lowered = start.lower(inputs), advance.lower(inputs, state, np.int32(0))
        programs = [part.compile(compiler_options(device) or None) for part in lowered]
    launches, waits = work_of(programs[1].as_text())
    for kernel, count in launches.items() if listed else ():
        print(f"{count / signature.length:6.2f}  {kernel}")
    memory = max(
        use.argument_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes + use.temp_size_in_bytes
        for use in (program.memory_analysis() for program in programs)
    )
    return {
        "policy": name,
        "filter": group.filter,
        "lanes": group.width,
        "launches": round(launches.total() / signature.length, 1),
        "host_waits": round(waits / signature.length, 1),
        "memory_mb": round(memory / 1e6),
        "estimate_mb": round((group.needs.shared + group.width * group.needs.per_lane) / 1e6),
        "trials": trials,
        "chunks": len(group.chunks(group.lanes)),
        "segment": signature.length,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=RESULTS / "gpu", help="the folder for launches.csv")
    parser.add_argument("--trials", type=int, default=240)
    parser.add_argument("--case", action="append", choices=CASES, help="only these")
    parser.add_argument("--list", action="store_true", help="print each launch, with its count for a step")
    given = parser.parse_args()
    jax.config.update("jax_platforms", "cpu")
    try:
        (device,) = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices
    except RuntimeError as error:
        raise SystemExit(f"That needs JAX's CUDA plugin, which `make results/gpu` installs: {error}") from None
    table = pd.DataFrame(measure(*CASES[case], given.trials, device, given.list) for case in given.case or CASES)
    given.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(given.out / "launches.csv", index=False)
    print(table.to_string(index=False))
    if (table["memory_mb"] > table["estimate_mb"]).any():
        raise SystemExit("The engine's estimate of memory is below the compiler's figure.")


if __name__ == "__main__":
    main()
