"""A filter's state as a policy sees it, with the certified lazy search for the top cells."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import RandomKey, Scalar, in_all_trials, in_turn, pytree, real, top_k
from jaxucb.filters.base import Filter
from jaxucb.world.sensor import Readings, Sensor

# Scores closer than this, relatively, are ties. It is a little above the rounding error of a score.
_TIE = {"float32": 2e-6, "float64": 1e-9}


@pytree
class Belief:
    """What is known about the field before this step's readings. `mean` has one value per cell."""

    mean: Float[Array, " cell"]
    _filter: Filter
    _common: Any
    _own: Any
    _sensor: Sensor
    _navigable: Bool[Array, " cell"]
    _ties: Float[Array, " cell"]
    _bound: Float[Array, " cell"]
    _exact: Bool[Array, " cell"]  # where the bound is the standard deviation itself
    _imagined: Bool[Array, ""]  # whether it counts on readings that have not been taken

    def std(self, cells: Int[Array, "*n"] | None = None) -> Float[Array, "*n"]:
        """The exact standard deviation at `cells`. Asking for all cells is many times slower than `top`."""
        cells = self._sensor.grid.cells if cells is None else jnp.asarray(cells)
        return self._filter.std(self._common, self._own, cells.ravel()).reshape(cells.shape)

    def top(
        self, count: int, beta: Scalar | float, allowed: Bool[Array, " cell"] | None = None
    ) -> tuple[Int[Array, " count"], "Belief"]:
        """The `count` allowed cells of highest mean + beta * std, best first, for beta >= 0.

        -1 stands in where too few cells are allowed, or beta is not finite. Also returns this belief with
        what the search found out, which makes later searches faster.
        """
        allowed = self._navigable if allowed is None else allowed & self._navigable
        belief, beta = self, real(beta)
        if self._filter.lazy:
            certify = in_turn(lambda *arguments: _certify(count, *arguments), self._filter.sequential)
            bound, exact = certify(self, beta, allowed)
            belief = dataclasses.replace(self, _bound=bound, _exact=exact)
        scores, cells = top_k(_score(belief, belief._bound, beta, allowed), count)
        return jnp.where(jnp.isfinite(scores), cells, -1), belief

    def sample(self, key: RandomKey, count: int) -> Float[Array, "count cell"]:
        """Fields drawn from the belief."""
        return self.mean[None] + self._filter.deviations(self._common, self._own, key, count)[:, : len(self.mean)]

    def after_visit(self, cell: Int[Array, ""], agent: Int[Array, ""] | int) -> "Belief":
        """This mean, with the variance that would remain once `agent` had measured at `cell`."""
        disc = self._sensor.clusters(self._sensor.footprint(cell, agent))
        own, _ = self._filter.update(self._common, self._own, disc)
        bound = self._bound if self._filter.lazy else self._filter.std_bound(own)[: len(self.mean)]
        return dataclasses.replace(
            self, _own=own, _bound=bound, _exact=jnp.zeros_like(self._exact), _imagined=jnp.array(True)
        )


def believe(
    filter: Filter, common: Any, own: Any, sensor: Sensor, navigable: Bool[Array, " cell"], ties: Float[Array, " cell"]
) -> Belief:
    """`ties` holds a number in [0, 1) for each cell. Of two equal scores, the higher number wins."""
    cells = sensor.grid.size
    mean, bound = filter.mean(common, own)[:cells], filter.std_bound(own)[:cells]
    exact = jnp.zeros(cells, bool)
    return Belief(mean, filter, common, own, sensor, navigable, ties, bound, exact, jnp.array(False))


def keep_bound(own: Any, searched: Belief | None) -> Any:
    """The filter state `own`, with the standard deviations that a policy's searches computed."""
    if searched is None:
        return own
    before = searched._filter.std_bound(own)[: len(searched.mean)]
    return searched._filter.tighten(own, jnp.where(searched._imagined, before, searched._bound))


