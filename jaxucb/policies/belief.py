"""A filter's state as a policy sees it, with the certified lazy search for the top cells."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import RandomKey, Scalar, in_all_trials, in_turn, pytree, real, top_k, uniform
from jaxucb.filters.base import Filter
from jaxucb.filters.wrapper import added_noise_of
from jaxucb.world.sensor import Sensor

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

    def rough_std(self) -> Float[Array, " cell"]:
        """Every cell's standard deviation, quickly. On the subspace filter it is interpolated from a few exact ones."""
        if not self._filter.lazy:
            return self._bound
        grid, prior = self._sensor.grid, self._filter.prior
        stride = math.ceil(math.sqrt(prior.size / prior.rank))
        (rows, down), (columns, across) = (_every(stride, side) for side in grid.shape)
        cells = jnp.asarray(rows[:, None] * grid.shape[1] + columns, jnp.int32)
        total, weight = (down @ part @ across.T for part in (self.std(cells), real(grid.water.ravel()[cells])))
        return jnp.minimum(jnp.where(weight > 0, total / weight, jnp.inf).ravel(), self._bound)

    def added_noise(self) -> Float[Array, " cell"]:
        """The variance of a reading in each cell beyond its sensor's own, as `filter.relative_noise` gives it."""
        return added_noise_of(self._filter, self._common, self._own)

    def ranked(self, values: Float[Array, " cell"]) -> Float[Array, " cell"]:
        """`values` with ties broken in this trial's random order, and -inf where no agent can stand.

        An infinite value stays as it is.
        """
        broken = _score(dataclasses.replace(self, mean=values), self._bound, real(0), self._navigable)
        return jnp.where(jnp.isinf(values) & self._navigable, values, broken)

    def reaches(
        self, cells: Int[Array, "group n"], used: Bool[Array, "group n"], beta: Scalar, level: Scalar
    ) -> Bool[Array, " group"]:
        """For each row of `cells`, whether mean + beta * std reaches `level` in any that is `used`."""
        means = jnp.where(used, self.mean[cells], -jnp.inf)
        if not self._filter.lazy:
            return (means + beta * self._bound[cells] >= level).any(axis=1)
        return in_turn(_reaches, self._filter.sequential)(self, cells, means, beta, level)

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
        disc = disc._replace(values=self.mean[disc.cells])  # a filter that learns would doubt any others
        own, _ = self._filter.update(self._common, self._own, disc)
        bound = self._bound if self._filter.lazy else self._filter.std_bound(own)[: len(self.mean)]
        return dataclasses.replace(
            self, _own=own, _bound=bound, _exact=jnp.zeros_like(self._exact), _imagined=jnp.array(True)
        )


def tie_breakers(key: RandomKey, cells: int) -> Float[Array, " cell"]:
    """A random order of the cells, in units of `_TIE`.

    Float32 holds only some twenty scores within one unit, so hundreds of uniform numbers would share the highest, and
    the lowest index would win. Exponential numbers thin out upwards, which keeps the leaders of any set of cells apart.
    """
    draws = uniform(key, (cells,))
    return draws if draws.dtype == jnp.float64 else -jnp.log1p(-draws)


def believe(
    filter: Filter, common: Any, own: Any, sensor: Sensor, navigable: Bool[Array, " cell"], ties: Float[Array, " cell"]
) -> Belief:
    """`ties` are `tie_breakers`. Of two equal scores, the one with the higher number wins."""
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


def _every(stride: int, side: int) -> tuple[Int[np.ndarray, " node"], Float[Array, "side node"]]:
    """Nodes along an axis, with both its ends, and the weights that interpolate between them."""
    nodes = np.unique(np.append(np.arange(0, side, stride), side - 1))
    return nodes, real([np.interp(np.arange(side), nodes, one) for one in np.eye(len(nodes))]).T


def _reaches(belief: Belief, cells: Array, means: Array, beta: Scalar, level: Scalar) -> Bool[Array, " group"]:
    """The mean and the bound settle most groups. Only the others are computed exactly."""
    surely, perhaps = (means >= level).any(axis=1), (means + beta * belief._bound[cells] >= level).any(axis=1)

    def settle(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        surely, perhaps = carry
        group = jnp.argmax(perhaps & ~surely)
        answer = (means[group] + beta * belief.std(cells[group]) >= level).any()
        return surely.at[group].set(answer), perhaps.at[group].set(answer)

    return lax.while_loop(lambda carry: (carry[1] & ~carry[0]).any(), settle, (surely, perhaps))[0]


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
