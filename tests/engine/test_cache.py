"""The cache of compiled programs saves the tracing, and never serves a stale program."""

import jax.numpy as jnp
import pytest

import jaxucb
from jaxucb.engine import batch, cache
from tests.helpers import SMALL_OPTIONS, assert_same_run, finish_process, small, start_process


def test_a_built_in_policy_is_not_traced_again_unless_the_file_or_the_source_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    trace, traced, runs = batch.batched_episode, [], []
    monkeypatch.setattr(batch, "batched_episode", lambda signature: traced.append(1) or trace(signature))

    def traces():
        batch.compile_program.cache_clear()
        runs.append(jaxucb.run(small(run__trials=1), "greedy"))
        assert_same_run(runs[0], runs[-1])
        return len(traced)

    assert (traces(), traces()) == (1, 1)
    (stored,) = tmp_path.rglob("*.program")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert (traces(), traces()) == (2, 2)
    monkeypatch.setattr(cache, "_tools", lambda: ("other source",))
    assert traces() == 3


def test_a_users_policy_that_changes_only_in_a_table_is_compiled_again():
    class Fixed:
        def step(self, memory, belief, situation):
            return jaxucb.Decision(jnp.asarray(table)[situation.step + jnp.arange(3)])

    table = list(range(154))
    for first in (0, 77):
        table[0] = first
        assert jaxucb.run(small(run__trials=1), Fixed)["position"][0, 0, 0, 0] == first


@pytest.mark.slow
def test_a_back_end_that_fails_gives_its_reason_and_the_cpu_still_works(tmp_path):
    command = "-m", "jaxucb", "run", *SMALL_OPTIONS, "--out", tmp_path, "--force"
    assert "'nonesuch'" in finish_process(start_process(*command, JAX_PLATFORMS="nonesuch"), status=2)
    for _ in range(2):  # the second loads its program in a process that has compiled none
        output = finish_process(start_process(*command, "--device", "cpu", JAX_PLATFORMS="nonesuch"))
        assert output.lstrip().startswith("Means of 4 trials")
