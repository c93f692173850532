"""Where a cluster of readings may change the local filter: a square patch, and a taper that fades within it."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, pytree, real, static, stored
from jaxucb.world.clusters import SPAN
from jaxucb.world.grid import Grid
from jaxucb.world.sensor import Readings

Corner = Int[Array, " 2"]
Patch = Float[Array, "layer row column _"]
Reach = tuple[Corner, Float[Array, "row column"]]  # a patch's first row and column, and its taper
Origins = tuple[Float[Array, " cell"], ...]  # the row and column at step 0 of the water that is now in each cell
_FLAT = 0.6  # of the reach, within which an update has its full effect


@pytree
class Patches:
    """Shear stretches true correlations, and brings bumps of one colour together.

    Distance cannot tell the two apart, but distance at step 0 can. So where the flow shears, an update also fades
    between the two `kinship` distances from where its readings' water came from.
    """

    grid: Grid
    kinship: Float[Array, " 2"] | None
    reach: int = static()

    @property
    def whole(self) -> bool:
        """Whether every reading reaches every cell in full."""
        return self.reach >= max(self.grid.shape) - 1

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (side if self.whole else min(SPAN + 2 * self.reach, side) for side in self.grid.shape)
        return rows, columns

    def around(self, cluster: Readings, origins: Origins | None) -> Reach:
        if self.whole:
            return jnp.zeros(2, jnp.int32), jnp.ones(self.shape)
        used, places = cluster.precisions > 0, self.grid.coordinates(cluster.cells)
        low, high = bounds(places, used)
        shape, centre = jnp.asarray(self.shape, jnp.int32), real(low + high) / 2
        corner = jnp.clip((low + high) // 2 - shape // 2, 0, jnp.asarray(self.grid.shape, jnp.int32) - shape)
        radius = jnp.sqrt(jnp.max(((places - centre[None]) ** 2).sum(axis=1) * used))
        down, across = (corner[axis] + jnp.arange(side) - centre[axis] for axis, side in enumerate(self.shape))
        beyond = jnp.sqrt(down[:, None] ** 2 + across[None] ** 2) - radius
        taper = _fade(beyond, _FLAT * self.reach, self.reach + 1.0)
        if origins is None or self.kinship is None:
            return corner, taper
        share = used / jnp.maximum(used.sum(), 1)
        down, across = (self.take(part[:, None], corner)[0, :, :, 0] - share @ part[cluster.cells] for part in origins)
        return corner, taper * _fade(jnp.sqrt(jnp.maximum(down**2 + across**2, 1)), *self.kinship)

    def take(self, states: Float[Array, "state n"], corner: Corner) -> Patch:
        layers = states.reshape(-1, *self.grid.shape, states.shape[1])
        return lax.dynamic_slice(layers, _start(corner), (len(layers), *self.shape, states.shape[1]))

    def put(self, states: Float[Array, "state n"], corner: Corner, patch: Patch) -> Float[Array, "state n"]:
        layers = states.reshape(-1, *self.grid.shape, states.shape[1])
        return stored(lax.dynamic_update_slice(stored(layers), patch, _start(corner))).reshape(states.shape)


def bounds(places: Int[Array, "slot 2"], used: Bool[Array, " slot"]) -> tuple[Corner, Corner]:
    """The first and last row and column of the used slots."""
    places = jnp.where(used[:, None], places, places[jnp.argmax(used)][None])
    return places.min(axis=0), places.max(axis=0)


def _start(corner: Corner) -> tuple[Array, ...]:
    return jnp.int32(0), corner[0], corner[1], jnp.int32(0)


def _fade(distance: Float[Array, "row column"], inner: Scalar | float, outer: Scalar | float) -> Array:
    """1 up to `inner`, then a smooth step down to 0 at `outer`."""
    share = jnp.clip((outer - distance) / (outer - inner), 0, 1)
    return share**2 * (3 - 2 * share)