def std_of_targets(belief: Belief, searched: Belief | None, cells: Int[Array, " n"]) -> Float[Array, " n"]:
    """`belief.std(cells)`, which on a CPU is not computed again if a policy's search has found it in every trial."""
    if searched is None or not (belief._filter.lazy and belief._filter.sequential):
        return belief.std(cells)
    known = in_all_trials(searched._exact[cells].all() & ~searched._imagined)
    return lax.cond(known, lambda: searched._bound[cells], lambda: belief.std(cells))


def highest_means(belief: Belief) -> Float[Array, " cell"]:
    """The mean with ties broken, and -inf where no agent can stand."""
    return _score(belief, belief._bound, real(0), belief._navigable)


def upper_bound_reaches(belief: Belief, discs: Readings, beta: Scalar, threshold: Scalar) -> Bool[Array, " agent"]:
    """For each disc, whether mean + beta * std reaches `threshold` in any of its cells.

    The mean and the bound settle most discs. Only the others are computed exactly.
    """

    def decide(belief: Belief, discs: Readings, beta: Scalar, threshold: Scalar) -> Array:
        means = jnp.where(discs.precisions > 0, belief.mean[discs.cells], -jnp.inf)
        surely = (means >= threshold).any(axis=1)
        perhaps = (means + beta * belief._bound[discs.cells] >= threshold).any(axis=1)

        def settle(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            surely, perhaps = carry
            disc = jnp.argmax(perhaps & ~surely)
            answer = (means[disc] + beta * belief.std(discs.cells[disc]) >= threshold).any()
            return surely.at[disc].set(answer), perhaps.at[disc].set(answer)

        return lax.while_loop(lambda carry: (carry[1] & ~carry[0]).any(), settle, (surely, perhaps))[0]

    if not belief._filter.lazy:
        scores = belief.mean[discs.cells] + beta * belief._bound[discs.cells]
        return ((scores >= threshold) & (discs.precisions > 0)).any(axis=1)
    return in_turn(decide, belief._filter.sequential)(belief, discs, beta, threshold)


def _score(
    belief: Belief, std: Float[Array, " cell"], beta: Scalar, allowed: Bool[Array, " cell"]
) -> Float[Array, " cell"]:
    """The paper's `UCB`, with ties broken. It never falls when `std` rises."""
    size = jnp.abs(belief.mean) + beta * std + 1e-10 * belief._filter.prior.std
    score = belief.mean + beta * std + _TIE[std.dtype.name] * size * belief._ties
    return jnp.where(allowed, score, -jnp.inf)


def _certify(
    count: int, belief: Belief, beta: Scalar, allowed: Bool[Array, " cell"]
) -> tuple[Float[Array, " cell"], Bool[Array, " cell"]]:
    """Replace bounds by exact values until no bounded score beats the `count` best exact ones.

    A bounded score is never below the true one, so those are then the top of the full diagonal.
    """
    size = len(belief.mean)
    # The number of stale bounds grows with the grid. A block that grows too keeps the rounds few.
    block = min(size, max(32, size // 100))

    def unsettled(carry: tuple[Array, Array]) -> Array:
        bound, exact = carry
        score = _score(belief, bound, beta, allowed)
        best_bounded = jnp.max(jnp.where(exact, -jnp.inf, score))
        return (beta > 0) & (best_bounded > -jnp.inf) & (jnp.sum(exact & (score > best_bounded)) < count)

    def evaluate(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        bound, exact = carry
        score = _score(belief, bound, beta, allowed & ~exact)
        if belief._filter.sequential:
            cells = top_k(score, block)[1]
        else:  # a GPU's fast top-k stops at 16. The best of every block-th cell include the best of all
            rows = jnp.pad(score, (0, -size % block), constant_values=-jnp.inf).reshape(-1, block)
            cells = block * rows.argmax(axis=0).astype(jnp.int32) + jnp.arange(block, dtype=jnp.int32)
        return bound.at[cells].set(belief.std(cells)), exact.at[cells].set(True)

    return lax.while_loop(unsettled, evaluate, (belief._bound, belief._exact))
