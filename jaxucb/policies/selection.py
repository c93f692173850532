"""Choosing I distinct cells, kept apart if a separation is set."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, real, top_k

Places = Int[Array, "cell 2"]  # each cell's row and column


class Vacancies(NamedTuple):
    """The cells still open while targets are chosen one after another."""

    untaken: Bool[Array, " cell"]
    apart: Bool[Array, " cell"]

    @property
    def allowed(self) -> Bool[Array, " cell"]:
        """Once no cell is far enough from the chosen ones, any other cell will do."""
        return jnp.where(self.apart.any(), self.apart, self.untaken)

    def take(self, cell: Int[Array, ""], places: Places, separation: Scalar | None) -> "Vacancies":
        untaken = self.untaken.at[cell].set(False)
        if separation is None:
            return Vacancies(untaken, untaken)
        down, across = (places - places[cell][None]).T
        return Vacancies(untaken, untaken & self.apart & (jnp.sqrt(real(down**2 + across**2)) >= separation))


def best_of_each(
    scores: Float[Array, "count cell"], allowed: Bool[Array, " cell"], places: Places, separation: Scalar | None
) -> Int[Array, " count"]:
    """For each row of `scores` in turn, its best cell among those still vacant, or -1 if it has a NaN."""

    def choose(vacancies: Vacancies, score: Array) -> tuple[Vacancies, Array]:
        cell = jnp.argmax(jnp.where(vacancies.allowed, score, -jnp.inf)).astype(jnp.int32)
        return vacancies.take(cell, places, separation), jnp.where(jnp.isnan(score[cell]), -1, cell)

    return lax.scan(choose, Vacancies(allowed, allowed), scores)[1]


def best_cells(
    score: Float[Array, " cell"], count: int, allowed: Bool[Array, " cell"], places: Places, separation: Scalar | None
) -> Int[Array, " count"]:
    """The top cells, or -1 for a NaN. With a separation they are taken greedily, which may miss the best set."""
    if separation is None:
        scores, cells = top_k(jnp.where(allowed, score, -jnp.inf), count)
        return jnp.where(jnp.isnan(scores), -1, cells)
    return best_of_each(jnp.broadcast_to(score, (count, len(score))), allowed, places, separation)
