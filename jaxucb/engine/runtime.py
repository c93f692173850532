"""JAX's settings while the engine runs."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
from threadpoolctl import ThreadpoolController

from jaxucb.engine.logs import quiet_xla
from jaxucb.engine.quotas import usable_cores
from jaxucb.errors import InputError


@contextlib.contextmanager
def numerics(precision: str, device: jax.Device | None = None) -> Iterator[None]:
    """Work in `precision` on this thread. Without "highest", a GPU would multiply float32 as TF32."""
    with (
        jax.enable_x64(precision == "float64"),
        jax.default_matmul_precision("highest"),
        jax.default_device(device),
        # With JAX's own cache on, any call may load a program.
        quiet_xla() if jax.config.values["jax_compilation_cache_dir"] else contextlib.nullcontext(),
    ):
        yield


def compiler_options(device: jax.Device, small: bool = False) -> dict[str, Any]:
    """For a CPU. Unless its pass is left out, XLA drops the barriers of `arrays.stored` before it fuses.

    Handing a short kernel to another core costs more than running it. LLVM's costlier passes double the time to
    compile, and their unrolled code runs no faster.
    """
    if device.platform != "cpu":
        return {}
    passes = "cse_barrier_expander" + ",cpu-parallel-task-assigner" * small
    return {
        "xla_disable_hlo_passes": passes,
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
        "xla_cpu_prefer_vector_width": 512,  # where the processor has it
        "xla_backend_optimization_level": 1,
        "xla_llvm_disable_expensive_passes": True,
        "xla_cpu_parallel_codegen_split_count": _compiler_threads(),
    } | ({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 10) else {})


@functools.cache
def _compiler_threads() -> int:
    """Counting the cores reads files, and `jit` asks for the options on every call."""
    return min(usable_cores(), 8)


def jit(function: Callable[..., Any], small: bool = False, **how: Any) -> Callable[..., Any]:
    """`jax.jit` with our options for the default device, which is not looked up until the first call."""
    jitted = functools.cache(lambda **options: jax.jit(function, compiler_options=options or None, **how))
    return lambda *arguments: jitted(**compiler_options(jax.local_devices()[0], small))(*arguments)


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """JAX borrows SciPy's LAPACK, whose idle threads spin and halve the speed of XLA's own."""
    return _thread_pools().limit(limits=1, user_api="blas")


def one_lapack_thread_for_good() -> None:
    """For a user's own program, whose runs we never see. NumPy's own BLAS is spared."""
    for pool in _thread_pools().select(user_api="blas").lib_controllers:
        if "numpy" not in "".join(Path(pool.filepath).parts[-3:-1]):
            pool.set_num_threads(1)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (only a library that is loaded can be found)

    return ThreadpoolController()


def find_devices(kind: str | None) -> list[jax.Device]:
    """This process's devices of that kind, or of JAX's default kind."""
    if kind not in (None, "cpu", "gpu"):
        raise InputError(f"The device must be cpu or gpu, not {kind}.")
    try:
        return jax.local_devices(backend=kind)
    except (RuntimeError, AssertionError) as error:  # JAX asserts when it skips every platform that it was given
        reason = str(error) or f"none of the platforms {jax.config.values['jax_platforms']} could start"
    if kind == "cpu" and jax.config.values["jax_platforms"] != "cpu":  # JAX starts every back end, and one has failed
        jax.config.update("jax_platforms", "cpu")
        return find_devices(kind)
    advice = "" if kind == "cpu" else " A GPU needs the cuda or cuda13 extra and a driver. --device cpu needs neither."
    raise InputError(f"JAX finds no {kind or 'default'} device here: {reason.rstrip('.')}.{advice}")
