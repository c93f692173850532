"""Disc and point sensors: the paper's `dynMeasurement` with `circularMeasure`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Purpose, RandomKey, Scalar, Step, key_for, normal, pytree, real, uniform, whole
from jaxucb.scenario import Scenario
from jaxucb.world.clusters import SPAN, cluster, is_cluster
from jaxucb.world.faults import Blanks, Spikes, build_blanks, build_spikes
from jaxucb.world.grid import Grid
from jaxucb.world.site import Site


class Readings(NamedTuple):
    """Precision 0 marks an unused slot, whose cell is still valid and whose value is still finite."""

    cells: Int[Array, "*slot"]
    values: Float[Array, "*slot"]
    precisions: Float[Array, "*slot"]


class Noise(NamedTuple):
    """What chance does to one step's readings, wherever they are taken."""

    errors: Float[Array, "*step agent slot"]
    kept: Bool[Array, "*step agent slot"] | None
    gains: Float[Array, "*step agent slot"] | None  # on the rise over the background, where some readings are blank


@pytree
class Sensor:
    grid: Grid
    offsets: Int[Array, "slot 2"]
    radii: Float[Array, " agent"]
    within: Bool[Array, "agent slot"]  # which offsets lie in each agent's disc
    noise_variance: Float[Array, " agent"]
    dropout: Scalar | None
    tiles: Int[Array, "cluster member"] | None  # the slots of each cluster, if a disc must be cut up
    spikes: Spikes | None = None
    blanks: Blanks | None = None

    def footprint(self, position: Int[Array, ""], agent: Int[Array, ""] | int) -> Readings:
        """The cells and precisions of one agent's disc. Slots off the grid or on land are unused."""
        row, column = (self.grid.coordinates(position)[None] + self.offsets).T
        rows, columns = self.grid.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        inside &= self.within[agent]
        cells = jnp.where(inside, row * columns + column, position)
        precisions = (inside & self.grid.water.ravel()[cells]) / self.noise_variance[agent]
        return Readings(cells, jnp.zeros_like(precisions), precisions)

    def footprints(self, positions: Int[Array, " agent"]) -> Readings:
        return jax.vmap(self.footprint)(positions, jnp.arange(len(positions)))

    def clusters(self, discs: Readings) -> Readings:
        """Discs shaped (..., slot) as readings shaped (..., cluster, slot)."""
        if self.tiles is None:
            return jax.tree.map(lambda part: part[..., None, :], discs)
        cells, values, precisions = (part[..., self.tiles] for part in discs)
        return Readings(cells, values, precisions * jnp.broadcast_to(self.tiles >= 0, cells.shape))

    def noise(self, step: Step, trial_key: RandomKey) -> Noise:
        shape, kept = self.within.shape, None
        errors = jnp.sqrt(self.noise_variance)[:, None] * normal(key_for(trial_key, step, Purpose.NOISE), shape)
        if self.dropout is not None:
            kept = uniform(key_for(trial_key, step, Purpose.DROPOUT), shape) >= self.dropout
        if self.spikes is not None:
            errors += self.spikes.errors(key_for(trial_key, step, Purpose.SPIKES), shape)
        gains = None if self.blanks is None else self.blanks.gains(key_for(trial_key, step, Purpose.BLANKS), shape)
        return Noise(errors, kept, gains)

    def measure(self, field: Float[Array, " cell"], positions: Int[Array, " agent"], noise: Noise) -> Readings:
        """Shaped (agent, slot)."""
        cells, _, precisions = self.footprints(positions)
        values = field[cells]
        if self.blanks is not None and noise.gains is not None:
            values = self.blanks.shown(values, noise.gains)
        return Readings(cells, values + noise.errors, precisions if noise.kept is None else precisions * noise.kept)


def build_sensor(scenario: Scenario, site: Site, grid: Grid, clustered: bool) -> Sensor:
    team, radii = scenario.team, np.array(scenario.radii)
    down, across = (min(int(radii.max()), side - 1) for side in grid.shape)
    square = np.mgrid[-down : down + 1, -across : across + 1].reshape(2, -1).T
    offsets = square[(square**2).sum(axis=1) <= radii.max() ** 2]
    return Sensor(
        grid,
        whole(offsets),
        real(radii),
        jnp.asarray((offsets**2).sum(axis=1) <= radii[:, None] ** 2),
        real(scenario.noise_variances),
        real(team.dropout) if team.dropout else None,
        whole(cluster(offsets, SPAN**2)) if clustered and not is_cluster(offsets) else None,
        build_spikes(scenario, site),
        build_blanks(scenario, site),
    )
