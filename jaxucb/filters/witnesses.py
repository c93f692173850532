"""What other readings say about a reading's innovation, which is its value less the belief's mean.

A witness is a reading in the same cell or one of the eight around it, from this step or a recent one. A spike is a
surprise that no witness shares. Roughness shows as innovations that differ from those of their witnesses.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxucb.world.grid import Grid

_AROUND = np.mgrid[-1:2, -1:2].reshape(2, -1).astype(np.int32)
_FADING = 0.7  # of a witness's weight, for each later step that has readings
_SCEPTICISM = 0.5  # the weight of an imagined witness that saw no surprise


class Testimony(NamedTuple):
    """The last innovation in each cell, and how much it still counts."""

    innovations: Float[Array, " cell"]
    weights: Float[Array, " cell"]


class Witnesses(NamedTuple):
    present: Float[Array, "slot 9"]  # innovations of this step
    present_weights: Float[Array, "slot 9"]
    past: Float[Array, "slot 9"]
    past_weights: Float[Array, "slot 9"]

    def support(self, innovations: Float[Array, " slot"]) -> Float[Array, " slot"]:
        """How much of each innovation's size the witnesses bear out. None counts for more than all of it."""
        size, sign = jnp.abs(innovations)[:, None], jnp.sign(innovations)[:, None]
        present, past = (jnp.clip(sign * part, -size, size) for part in (self.present, self.past))
        weight = _SCEPTICISM + (self.present_weights + self.past_weights).sum(axis=1)
        around = (self.present_weights * present + self.past_weights * past).sum(axis=1) / weight
        together = (self.present_weights * present).sum(axis=1) / (_SCEPTICISM + self.present_weights.sum(axis=1))
        # The same cell counts however long ago it was read, so that a patrol too comes to believe what it finds.
        return jnp.maximum(jnp.maximum(around, together), jnp.maximum(past[:, 4] / 2, 0))

    def agree(self, innovations: Float[Array, " slot"]) -> Bool[Array, " slot"]:
        """Whether most of the cells around share at least half of the surprise, on this very step."""
        alike = jnp.sign(innovations)[:, None] * self.present > jnp.abs(innovations)[:, None] / 2
        return (self.present_weights * alike).sum(axis=1) >= 5

    def average(
        self, bound: Float[Array, " slot"]
    ) -> tuple[Float[Array, " slot"], Float[Array, " slot"], Bool[Array, " slot"]]:
        """Of the innovations, each cut to `bound`. Also its variance over theirs, and whether they are this step's."""
        now = self.present_weights.sum(axis=1) > 0
        values = jnp.clip(jnp.where(now[:, None], self.present, self.past), -bound[:, None], bound[:, None])
        weights = jnp.where(now[:, None], self.present_weights, self.past_weights)
        shares = weights / jnp.maximum(weights.sum(axis=1), _FADING**2)[:, None]
        return (shares * values).sum(axis=1), (shares**2).sum(axis=1), now


def no_testimony(grid: Grid) -> Testimony:
    return Testimony(jnp.zeros(grid.size), jnp.zeros(grid.size))


def hear(
    grid: Grid,
    past: Testimony,
    cells: Int[Array, " slot"],
    innovations: Float[Array, " slot"],
    used: Bool[Array, " slot"],
) -> tuple[Witnesses, Testimony]:
    """Each reading's witnesses, and the testimony for the next step. The first reading in a cell speaks for it."""
    count, (rows, columns) = len(cells), grid.shape
    slots = jnp.arange(count, dtype=jnp.int32)
    first = jnp.full(grid.size, count, jnp.int32).at[cells].min(jnp.where(used, slots, count))
    read, spoken = first < count, jnp.append(innovations, 0)

    row, column = grid.coordinates(cells).T[:, :, None] + _AROUND[:, None]
    inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    around = jnp.where(inside, row * columns + column, 0)
    speakers = first[around]
    others = inside & (speakers < count) & (speakers != slots[:, None])
    witnesses = Witnesses(
        spoken[speakers], others.astype(innovations.dtype), past.innovations[around], inside * past.weights[around]
    )
    fading = jnp.where(used.any(), _FADING, 1)
    latest = jnp.where(read, spoken[first], past.innovations)
    return witnesses, Testimony(latest, fading * jnp.where(read, 1, past.weights))
