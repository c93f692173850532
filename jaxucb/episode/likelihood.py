"""The filter's marginal likelihood of a log, given diffusivity, flow scale and noise variance."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxucb.arrays import Step
from jaxucb.filters.base import Filter, predicted
from jaxucb.world.sensor import Readings
from jaxucb.world.transport import Transport

Terms = tuple[Float[Array, "step slot"], Float[Array, " step"]]  # each step's `surprise` and `normaliser`


def likelihood_terms(
    logs: Float[Array, " 3"], filter: Filter, model: Transport, readings: Readings, steps: Step
) -> Terms:
    """For the first `steps` rows of `readings`, whose precisions are 1 where there is a value and else 0."""
    diffusivity, scale, noise = jnp.exp(logs)
    model = dataclasses.replace(model, diffusivity=diffusivity, scale=scale)

    def kalman(step: Step, state: Any) -> tuple[Any, tuple[Array, Array]]:
        (common, own), (cells, values, present) = state, (part[step] for part in readings)
        own, evidence = filter.update(common, own, Readings(cells, values, present / noise))
        return predicted(filter, common, own, model.stencil(step)), (evidence.surprise, evidence.normaliser)

    def absorb(step: Step, carry: tuple[Any, Terms]) -> tuple[Any, Terms]:
        state, terms = kalman(step, carry[0])
        return state, jax.tree.map(lambda stack, term: stack.at[step].set(term), carry[1], terms)

    state = filter.init()
    terms = jax.eval_shape(kalman, steps, state)[1]
    empty = jax.tree.map(lambda term: jnp.zeros((len(readings.cells), *term.shape)), terms)
    return lax.fori_loop(0, steps, absorb, (state, empty))[1]
