"""An approximate filter at O(N) a step: Sigma is X X^T between nearby cells, for a root X of few columns.

X starts as the prior's coloured root, and the stencil carries its columns. A cluster of readings makes Andrews'
square-root update on a patch around it. With Y = V^-1/2 H X and L L^T = Y Y^T + I,

    mean += taper * X Y^T L^-T L^-1 V^-1/2 (z - H mean),      X -= taper * X Y^T L^-T (L + I)^-1 Y.

With a column for each row of X and no taper, that is `Kalman`.
"""

import functools
import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey, Scalar, Step, in_turn, normal, pytree, real, squared_lengths, static, stored
from jaxucb.filters.base import Boost, Footprint, transition
from jaxucb.filters.colouring import Colouring, Factor, spread
from jaxucb.filters.huddles import huddle
from jaxucb.filters.innovation import Evidence, andrews, deviation, pooled, weigh, weights
from jaxucb.filters.mixing import Root, add_noise, forget
from jaxucb.filters.patches import Corner, Origins, Patch, Patches, Reach
from jaxucb.filters.prior import Prior, WholeKernel
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil

Rows = Float[Array, "slot colour"]


class Surroundings(NamedTuple):
    step: Step | None  # where the noise is shuffled
    origins: Origins | None  # where the taper follows the flow
    unread: Root | None  # the root that no reading has touched, for forgetting
    noise: Root | None  # of the process noise at variance 1


class Ensemble(NamedTuple):
    mean: Float[Array, " state"]
    root: Root


@pytree
class Local:
    prior: Prior
    colouring: Colouring | None  # of each layer. None: there are columns enough for the prior's own basis
    patches: Patches
    forgetting: Scalar | None
    process_noise: Scalar | None
    noise_kernel: Colouring | WholeKernel | None
    columns: int = static()
    sequential: bool = static()
    shuffles: bool = static()  # whether the noise's colours have nothing to do with the root's
    lazy: ClassVar[bool] = False
    clustered: ClassVar[bool] = True

    def init(self) -> tuple[Surroundings, Ensemble]:
        grid, size = self.prior.grid, self.prior.size
        if self.colouring is None:
            root = self.prior.basis()
        else:
            unit = self.colouring.root(grid.water)
            root = block_diag(*(std * unit for std in self.prior.stds))
        root = jnp.pad(root, ((0, 0), (0, self.columns - root.shape[1])))
        noise = None
        if self.noise_kernel is not None:
            noise = jnp.pad(self.noise_kernel.root(grid.water), ((0, size - grid.size), (0, 0)))
        origins = None if self.patches.kinship is None else tuple(real(grid.coordinates(grid.cells)).T)
        step = jnp.int32(0) if self.shuffles else None
        common = Surroundings(step, origins, None if self.forgetting is None else root, noise)
        return common, Ensemble(jnp.zeros(size), root)

    def update(self, common: Surroundings, own: Ensemble, readings: Readings) -> tuple[Ensemble, Evidence]:
        clusters = jax.tree.map(jnp.atleast_2d, readings)
        update = in_turn(functools.partial(_update, self.sequential), self.sequential)
        return update(self.patches, common.origins, own, clusters)

    def advance(self, common: Surroundings, stencil: Stencil) -> Surroundings:
        step, origins, unread, _ = common
        step = None if step is None else step + 1
        return common._replace(
            step=step,
            origins=None if origins is None else tuple(map(stencil.advective().apply, origins)),
            unread=None if unread is None else self._spread(unread, stencil, step, common.noise, 1.0),
        )

    def predict(self, advanced: Surroundings, own: Ensemble, stencil: Stencil, boost: Boost = 1.0) -> Ensemble:
        root = self._spread(own.root, stencil, advanced.step, advanced.noise, boost)
        if advanced.unread is not None and self.forgetting is not None:
            root = forget(root, advanced.unread, self.forgetting)
        return Ensemble(transition(stencil, own.mean), root)

    def mean(self, common: Surroundings, own: Ensemble) -> Float[Array, " state"]:
        return own.mean

    def std(self, common: Surroundings, own: Ensemble, cells: Int[Array, " n"]) -> Float[Array, " n"]:
        return self.std_bound(own)[cells]

    def std_bound(self, own: Ensemble) -> Float[Array, " state"]:
        return deviation(squared_lengths(own.root))

    def tighten(self, own: Ensemble, bound: Float[Array, " cell"]) -> Ensemble:
        return own

    def deviations(
        self, common: Surroundings, own: Ensemble, key: RandomKey, count: int
    ) -> Float[Array, "count state"]:
        """One draw for each column would repeat with the colours, so the draws change from patch to patch."""
        if self.colouring is None:
            return normal(key, (count, self.columns)) @ own.root.T
        grid, spacing = self.prior.grid, max(self.patches.shape)
        rows, columns = (_between_nodes(side, spacing) for side in grid.shape)
        nodes = [math.ceil(side / spacing) + 1 for side in grid.shape]
        layers = own.root.reshape(-1, grid.size, self.columns)
        return lax.map(
            lambda draws: (layers * spread(rows, columns, draws)[None]).sum(axis=2).ravel(),
            normal(key, (count, *nodes, self.columns)),
        )

    def footprint(self) -> Footprint:
        root = self.prior.size * self.columns
        return Footprint(root * ((self.forgetting is not None) + (self.process_noise is not None)), root, self.columns)

    def _spread(self, root: Root, stencil: Stencil, step: Step | None, noise: Root | None, boost: Boost) -> Root:
        root = transition(stencil, root)
        if noise is None or self.process_noise is None:
            return root
        std = jnp.broadcast_to(jnp.sqrt(boost * self.process_noise), stencil.size)
        return add_noise(root, stored(jnp.pad(std, (0, len(root) - len(std))))[:, None] * noise, step)


