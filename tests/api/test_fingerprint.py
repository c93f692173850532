import sys

import pytest

from jaxucb.api.fingerprint import fingerprint
from tests.helpers import finish_process, start_process

PREAMBLE = "import dataclasses, functools, types, typing, jax, numpy as np\n"
# Each defines `mine`, and reaches the number 111 in another way.
POLICIES = {
    "code": "class P:\n def step(self): return 111\nmine = P()",
    "class attribute": "class Base: k = 111\nclass P(Base): pass\nmine = P()",
    "global": "K = 111\nclass P:\n def step(self): return [K for _ in range(2)]\nmine = P()",
    "helper": "@jax.jit\ndef f(x, k=111): return k\nclass P:\n def step(self): return f(1)\nmine = P()",
    "closure": "def make(k):\n class P:\n  def step(self): return k\n return P()\nmine = make(111)",
    "property": "class P:\n @property\n def k(self): return 111\nmine = P()",
    "static method": "class P:\n @staticmethod\n def step(): return 111\nmine = P()",
    "slots": "@dataclasses.dataclass(slots=True)\nclass P: k: int\nmine = P(111)",
    "named tuple": "class P(typing.NamedTuple): k: int\nmine = P(111)",
    "nested": "class P: pass\nmine = P()\nmine.inner = P()\nmine.inner.k = {'a', 'b', 111}\nmine.inner.back = mine",
    "partial": "mine = types.SimpleNamespace(step=functools.partial(max, 111))",
    "long array": "class P: table = np.insert(np.zeros(5000), 2500, 111)\nmine = P()",
    "random key": "class P: key = jax.random.key(111)\nmine = P()",
}


def digest(source):
    namespace = {"__name__": "__main__"}
    exec(PREAMBLE + source, namespace)
    return fingerprint(namespace["mine"])


@pytest.mark.parametrize("source", POLICIES.values(), ids=POLICIES)
def test_it_follows_every_value_that_the_code_can_reach(source):
    assert digest(source) == digest(source)
    assert digest(source) != digest(source.replace("111", "222"))


def test_it_follows_a_helper_module(tmp_path, monkeypatch):
    (tmp_path / "my_gains.py").write_text("K = 1")
    monkeypatch.syspath_prepend(tmp_path)
    source = "import my_gains\nclass P:\n def step(self): return my_gains.K\nmine = P()"
    before = digest(source)
    sys.modules["my_gains"].K = 2
    assert digest(source) != before


def test_it_is_the_same_in_another_process():
    script = "from tests.api.test_fingerprint import *; print([digest(source) for source in POLICIES.values()])"
    first, second = (start_process("-c", script, PYTHONHASHSEED=seed) for seed in "12")
    assert finish_process(first) == finish_process(second)
