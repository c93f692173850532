"""Agents that have gathered on a peak read nearly the same cells, and then one local update serves them all."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from jaxucb.arrays import Scalar, real, stored
from jaxucb.filters.innovation import normaliser
from jaxucb.world.clusters import SPAN
from jaxucb.world.grid import Grid
from jaxucb.world.sensor import Readings

_MOST_CLUSTERS = 8  # that are compared, each with each
_MOST_CELLS = 48  # in a huddle. Discs of radius 3 on 2 x 2 cells cover 44
_WIDTH = SPAN + 2  # of the square that holds one
_NOWHERE = -(2**20)

Boxes = Int[Array, "cluster 4"]


class Huddles(NamedTuple):
    readings: Readings  # shaped (huddle, slot)
    filled: Int[Array, ""] | int  # the huddles after so many are empty
    normaliser: Scalar  # the part of the log likelihood that does not depend on the belief, as from `merge`


def huddle(grid: Grid, clusters: Readings) -> Huddles:
    """Join clusters that lie together, and average the readings that each huddle has of one cell."""
    count, slots = clusters.cells.shape
    if not 1 < count <= _MOST_CLUSTERS:
        return Huddles(clusters, count, normaliser(clusters.precisions))
    room, (cells, values, precisions) = max(slots, min(_MOST_CELLS, count * slots)), clusters
    places = grid.coordinates(cells)
    # The last row and column, and minus the first. The box round several clusters is then the maximum of theirs.
    boxes = jnp.where(precisions[..., None] > 0, jnp.concatenate([places, -places], axis=2), _NOWHERE).max(axis=1)
    # Rows and columns modulo its width tell a huddle's cells apart. A product sums in a fixed order, even on a GPU.
    down, across = (jax.nn.one_hot(places[..., axis] % _WIDTH, _WIDTH, dtype=values.dtype) for axis in range(2))
    terms = jnp.stack([precisions, precisions * values], axis=2)[..., None] * down[:, :, None]
    tables = jnp.einsum("cskr,csa->ckra", stored(terms), stored(across)).reshape(count, 2, -1)

    member = _members(boxes, tables[:, 0] > 0, room)
    total, weighted = jnp.where(member[:, :, None, None], tables[None], 0).sum(axis=1).swapaxes(0, 1)
    average = weighted / jnp.where(total > 0, total, 1)
    own_average = real(member.T) @ average
    spots = places[..., 0] % _WIDTH * _WIDTH + places[..., 1] % _WIDTH
    scatter = (precisions * (values - jnp.take_along_axis(own_average, spots, axis=1)) ** 2).sum()

    spot = jnp.arange(_WIDTH**2, dtype=jnp.int32)
    slot = jnp.where(total > 0, (real(total > 0) @ real(1 - np.tri(_WIDTH**2))).astype(jnp.int32), room)
    taken = jax.vmap(lambda slot: jnp.full(room, -1, jnp.int32).at[slot].set(spot, mode="drop"))(slot)
    first = -_around(member, boxes)[:, None, 2:]
    row, column = jnp.moveaxis(first + (jnp.stack(jnp.divmod(taken, _WIDTH), axis=2) - first) % _WIDTH, 2, 0)
    merged = row * grid.shape[1] + column, *(jnp.take_along_axis(part, taken, axis=1) for part in (average, total))
    readings = Readings(*(jnp.where(taken >= 0, part, 0) for part in merged))
    return Huddles(readings, member.any(axis=1).sum(dtype=jnp.int32), normaliser(precisions) - scatter / 2)


def _members(boxes: Boxes, read: Bool[Array, "cluster spot"], room: int) -> Bool[Array, "cluster cluster"]:
    """The clusters of each huddle. Each joins the first that is near it, and a huddle that is too large breaks up."""
    filled, alone, order = boxes[:, 0] >= 0, jnp.eye(len(boxes), dtype=bool), jnp.arange(len(boxes))
    near = _narrow(jnp.maximum(boxes[:, None], boxes[None])) & filled[:, None] & filled[None]
    joins = jnp.argmax(near | alone, axis=1)
    together = joins[:, None] == joins[None]
    fits = _narrow(_around(together, boxes)) & ((together[:, :, None] & read[None]).any(axis=1).sum(axis=1) <= room)
    leader = jnp.where(fits, jnp.argmax(together, axis=1), order)
    number = ((filled & (leader == order))[None] & (order[None] < leader[:, None])).sum(axis=1)
    return (number[None] == order[:, None]) & filled[None]


def _around(member: Bool[Array, "cluster cluster"], boxes: Boxes) -> Boxes:
    return jnp.where(member[:, :, None], boxes[None], _NOWHERE).max(axis=1)


def _narrow(boxes: Int[Array, "*n 4"]) -> Bool[Array, "*n"]:
    return (boxes[..., :2] + boxes[..., 2:] < _WIDTH).all(axis=-1)
