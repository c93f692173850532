"""Lemma 2 made fast: Sigma_k = B_k S_k S_k^T B_k^T, exactly, when there is no process noise.

B_k = A[k:1] L is the `basis`. It is the same for all trials. A trial holds only the r x r `root` S_k, for
which S_k S_k^T is the paper's Upsilon^-1 in the prior's coordinates, and r `coefficients` of the mean.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey, Scalar, in_turn, normal, pytree, squared_lengths, static
from jaxucb.filters.base import Boost, Footprint, transition
from jaxucb.filters.downdate import Basis, Form, Matrix, Seen, downdate, of_root
from jaxucb.filters.innovation import Evidence, absorb, weigh, weights
from jaxucb.filters.prior import Prior
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil


class Span(NamedTuple):
    basis: Basis
    unread: Float[Array, " state"]  # the standard deviation if nothing had been read
    slack: Float[Array, " state"]  # the same, for what the last step did beyond plain upwind transport


class Factors(NamedTuple):
    coefficients: Float[Array, " rank"]
    root: Matrix
    bound: Float[Array, " state"]  # never below the standard deviation


@pytree
class Subspace:
    prior: Prior
    forgetting: Scalar | None
    sequential: bool = static()
    lazy: ClassVar[bool] = True
    clustered: ClassVar[bool] = False

    def init(self) -> tuple[Span, Factors]:
        basis, rank = self.prior.basis(), self.prior.rank
        unread = _lengths(basis)
        return Span(basis, unread, jnp.zeros_like(unread)), Factors(jnp.zeros(rank), jnp.eye(rank), unread)

    def update(self, common: Span, own: Factors, readings: Readings) -> tuple[Factors, Evidence]:
        def block(own: Factors, readings: Readings) -> tuple[Factors, Evidence]:
            cells, weight = readings.cells, weights(readings.precisions)
            seen = Seen(cells, weight, readings.values, own.coefficients)
            root, (shift, whitener, surprise) = downdate(self._form(), own.root, common.basis, seen, self.sequential)
            bound = own.bound.at[cells].min(_std_where_read(common.unread[cells], weight, whitener))
            return Factors(own.coefficients + shift, root, bound), weigh(whitener, surprise)

        return absorb(block, own, readings, self.prior.grid.size)

    def advance(self, common: Span, stencil: Stencil) -> Span:
        basis = transition(stencil, common.basis)
        return Span(basis, _lengths(basis), _lengths(basis - transition(stencil.upwind(), common.basis)))

    def predict(self, advanced: Span, own: Factors, stencil: Stencil, boost: Boost = 1.0) -> Factors:
        """The standard deviation of a sum is at most the sum of those of its terms.

        That gives s' <= |A| s. Splitting A x into P x + (A - P) x, with P the upwind stencil, gives
        s' <= P s + slack, because readings never raise a variance. The second is tighter where little
        has been read, which is where bounds matter.
        """
        root, bound = own.root, transition(stencil.absolute(), own.bound)
        bound = jnp.minimum(bound, transition(stencil.upwind(), own.bound) + advanced.slack)
        if self.forgetting is not None:
            kept, lost = self.forgetting, 1 - self.forgetting
            root = self._forget(root, kept)
            bound = jnp.sqrt(kept * bound**2 + lost * advanced.unread**2)
        return Factors(own.coefficients, root, jnp.minimum(bound, advanced.unread))

    def mean(self, common: Span, own: Factors) -> Float[Array, " state"]:
        return common.basis @ own.coefficients

    def std(self, common: Span, own: Factors, cells: Int[Array, " n"]) -> Float[Array, " n"]:
        return _lengths(common.basis[cells] @ own.root)

    def std_bound(self, own: Factors) -> Float[Array, " state"]:
        return own.bound

    def tighten(self, own: Factors, bound: Float[Array, " cell"]) -> Factors:
        return own._replace(bound=own.bound.at[: len(bound)].set(bound))

    def deviations(self, common: Span, own: Factors, key: RandomKey, count: int) -> Float[Array, "count state"]:
        return (normal(key, (count, self.prior.rank)) @ own.root.T) @ common.basis.T

    def footprint(self) -> Footprint:
        return Footprint(self.prior.size * self.prior.rank, self.prior.rank**2, self.prior.rank)

    def _form(self) -> Form:
        return of_root

    def _forget(self, root: Matrix, kept: Scalar) -> Matrix:
        def mixed(root: Matrix, kept: Scalar) -> Matrix:
            return jnp.linalg.cholesky(kept * root @ root.T + (1 - kept) * jnp.eye(len(root)))

        return in_turn(mixed, self.sequential)(root, kept)


def _lengths(rows: Float[Array, "n rank"]) -> Float[Array, " n"]:
    return jnp.sqrt(squared_lengths(rows))


def _std_where_read(
    unread: Float[Array, " slot"], weight: Float[Array, " slot"], whitener: Float[Array, "slot slot"]
) -> Float[Array, " slot"]:
    """A bound that comes free: a scaled reading's cell is left with variance 1 - diag (F F^T + I)^-1."""
    rounding = 32 * jnp.finfo(weight.dtype).eps * (1 + ((weight * unread) ** 2).sum())
    return jnp.sqrt(1 - jnp.ones(len(weight)) @ whitener**2 + rounding) / weight  # infinite in unused slots
