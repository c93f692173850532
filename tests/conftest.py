import contextlib
import gc
import os

import jax
import pytest

from jaxucb.cli import main
from jaxucb.engine import runtime
from jaxucb.engine.batch import compile_program
from jaxucb.engine.runtime import one_blas_thread


@pytest.fixture(scope="session", autouse=True)
def _environment(tmp_path_factory):
    """Keep the user's cache out of it. Workers and subprocesses share one, so each program compiles once."""
    base = tmp_path_factory.getbasetemp()
    os.environ["XDG_CACHE_HOME"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    jax.config.update("jax_numpy_rank_promotion", "raise")
    gc.set_threshold(200_000)  # tracing makes millions of objects, and searching them took a tenth of the time
    with one_blas_thread():  # the references' idle threads would spin against the other worker
        yield


def pytest_sessionstart():
    """Make small programs cheaper to compile. XLA reads its flags once, so subprocesses need not inherit them."""
    flags = "--xla_cpu_parallel_codegen_split_count=1"
    if jax.__version_info__ < (0, 10):
        flags += " --xla_cpu_use_fusion_emitters=false"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XLA_FLAGS", flags, prepend=" ")
        jax.jit(abs)(1)


@pytest.fixture(scope="session")
def hasty_options():
    """XLA options that compile a small episode five times as fast, as far as this release has them."""
    options = {"xla_backend_optimization_level": 0}
    with contextlib.suppress(jax.errors.JaxRuntimeError):
        jax.jit(abs).lower(1).compile({"xla_cpu_use_fusion_emitters": False})
        options["xla_cpu_use_fusion_emitters"] = False
    return options


@pytest.fixture(autouse=True)
def _compile(request, monkeypatch, hasty_options):
    """Tests marked `optimised`, and all subprocesses, run programs compiled as users get them."""
    optimised = request.node.get_closest_marker("optimised") is not None
    jax.config.update("jax_disable_most_optimizations", not optimised)  # for a test's own programs
    jax.config.update("jax_traceback_in_locations_limit", 10 * optimised)  # JAX's default, or none
    if optimised:
        compile_program.cache_clear()
    else:
        monkeypatch.setattr(runtime, "compiler_options", lambda *_: hasty_options)


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, inside a scratch folder. Gives (status, all output)."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, "".join(capsys.readouterr())

    return call
