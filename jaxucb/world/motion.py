"""How far an agent can get in one step, around land."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, pytree, real, static
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario
from jaxucb.world.grid import Grid
from jaxucb.world.routes import distances_by_water
from jaxucb.world.site import Site

_TABULATED_CELLS = 4096


@pytree
class Motion:
    grid: Grid
    navigable: Bool[Array, " cell"]
    start: Int[Array, " agent"] | None
    max_speed: Scalar | None  # None: agents teleport, as in the paper
    round_land: bool = static()  # whether ways can be longer than a straight line
    origins: Int[Array, " origin"] | None = None  # of the rows of `routes`. None: every cell has one
    routes: Float[Array, "origin cell"] | None = None  # lengths of the shortest ways by water

    def charted(self, *origins: Int[Array, "..."]) -> "Motion":
        """This motion, ready to give `distance` from any of those cells."""
        if not self.round_land or (self.routes is not None and self.origins is None):
            return self
        cells = jnp.concatenate([part.ravel() for part in origins])
        return dataclasses.replace(self, origins=cells, routes=distances_by_water(self.grid.water, cells))

    def distance(self, first: Int[Array, "*#n"], second: Int[Array, "*#n"]) -> Float[Array, "*n"]:
        """`first` must have been `charted`."""
        if not self.round_land:
            return self.grid.distance(first, second)
        assert self.routes is not None
        if self.origins is not None:
            first = jnp.argmax(first.ravel()[:, None] == self.origins[None], axis=1).reshape(first.shape)
        return self.routes[first, second]

    def move(self, positions: Int[Array, " agent"], goals: Int[Array, " agent"]) -> Int[Array, " agent"]:
        """The cell within one step's reach that is nearest each agent's goal."""
        if self.max_speed is None:
            return goals
        cells = self.grid.cells[None]
        within_reach = self.distance(positions[:, None], cells) <= self.max_speed
        remaining = jnp.where(within_reach, self.distance(goals[:, None], cells), jnp.inf)
        return jnp.argmin(remaining, axis=1).astype(jnp.int32)


@functools.lru_cache(maxsize=1)
def _all_routes(site: Site, precision: str) -> Float[Array, "cell cell"]:
    return jax.jit(distances_by_water)(site.water, np.arange(site.water.size, dtype=np.int32))


def build_motion(scenario: Scenario, site: Site, grid: Grid, tabulate: bool) -> Motion:
    """With `tabulate`, a small grid's routes are all found now, and not on each step."""
    team, navigable, routes = scenario.team, site.water, None
    limited = math.isfinite(team.max_speed)
    if round_land := limited and not site.water.all():
        import scipy.ndimage  # slow to import, and few runs need it

        # Agents that cannot jump stay in one body of water: the one they start in, or else the largest.
        bodies, _ = scipy.ndimage.label(site.water)
        home = bodies[team.start[0]] if team.start else np.bincount(bodies[site.water]).argmax()
        navigable = site.water & (bodies == home)
        if tabulate and grid.size <= _TABULATED_CELLS:
            routes = _all_routes(site, scenario.run.precision)
    for row, column in team.start:
        if not navigable[row, column]:
            raise InputError(f"team.start has [{row}, {column}], which is land or cut off by land.")
    if navigable.sum() < team.agents:
        raise InputError(f"team.agents = {team.agents} is more than the {navigable.sum()} cells of water.")
    start = [row * site.shape[1] + column for row, column in team.start]
    return Motion(
        grid,
        jnp.asarray(navigable.ravel()),
        jnp.asarray(start, jnp.int32) if start else None,
        real(team.max_speed) if limited else None,
        round_land,
        routes=routes,
    )
