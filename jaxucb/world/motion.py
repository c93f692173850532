"""How far an agent can get in one step, around land and keep-out zones."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, pytree, real, static, whole
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario
from jaxucb.world.grid import Grid
from jaxucb.world.routes import distances_by_water
from jaxucb.world.site import Site

_TABULATED_CELLS = 4096


class Leg(NamedTuple):
    """Where one step's travel ends, and how long it was."""

    positions: Int[Array, " agent"]
    offsets: Float[Array, "agent 2"] | None  # from the centre of the cell, for agents that take steps to cross one
    lengths: Float[Array, " agent"]


@pytree
class Motion:
    grid: Grid  # on which a keep-out zone is land
    navigable: Bool[Array, " cell"]
    start: Int[Array, " agent"] | None
    max_speed: Scalar | None  # None: agents teleport, as in the paper
    round_land: bool = static()  # whether ways can be longer than a straight line
    unlimited: bool = static()  # whether `max_speed` is infinite. Agents do not teleport over a zone
    origins: Int[Array, " origin"] | None = None  # of the rows of `routes`. None: every cell has one
    routes: Float[Array, "origin cell"] | None = None  # lengths of the shortest ways by water
    closed: Bool[Array, " cell"] | None = None  # what the straight line from one position to the next must not touch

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
        if self.closed is not None:
            remaining = jax.vmap(self._unobstructed)(positions, remaining)
        return jnp.argmin(remaining, axis=1).astype(jnp.int32)

    def _unobstructed(self, origin: Int[Array, ""], remaining: Float[Array, " cell"]) -> Float[Array, " cell"]:
        """`remaining`, whose least lies in plain view. Each round rules out all that one closed cell hides."""
        assert self.closed is not None
        closed = self.closed
        places = self.grid.coordinates(self.grid.cells) - self.grid.coordinates(origin)[None]

        def obstacles(remaining: Array) -> Array:
            return _touches(places[jnp.argmin(remaining)][None], places) & closed & jnp.isfinite(remaining.min())

        def rule_out(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            remaining, in_the_way = carry
            nearest = jnp.argmin(jnp.where(in_the_way, jnp.abs(places).sum(axis=1), self.grid.size))
            remaining = jnp.where(_touches(places, places[nearest][None]), jnp.inf, remaining)
            return remaining, obstacles(remaining)

        return lax.while_loop(lambda carry: carry[1].any(), rule_out, (remaining, obstacles(remaining)))[0]

    def centred(self, agents: int) -> Float[Array, "agent 2"] | None:
        """The offsets of agents that have just been put down."""
        return None

    def travel(
        self, positions: Int[Array, " agent"], offsets: Float[Array, "agent 2"] | None, goals: Int[Array, " agent"]
    ) -> Leg:
        reached = self.move(positions, goals)
        return Leg(reached, None, self.distance(positions, reached))


def _touches(ends: Int[Array, "#n 2"], cells: Int[Array, "#n 2"]) -> Bool[Array, " n"]:
    """Whether the line from the centre of cell [0, 0] to that of an end meets a cell, if only at a corner."""
    between = (cells * (cells - ends) <= 0).all(axis=1)
    return between & (2 * jnp.abs(cells[:, 0] * ends[:, 1] - cells[:, 1] * ends[:, 0]) <= jnp.abs(ends).sum(axis=1))


@pytree
class SlowMotion(Motion):
    """Under one cell a step. An agent keeps its place within its cell, so no distance is lost in any direction."""

    def centred(self, agents: int) -> Float[Array, "agent 2"]:
        return real(np.zeros((agents, 2)))

    def travel(
        self, positions: Int[Array, " agent"], offsets: Float[Array, "agent 2"] | None, goals: Int[Array, " agent"]
    ) -> Leg:
        assert offsets is not None
        return Leg(*jax.vmap(self._sail)(positions, offsets, goals))

    def _sail(
        self, cell: Int[Array, ""], offset: Float[Array, "2"], goal: Int[Array, ""]
    ) -> tuple[Array, Array, Array]:
        assert self.max_speed is not None
        here = self.grid.coordinates(cell)
        if self.round_land:
            goal = jnp.where(self._in_sight(here, offset, goal), goal, self._next(cell, goal))
        way = self.grid.coordinates(goal) - here - offset
        gap = jnp.linalg.norm(way)
        # Another cell's centre is at least half a cell away, so a step that passes it still ends in that cell.
        length = jnp.where(goal == cell, jnp.minimum(gap, self.max_speed), self.max_speed)
        offset += way * (length / jnp.maximum(gap, 1e-9))
        crossed = jnp.round(offset)
        down, across = crossed.astype(jnp.int32)
        return cell + down * self.grid.shape[1] + across, offset - crossed, length

    def _in_sight(self, here: Int[Array, "2"], offset: Float[Array, "2"], goal: Int[Array, ""]) -> Bool[Array, ""]:
        """Whether the straight line clears all land by half a step, so that no step jumps a corner of it."""
        assert self.max_speed is not None
        cells, end = self.grid.coordinates(self.grid.cells) - here[None], self.grid.coordinates(goal) - here
        between = (cells * jnp.sign(cells - end[None]) <= 0).all(axis=1)
        way, relative = end - offset, cells - offset[None]
        aside = jnp.abs(relative[:, 0] * way[1] - relative[:, 1] * way[0])
        touched = aside <= (jnp.abs(way).sum() + (self.max_speed + 1e-3) * jnp.linalg.norm(way)) / 2
        return ~(between & touched & ~self.grid.water.ravel()).any()

    def _next(self, cell: Int[Array, ""], goal: Int[Array, ""]) -> Int[Array, ""]:
        """The neighbour on a shortest way by water."""
        away, remaining = (self.distance(origin[None], self.grid.cells) for origin in (cell, goal))
        return jnp.argmin(jnp.where((away > 0) & (away < 1.5), away + remaining, jnp.inf)).astype(jnp.int32)


@functools.lru_cache(maxsize=1)
def _all_routes(site: Site, precision: str) -> Float[Array, "cell cell"]:
    return jax.jit(distances_by_water)(site.passable, np.arange(site.water.size, dtype=np.int32))


def build_motion(scenario: Scenario, site: Site, grid: Grid, tabulate: bool) -> Motion:
    """With `tabulate`, a small grid's routes are all found now, and not on each step."""
    team, zone, navigable, routes = scenario.team, site.keep_out, site.passable, None
    limited = math.isfinite(team.max_speed) or zone is not None
    for row, column in team.start:
        if zone and zone.closed[row, column]:
            raise InputError(f"team.start has [{row}, {column}], a cell that team.keep_out covers in whole or in part.")
    if round_land := limited and navigable.any() and not navigable.all():
        import scipy.ndimage  # slow to import, and few runs need it

        # Agents that cannot jump stay in one body of water: the one they start in, or else the largest.
        bodies, _ = scipy.ndimage.label(navigable)
        home = bodies[team.start[0]] if team.start else np.bincount(bodies[navigable]).argmax()
        navigable = navigable & (bodies == home)
        if tabulate and grid.size <= _TABULATED_CELLS:
            routes = _all_routes(site, scenario.run.precision)
    barred, beside = (" or by team.keep_out", " outside team.keep_out") if zone else ("", "")
    for row, column in team.start:
        if not navigable[row, column]:
            raise InputError(f"team.start has [{row}, {column}], which is land or cut off by land{barred}.")
    if navigable.sum() < team.agents:
        raise InputError(f"team.agents = {team.agents} is more than the {navigable.sum()} cells of water{beside}.")
    start = [row * site.shape[1] + column for row, column in team.start]
    return (SlowMotion if team.max_speed < 1 else Motion)(
        Grid(jnp.asarray(site.passable)) if zone else grid,
        jnp.asarray(navigable.ravel()),
        whole(start) if start else None,
        real(team.max_speed) if limited else None,
        bool(round_land),
        unlimited=limited and math.isinf(team.max_speed),
        routes=routes,
        closed=jnp.asarray(zone.closed.ravel()) if zone else None,
    )
