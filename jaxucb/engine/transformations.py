"""Being called from inside a user's own `jit`, `vmap`, `scan` or `grad`."""

from collections.abc import Callable
from typing import Any

import jax

from jaxucb.arrays import stored, without_our_options
from jaxucb.engine.runtime import jit, numerics, one_blas_thread, one_lapack_thread_for_good
from jaxucb.engine.sealing import sealed
from jaxucb.errors import UNDER_JAX, InputError, traced

_probe = jax.custom_jvp(lambda: 0.0)  # staged like any operation, but run without starting a back end
_probe.defjvp(lambda *_: (0.0, 0.0))


def transformed(*values: Any) -> bool:
    """Whether work on `values` would be traced. Inside `jit` or `scan` all work is."""
    return traced(values, _probe())


def refuse_transformed(what: str, *values: Any) -> None:
    if transformed(values):
        raise InputError(UNDER_JAX.format(what))


def pure(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(setup, ...)` as `call(precision, setup, ...)`, on its own or as a part of the user's program.

    Only a program of its own can have our compiler options. In the user's, the setup is a constant, and the barrier
    keeps XLA from working out the prior with its slow interpreter.
    """
    alone = jit(function)

    @jax.jit
    def inside(setup: Any, *arguments: Any) -> Any:
        on_cpu = jax.default_backend() == "cpu"
        if on_cpu:
            one_lapack_thread_for_good()
        return (without_our_options(function) if on_cpu else function)(stored(setup), *arguments)

    def call(precision: str, *arguments: Any) -> Any:
        if not transformed(arguments[1:]):
            with numerics(precision), one_blas_thread():
                return jax.block_until_ready(alone(*arguments))
        foreign = jax.config.values["jax_enable_x64"] != (precision == "float64")
        with numerics(precision):
            return (sealed(inside, precision) if foreign else inside)(*arguments)

    return call
