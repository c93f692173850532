"""Making a user's policy choose no cell from scores that are all NaN.

JAX's `argmax`, `top_k` and `argsort` answer such scores with the first cells, which look like any other targets. So the
policy's traced program is rewritten, to answer -1 there. That stops the run if it becomes a target, and does no harm
if the policy discards it.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import jaxpr_as_fun
from jaxtyping import Array

T = TypeVar("T")
_AXES: dict[str, Callable[[dict[str, Any]], int]] = {  # along which each primitive ranks
    "argmax": lambda params: params["axes"][0],
    "argmin": lambda params: params["axes"][0],
    "sort": lambda params: params["dimension"],
    "top_k": lambda params: params.get("axis", -1),
}
_NESTING = ("jit", "scan", "while", "cond")


def guarded(function: Callable[[], T], cells: int) -> T:
    """`function()`, with every ranking of one score for each cell guarded."""
    program, shapes = jax.make_jaxpr(function, return_shape=True)()
    results = jaxpr_as_fun(_rewritten(program, cells))()
    # A constant comes back as NumPy's, which a traced index cannot read.
    arrays = [result if isinstance(result, jax.Array) else jnp.asarray(result) for result in results]
    return jax.tree.unflatten(jax.tree.structure(shapes), arrays)


def _rewritten(program: Any, cells: int) -> Any:
    """Any parameter of an equation. Only programs change, and each keeps its inputs and outputs."""
    if type(program) is tuple:
        return tuple(_rewritten(branch, cells) for branch in program)
    if not hasattr(program, "eqns"):
        return program
    if (inner := getattr(program, "jaxpr", program)) is not program:
        return program.replace(jaxpr=_rewritten(inner, cells))
    return program.replace(eqns=[_equation(equation, cells) for equation in program.eqns])


def _equation(equation: Any, cells: int) -> Any:
    name, params = equation.primitive.name, equation.params
    if name in _NESTING:
        return equation.replace(params={key: _rewritten(value, cells) for key, value in params.items()})
    if name not in _AXES:
        return equation
    axis, given = _AXES[name](params), [variable.aval for variable in equation.invars]
    if given[0].shape[axis] != cells or not jnp.issubdtype(given[0].dtype, jnp.floating):
        return equation

    def ranking(*operands: Array) -> list[Array]:
        scores, results = operands[0], jax.tree.leaves(equation.primitive.bind(*operands, **params))
        # Cells that are ruled out have an infinite score, so it is enough that no other score is a number.
        blind = jnp.isnan(scores).any(axis, keepdims=True) & ~jnp.isfinite(scores).any(axis, keepdims=True)
        blind = blind if results[0].ndim == blind.ndim else blind.squeeze(axis)
        return [jnp.where(blind, -1, one) if jnp.issubdtype(one.dtype, jnp.signedinteger) else one for one in results]

    (call,) = jax.make_jaxpr(jax.jit(ranking))(*given).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
