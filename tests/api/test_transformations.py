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


def test_a_seeker_under_a_transformation_points_to_them_and_stays_as_it_was():
    seeker = jaxucb.Seeker(small())
    for call in (
        jax.jit(lambda _: jaxucb.Seeker(small())),
        jax.jit(lambda _: seeker.ask()),
        jax.jit(lambda _: seeker.mean),
        jax.jit(lambda _: seeker.tell([1], [2.0])),
        jax.vmap(lambda value: seeker.tell([1], [value])),
        jax.grad(lambda values: seeker.tell([1, 2], values)),
    ):
        with pytest.raises(jaxucb.InputError, match=r"A Seeker .*jaxucb\.Environment and jaxucb\.Filter"):
            call(jnp.ones(2))
    assert (seeker.step, seeker.mean.any()) == (0, False)
