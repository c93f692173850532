"""What other readings say about a reading's innovation, which is its value less the belief's mean.

A witness is a reading in the same cell or one of the eight around it, from this step or a recent one. A spike is a
surprise that no witness shares. Roughness shows as innovations that differ from those of their witnesses.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import real
from jaxucb.world.grid import Grid

_AROUND = np.mgrid[-1:2, -1:2].reshape(2, -1).astype(np.int32)
_FADING = 0.7  # of a witness's weight, for each later step that has readings
HEARSAY = 0.2  # the share of a surprise that a single witness counts for, since two spikes do meet now and then
_SCEPTICISM = 0.5  # the weight of an imagined witness that saw no surprise


class Testimony(NamedTuple):
    """What the readings so far have left behind in each cell."""

    innovations: Float[Array, " cell"]  # the last one
    weights: Float[Array, " cell"]  # how much that still counts
    detail: Float[Array, " cell"]  # a running average of what the smooth mean missed


class Witnesses(NamedTuple):
    present: Float[Array, "slot 9"]  # innovations of this step
    present_weights: Float[Array, "slot 9"]
    past: Float[Array, "slot 9"]
    past_weights: Float[Array, "slot 9"]

    def support(self, innovations: Float[Array, " slot"]) -> Float[Array, " slot"]:
        """How much of each innovation's size the witnesses bear out. None counts for more than all of it."""
        size, sign = jnp.abs(innovations)[:, None], jnp.sign(innovations)[:, None]
        present, past = (jnp.clip(sign * part, -size, size) for part in (self.present, self.past))
        present, weight = self.present_weights * present, _SCEPTICISM + self.present_weights.sum(axis=1)
        now = present.sum(axis=1) - (1 - HEARSAY) * jnp.maximum(present.max(axis=1), 0)
        lately = (now + (self.past_weights * past).sum(axis=1)) / (weight + self.past_weights.sum(axis=1))
        # The same cell counts however long ago it was read, so that a patrol too comes to believe what it finds.
        return jnp.maximum(jnp.maximum(now / weight, lately), jnp.maximum(past[:, 4] / 2, 0))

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
    return Testimony(*jnp.zeros((3, grid.size)))


def speakers_of(grid: Grid, cells: Int[Array, " slot"], used: Bool[Array, " slot"]) -> Int[Array, " cell"]:
    """The slot of the first reading in each cell, which speaks for it. One past the last slot stands for none."""
    count = len(cells)
    return (
        jnp.full(grid.size, count, jnp.int32).at[cells].min(jnp.where(used, jnp.arange(count, dtype=jnp.int32), count))
    )


def hear(
    grid: Grid,
    past: Testimony,
    speakers: Int[Array, " cell"],
    cells: Int[Array, " slot"],
    innovations: Float[Array, " slot"],
) -> Witnesses:
    rows, columns = grid.shape
    row, column = grid.coordinates(cells).T[:, :, None] + _AROUND[:, None]
    inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    around = jnp.where(inside, row * columns + column, 0)
    slots = speakers[around]
    others = inside & (slots < len(cells)) & (slots != jnp.arange(len(cells))[:, None])
    present = jnp.append(innovations, 0)[slots]
    return Witnesses(present, real(others), past.innovations[around], inside * past.weights[around])


def testify(
    past: Testimony, speakers: Int[Array, " cell"], innovations: Float[Array, " slot"], detail: Float[Array, " slot"]
) -> Testimony:
    read = speakers < len(innovations)
    latest = jnp.where(read, jnp.append(innovations, 0)[speakers], past.innovations)
    averaged = jnp.where(read, (past.detail + jnp.append(detail, 0)[speakers]) / 2, past.detail)
    return Testimony(latest, jnp.where(read.any(), _FADING, 1) * jnp.where(read, 1, past.weights), averaged)
