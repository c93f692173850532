"""The cache of compiled programs saves the tracing, and never serves a stale program."""

import errno
import shutil
import subprocess
from pathlib import Path

import jax
import jax.numpy as jnp
import optax
import pytest

import jaxucb
from jaxucb.engine import batch, cache
from tests.helpers import SMALL_OPTIONS, assert_same_run, finish_process, small, start_process


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Asks an empty cache for a tiny program, and says whether that had to be compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def ask():
        calls = []
        (program,) = cache.cached(
            "key", tuple(jax.devices()[:1]), lambda: calls.append(1) or [jax.jit(lambda x: x + 1).lower(1).compile()]
        )
        assert program(1) == 2
        return bool(calls)

    return ask


def test_a_built_in_policy_is_not_traced_again(monkeypatch):
    batch.compile_program.cache_clear()
    first = jaxucb.run(small())
    batch.compile_program.cache_clear()
    monkeypatch.setattr(batch, "batched_episode", None)
    assert_same_run(jaxucb.run(small()), first)


def test_a_program_loads_without_a_word_or_a_process_until_a_library_changes(compiles, monkeypatch, capfd):
    monkeypatch.setattr(subprocess, "Popen", None)
    assert (compiles(), compiles(), capfd.readouterr().err) == (True, False, "")
    monkeypatch.setattr(optax, "__version__", "9.9")
    assert compiles()


def test_a_failing_cache_says_why(compiles, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        with pytest.warns(UserWarning, match=r"cannot store.*No space"):
            assert compiles()
    assert compiles()
    (stored,) = tmp_path.rglob("*.program")
    stored.write_bytes(stored.read_bytes()[:-9])
    with pytest.warns(UserWarning, match=r"cannot load.*damaged"):
        assert compiles()
    assert not compiles()


@pytest.mark.parametrize(("pattern", "mode"), [("jaxucb", 0o770), ("jaxucb", 0o1707), ("jaxucb/*.program", 0o666)])
def test_nothing_is_loaded_from_where_others_can_write(compiles, tmp_path, pattern, mode):
    compiles()
    next(tmp_path.glob(pattern)).chmod(mode)
    with pytest.warns(UserWarning, match="another user can write"):
        assert compiles()


@pytest.mark.slow
def test_source_that_changes_under_a_process_never_labels_its_programs(tmp_path):
    shutil.copytree(Path(jaxucb.__file__).parent, tmp_path / "jaxucb")
    script = """
import pathlib, sys, jax, jaxucb.errors
from jaxucb.engine.cache import cached
if sys.argv[1:]:
    source = pathlib.Path(jaxucb.errors.__file__)
    source.write_text(source.read_text() + f"VALUE = {sys.argv[1]}\\n")
value = getattr(jaxucb.errors, "VALUE", 0)
print(cached("key", tuple(jax.devices()[:1]), lambda: [jax.jit(lambda: value).lower().compile()])[0]())
"""
    (tmp_path / "notebook.py").write_text(script)
    runs = [(tmp_path / "notebook.py", *edit) for edit in ([1], [], [22], [])]
    printed = [int(finish_process(start_process(*run, XDG_CACHE_HOME=str(tmp_path / "cache")))) for run in runs]
    assert printed == [0, 1, 1, 22]


def test_lapack_is_found_when_the_default_back_end_is_not_the_cpu(tmp_path):
    script = """
import sys, jax, numpy
from jaxucb.engine.cache import cached
if sys.argv[1] == "warm":
    lower = jax.stages.Traced.lower
    jax.stages.Traced.lower = lambda self, lowering_platforms=("cuda",), **rest: lower(
        self, lowering_platforms=lowering_platforms, **rest
    )
matrix = 4 * numpy.eye(3, dtype="f4")
compile = lambda: [jax.jit(jax.lax.linalg.cholesky).lower(matrix).compile()]
print(cached("key", tuple(jax.devices("cpu")[:1]), compile)[0](matrix)[0, 0])
"""
    for state in ("cold", "warm"):
        assert finish_process(start_process("-c", script, state, XDG_CACHE_HOME=str(tmp_path))) == "2.0\n"


@pytest.mark.slow
def test_a_warm_seeker_is_silent_under_jaxs_own_cache_and_leaves_xlas_log_on(tmp_path):
    script = """
import jax, jaxucb
from tests.helpers import small
seeker = jaxucb.Seeker(small())
seeker.tell(seeker.ask(), [1, 2, 3])
print(seeker.mean.size, flush=True)
jax.jit(lambda x: x + 1)(1)
"""
    how = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for _ in range(2):
        output = finish_process(start_process("-c", script, **how))
        assert output.startswith("154\n")
    script = "import jax; jax.jit(lambda x: x + 1)(1)"
    assert output.count("\n") == 1 + finish_process(start_process("-c", script, **how)).count("\n")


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
