from types import SimpleNamespace

import jax
import jax.numpy as jnp
import pytest

import jaxucb
from tests.helpers import small


def with_beta(beta):
    return jaxucb.run(small(policy__beta=beta))


@pytest.mark.parametrize(
    "call",
    [
        lambda: jax.jit(lambda: jaxucb.run(small()))(),
        lambda: jax.lax.map(lambda _: jaxucb.tune(small()), jnp.ones(2)),
        lambda: jax.vmap(with_beta)(jnp.ones(2)),
        lambda: jax.grad(lambda gain: jaxucb.run(small(), SimpleNamespace(step=print, options={"gain": gain})))(1.0),
        lambda: jax.grad(with_beta)(1.0),
        lambda: jax.vmap(lambda beta: jaxucb.sweep(small(), [beta]))(jnp.ones(2)),
    ],
)
def test_a_job_under_a_transformation_points_to_the_pure_classes(call):
    with pytest.raises(jaxucb.InputError, match=r"jaxucb\.Environment and jaxucb\.Filter"):
        call()
