"""Fitting diffusivity, flow scale and noise variance by the filter's marginal likelihood."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, Step, real
from jaxucb.filters.base import Filter
from jaxucb.world.sensor import Readings
from jaxucb.world.transport import Transport

Logs = Float[np.ndarray, " 3"]  # logarithms of diffusivity, flow scale and noise variance
Objective = Callable[[Logs], tuple[float, Logs]]

_LONGEST_MOVE = 0.7  # in the logarithm: about a factor of 2


def negative_log_likelihood(
    logs: Float[Array, " 3"], filter: Filter, model: Transport, readings: Readings, steps: Step
) -> Scalar:
    """Of the first `steps` rows of `readings`, whose precisions are 1 where there is a value and else 0."""
    diffusivity, scale, noise = jnp.exp(logs)
    model = dataclasses.replace(model, diffusivity=diffusivity, scale=scale)

    def absorb(step: Step, carry: tuple[Any, Any, Scalar]) -> tuple[Any, Any, Scalar]:
        common, own, total = carry
        cells, values, present = (part[step] for part in readings)
        own, evidence = filter.update(common, own, Readings(cells, values, present / noise))
        stencil = model.stencil(step)
        common = filter.advance(common, stencil)
        return common, filter.predict(common, own, stencil), total - evidence.log_likelihood

    return lax.fori_loop(0, steps, absorb, (*filter.init(), real(0)))[2]


def value_and_gradient(logs: Float[Array, " 3"], *arguments: Any) -> tuple[Scalar, Float[Array, " 3"]]:
    """Forward mode keeps no history, so memory does not grow with the length of the log."""

    def along(direction: Array) -> tuple[Scalar, Scalar]:
        return jax.jvp(lambda logs: negative_log_likelihood(logs, *arguments), (logs,), (direction,))

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(3))


def curvature(objective: Objective, logs: Logs, gradient: Logs) -> Float[np.ndarray, "3 3"]:
    """The Hessian, from differences of the gradient."""
    hessian = np.array([objective(logs + 1e-3 * axis)[1] - gradient for axis in np.eye(3)]) / 1e-3
    return (hessian + hessian.T) / 2


def descend(objective: Objective, logs: Logs, tolerance: float, iterations: int = 40) -> tuple[Logs, bool]:
    """L-BFGS with backtracking, until two steps in a row gain under `tolerance`. Also whether they did."""
    lbfgs = optax.scale_by_lbfgs()
    state, (value, gradient), stalled = lbfgs.init(logs), objective(logs), 0
    for _ in range(iterations):
        direction, state = lbfgs.update(gradient, state, logs)
        move = -np.asarray(direction)
        if not move @ gradient < 0:  # the likelihood is not convex here, so the remembered curvature misleads
            state, move = lbfgs.init(logs), -gradient
        move = move * _LONGEST_MOVE / max(np.abs(move).max(), _LONGEST_MOVE)
        promised = -move @ gradient
        for _ in range(10):
            tried, slope = objective(logs + move)
            if tried <= value + 1e-4 * move @ gradient:
                break
            move = move / 3
        else:  # no step gained anything, which is a success only if little was to be gained
            return logs, bool(promised < 10 * tolerance)
        stalled = stalled + 1 if value - tried < tolerance else 0
        logs, value, gradient = logs + move, tried, slope
        if stalled == 2:
            return logs, True
    return logs, False
