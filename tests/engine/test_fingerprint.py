import functools
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.experimental import io_callback

import jaxucb
from jaxucb.engine.fingerprint import digests_in, fingerprint, whole_program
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


class Gain:
    def __init__(self, gain):
        self.gains, self.names, self.random = np.array([gain]), {"a", "b", "c"}, np.random.default_rng(0)

    def __call__(self, step):
        return self.gains[0] * step


def calling(function, call=jax.pure_callback):
    return Scheduled(lambda step: call(function, jax.ShapeDtypeStruct((), float), step))


def written(text, **names):
    exec(text, names)
    return names["beta"]


def with_a_module(k):
    module = types.ModuleType("settings")
    module.GAIN = k
    return written("def beta(step): return settings.GAIN", settings=module)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: calling(written(f"def beta(step): return {k}")),
        lambda k: calling(written("def beta(step): return helper()\ndef helper(): return GAIN", GAIN=k)),
        lambda k: calling(written(f"class A:\n def f(s, x): return s.g()\n def g(s): return {k}\nbeta = A().f")),
        lambda k: calling(with_a_module(k)),
        lambda k: calling(np.vectorize(functools.lru_cache(lambda step: k))),
        lambda k: calling(functools.partial(np.multiply, k), io_callback),
        lambda k: Scheduled(jax.jit(calling(Gain(k)).beta)),
    ],
    ids=["code", "global", "method", "module", "wrapped closure", "partial", "object"],
)
def test_it_follows_the_python_that_the_policy_calls(make):
    assert digest(make(1.0)) == digest(make(1.0)) != digest(make(1.00001))


def test_printing_is_no_call_that_counts():
    assert len(digests_in(digest(Scheduled(lambda step: jax.debug.callback(sys.stdout.write, step) or 1.0)))) == 1


def test_programs_that_differ_only_in_the_argument_that_they_use_are_told_apart():
    first, second = (jax.jit(lambda pair, index=index: pair[index] + 1).trace((1, 2)) for index in range(2))
    assert whole_program(first, first.lower()) != whole_program(second, second.lower())


def test_it_is_the_same_in_another_process():
    script = "from tests.engine.test_fingerprint import *; print(digest(calling(Gain(1.0))))"
    assert digest(calling(Gain(1.0))) in finish_process(start_process("-c", script))
