"""The subspace filter with P = S S^T in place of its root, which makes an update a third cheaper.

Rounding then grows with the ratio of the prior's variance to the least that readings can leave, where a root's grows
with the square root of that. So a run takes this form only if that ratio is known, and small enough.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey, Scalar, pytree
from jaxucb.filters.base import Filter
from jaxucb.filters.downdate import Form, Matrix, of_covariance
from jaxucb.filters.subspace import Factors, Span, Subspace
from jaxucb.filters.wrapper import Wrapper
from jaxucb.scenario import Scenario
from jaxucb.world.site import Site

_MOST_ROUNDING = 0.03  # the precision's eps times that ratio. Deviations are then off by 0.1 % at the worst


@pytree
class Squared(Subspace):
    """The `root` of its `Factors` holds P."""

    def std(self, common: Span, own: Factors, cells: Int[Array, " n"]) -> Float[Array, " n"]:
        rows = common.basis[cells]
        return jnp.sqrt(jnp.maximum(((rows @ own.root) * rows).sum(axis=1), 0))  # tiny terms underflow unevenly

    def deviations(self, common: Span, own: Factors, key: RandomKey, count: int) -> Float[Array, "count state"]:
        return super().deviations(common, own._replace(root=jnp.linalg.cholesky(own.root)), key, count)

    def _form(self) -> Form:
        return of_covariance

    def _forget(self, root: Matrix, kept: Scalar) -> Matrix:
        return kept * root + (1 - kept) * jnp.eye(len(root))


def may_square(scenario: Scenario, site: Site, slots: int) -> bool:
    """Whether it is safe for a whole run in which each agent takes up to `slots` readings a step."""
    # Emitters add to a cell's variance, and so does a flow that piles water against a shore or a closed edge.
    free = scenario.flow.kind == "gyre" or (scenario.flow.kind == "uniform" and scenario.open_edges)
    keeps_variance = scenario.advective or scenario.flow.kind == "still" or (free and bool(site.water.all()))
    precision = scenario.run.steps * slots * sum(1 / variance for variance in scenario.noise_variances)
    rounding = float(np.finfo(scenario.run.precision).eps) * scenario.prior_variance * precision
    return keeps_variance and scenario.sources.kind != "emitters" and rounding <= _MOST_ROUNDING


def squared(filter: Filter) -> Filter:
    """The filter with `Squared` in place of a `Subspace` within it."""
    if isinstance(filter, Wrapper):
        return dataclasses.replace(filter, inner=squared(filter.inner))
    return Squared(filter.prior, filter.forgetting, filter.sequential) if isinstance(filter, Subspace) else filter
