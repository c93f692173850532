import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxucb
from jaxucb.engine.fingerprint import fingerprint
from jaxucb.engine.planning import plan
from jaxucb.jobs.points import make_points
from tests.helpers import finish_process, small, start_process


class Scheduled:
    def __init__(self, beta, first=0.0):
        self.beta, self.first = beta, first

    def init(self, situation):
        return self.first

    def step(self, memory, belief, situation):
        return jaxucb.Decision(belief.top(3, self.beta(situation.step) + memory)[0], memory)


def digest(policy):
    devices = jax.devices()[:1]
    return fingerprint(policy, plan(make_points(small(), [], 1), "regret", 1, devices, None), devices[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda k: Scheduled(optax.linear_schedule(4.0, k, 10)),
        lambda k: Scheduled(jax.jit(lambda step: jnp.asarray(np.insert(np.ones(5000), 2500, k))[step])),
        lambda k: Scheduled(jnp.sqrt, first=k),
        lambda k: Scheduled(functools.partial(lambda key, step: jax.random.uniform(key), jax.random.key(int(1e6 * k)))),
    ],
    ids=["library closure", "long table", "first memory", "key"],
)
def test_it_follows_every_value_that_the_policy_uses(make):
    assert digest(make(1.0)) == digest(make(1.0)) != digest(make(1.00001))


def test_it_is_the_same_in_another_process():
    script = "from tests.engine.test_fingerprint import *; print(digest(Scheduled(jnp.sqrt)))"
    assert digest(Scheduled(jnp.sqrt)) in finish_process(start_process("-c", script))
