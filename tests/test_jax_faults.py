"""Probes for the faults that rule out JAX 0.10.0, 0.10.1 and 0.10.2."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tests.helpers import finish_process, start_process

SHARDED_CHOLESKY = """
import jax, jax.numpy as jnp, numpy as np
from jax.scipy.linalg import solve_triangular
from jax.sharding import Mesh, PartitionSpec

def solve(rows):
    return solve_triangular(jnp.linalg.cholesky(rows @ rows.T + jnp.eye(87)), rows, lower=True)

lanes = PartitionSpec("lane")
mesh = Mesh(np.array(jax.devices()), ("lane",))
sharded = jax.jit(jax.shard_map(jax.vmap(solve), mesh=mesh, in_specs=lanes, out_specs=lanes))
rows = np.random.default_rng(0).normal(size=(30, 87, 400)).astype("float32")
for _ in range(300):  # the fault is a race, which a few calls can miss
    assert np.isfinite(sharded(rows)).all()
print(len(jax.devices()), "devices")
"""


@pytest.mark.optimised
def test_batched_reductions_compile_correctly():
    random = np.random.default_rng(0)
    matrix, rows = (random.normal(size=shape).astype("float32") for shape in ((3, 3), (32769, 3)))
    found = jax.jit(jax.vmap(lambda row: jnp.sum((jnp.asarray(matrix) @ row) ** 2)))(rows)
    np.testing.assert_allclose(found, ((rows @ matrix.T) ** 2).sum(axis=1), rtol=1e-2, atol=1e-4)


def test_batched_cholesky_on_two_devices_does_not_deadlock():
    environment = {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu", "OPENBLAS_NUM_THREADS": "1"}
    process = start_process("-c", SHARDED_CHOLESKY, **environment)
    assert "2 devices" in finish_process(process, timeout=90)