def _between_nodes(side: int, spacing: int) -> Factor:
    """Weights of the two nearest nodes, whose squares sum to 1."""
    before, offset = np.divmod(np.arange(side, dtype=np.int32), spacing)
    angle = np.pi / 2 * offset / spacing
    return Factor(jnp.asarray([before, before + 1]), real([np.cos(angle), np.sin(angle)]))


def _update(
    sequential: bool, patches: Patches, origins: Origins | None, own: Ensemble, clusters: Readings
) -> tuple[Ensemble, Evidence]:
    """An empty huddle changes nothing. A CPU skips it, and a GPU takes it so as not to wait for the host."""
    readings, filled, normaliser = huddle(patches.grid, clusters)

    if not sequential:
        reaches = jax.vmap(patches.around, (0, None))(readings, origins)
        own, evidence = lax.scan(lambda own, one: _absorb(patches, own, *one), own, (readings, reaches))
        return own, pooled(evidence, normaliser)

    def absorb(index: Step, carry: tuple[Ensemble, Evidence]) -> tuple[Ensemble, Evidence]:
        cluster = Readings(*(part[index] for part in readings))
        own, evidence = _absorb(patches, carry[0], cluster, stored(patches.around(cluster, origins)))
        return own, jax.tree.map(lambda stack, part: stack.at[index].set(part), carry[1], evidence)

    nothing = Evidence(jnp.zeros(readings.cells.shape), *jnp.zeros((3, len(readings.cells))))
    own, evidence = lax.fori_loop(0, filled, absorb, (own, nothing))
    return own, pooled(evidence, normaliser)


def _absorb(patches: Patches, own: Ensemble, cluster: Readings, reach: Reach) -> tuple[Ensemble, Evidence]:
    """The update at the top of this file."""
    corner, taper = reach
    mean, root, seen, innovation = _read(patches, own, cluster, corner)
    whitener, towards, away = andrews(seen)
    surprise, taper = whitener @ innovation, taper[None, :, :, None]
    mean += taper * stored(root @ (surprise @ towards))[..., None]
    root = stored(root - taper * _product(root, towards, away))
    updated = Ensemble(patches.put(own.mean[:, None], corner, mean)[:, 0], patches.put(own.root, corner, root))
    return updated, weigh(whitener, surprise)


def _read(
    patches: Patches, own: Ensemble, cluster: Readings, corner: Corner
) -> tuple[Patch, Patch, Rows, Float[Array, " slot"]]:
    """The patch's mean and root, Y, and the scaled innovation.

    Reading an array's rows and its patch together shows XLA that it is then free to be overwritten.
    """
    cells, weight = cluster.cells, weights(cluster.precisions)
    seen, root = stored((weight[:, None] * own.root[cells], patches.take(own.root, corner)))
    innovation, mean = stored((weight * (cluster.values - own.mean[cells]), patches.take(own.mean[:, None], corner)))
    return mean, root, seen, innovation


def _product(root: Patch, towards: Rows, away: Rows) -> Patch:
    """root @ towards.T @ away, in whichever order is less work."""
    rows, back = lax.collapse(root, 0, 3), stored(towards.T)
    return stored(rows @ (back @ away) if len(back) < 2.5 * len(away) else (rows @ back) @ away).reshape(root.shape)
