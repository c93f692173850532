"""Learning from readings at any cells, which are known only when the compiled program runs."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from jaxucb.arrays import Scalar, Step, in_all_trials
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team, learn
from jaxucb.filters.patches import bounds
from jaxucb.world.clusters import SCATTERED_SLOTS, SPAN
from jaxucb.world.grid import Grid
from jaxucb.world.sensor import Readings


def learn_anywhere(setup: Setup, team: Team, readings: Readings, step: Step) -> tuple[Team, Scalar]:
    """`learn` for one shared belief and readings of any shape, with their log likelihood.

    The local filter takes clusters. The sensor's discs, or the rows of the readings, serve if each turns out to be
    one. Otherwise the readings are sorted by tile, which must leave room for the worst case and so costs more.
    """

    def absorb(clusters: Readings) -> tuple[Team, Scalar]:
        wiser, lesson = learn(setup, team, jax.tree.map(lambda part: part[None], clusters), step, setup.trial_key(step))
        return wiser, lesson.evidence.log_likelihood

    if not setup.filter.clustered:
        return absorb(_shaped(readings, 1, -1))

    @jax.checkpoint  # or reverse mode would store this branch's large intermediates on steps that never take it
    def by_tile() -> tuple[Team, Scalar]:
        return absorb(_tiled(setup.grid, _shaped(readings, -1)))

    if (rows := _rows(setup, readings)) is None:
        return by_tile()
    if rows.cells.shape[1] == 1:
        return absorb(rows)
    compact = jax.vmap(_is_cluster, (None, 0))(setup.grid, rows).all()
    as_given = absorb(rows._replace(precisions=rows.precisions * compact))
    return lax.cond(
        in_all_trials(compact),
        lambda: as_given,
        lambda: _first_if(compact, as_given, by_tile()),
    )


def _first_if(holds: Bool[Array, ""], first: tuple[Team, Scalar], second: tuple[Team, Scalar]) -> tuple[Team, Scalar]:
    """What no reading touches is left out of the choice, so that trials still share it under `vmap`."""
    own, likelihood = jax.tree.map(
        lambda *both: jnp.where(holds, *both), (first[0].own, first[1]), (second[0].own, second[1])
    )
    return first[0]._replace(own=own), likelihood


def _shaped(readings: Readings, *shape: int) -> Readings:
    return jax.tree.map(lambda part: part.reshape(shape), readings)


def _rows(setup: Setup, readings: Readings) -> Readings | None:
    """The clusters that the readings' shape suggests."""
    shape, discs = readings.cells.shape, setup.sensor.within.shape
    if shape in (discs, (math.prod(discs),)):
        clusters = setup.sensor.clusters(_shaped(readings, *discs))
        return _shaped(clusters, -1, clusters.cells.shape[-1])
    return _shaped(readings, -1, shape[-1]) if len(shape) > 1 and shape[-1] <= SPAN**2 else None


def _is_cluster(grid: Grid, readings: Readings) -> Bool[Array, ""]:
    low, high = bounds(grid.coordinates(readings.cells), readings.precisions > 0)
    return (high - low < SPAN).all()


def _tiled(grid: Grid, readings: Readings) -> Readings:
    """`world.clusters.cluster` in fixed shapes. The clusters that are left over are empty."""
    count, (down, across) = len(readings.cells), (-(-side // SPAN) for side in grid.shape)
    tiles, slots = down * across, min(count, SCATTERED_SLOTS)
    room = min(count, tiles + (count - 1) // slots)
    row, column = (grid.coordinates(readings.cells) // SPAN).T
    tile = jnp.where(readings.precisions > 0, row * across + column, tiles)
    order = jnp.argsort(tile)
    tile, index = tile[order], jnp.arange(count, dtype=jnp.int32)
    slot = (index - lax.cummax(jnp.where(tile != jnp.roll(tile, 1), index, 0))) % slots
    cluster = jnp.where(tile < tiles, jnp.cumsum(slot == 0) - 1, room)
    source = jnp.full((room, slots), count).at[cluster, slot].set(order, mode="drop")
    return jax.tree.map(lambda part: jnp.pad(part, (0, 1))[source], readings)
