"""Keeping our precision inside a user's program that has the other one.

JAX batches, differentiates and lowers a function after it has traced it. By then the user's `jax_enable_x64` holds
again, and would change the types of our arrays. So each of those stages gets a rule that returns to our setting.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.interpreters import mlir

from jaxucb.arrays import axes_of, batched_outputs
from jaxucb.engine.runtime import numerics

Function = Callable[..., Any]


def sealed(function: Function, precision: str) -> Function:
    """Its first argument is a constant. Reverse mode computes it again, and there is no forward mode."""

    def backward(arguments: tuple[Any, ...], cotangents: Any) -> tuple[Any, ...]:
        def pull(constant: Any, rest: list[Any], cotangents: Any) -> Any:
            return jax.vjp(functools.partial(function, constant), *rest)[1](cotangents)

        return None, *_batchable(pull, precision)(arguments[0], arguments[1:], cotangents)

    whole = jax.custom_vjp(forward := _batchable(function, precision))
    whole.defvjp(lambda *arguments: (forward(*arguments), arguments), backward)
    return whole


def _batchable(function: Function, precision: str) -> Function:
    @jax.custom_batching.custom_vmap
    def whole(*arguments: Any) -> Any:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        results = _CALL.bind(*jax.tree.leaves(arguments), program=program, precision=precision)
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    @whole.def_vmap
    @numerics(precision)
    def _(size: int, given: list[Any], *arguments: Any) -> tuple[Any, Any]:
        returned = batched_outputs(function, arguments, given)
        mapped = jax.vmap(function, axes_of(tuple(given)), axes_of(returned))
        return _batchable(mapped, precision)(*arguments), returned

    return numerics(precision)(whole)


def _evaluate(*arguments: Any, program: Any, precision: str) -> Any:
    with numerics(precision):
        return jaxpr_as_fun(program)(*arguments)


def _lower(context: Any, *arguments: Any, program: Any, precision: str) -> Any:
    with numerics(precision):
        return mlir.lower_fun(jaxpr_as_fun(program), multiple_results=True)(context, *arguments)


_CALL = Primitive("jaxucb_call")
_CALL.multiple_results = True
_CALL.def_impl(_evaluate)
_CALL.def_abstract_eval(lambda *arguments, program, precision: program.out_avals)
mlir.register_lowering(_CALL, _lower)
