"""What is recorded about a step. Nothing here changes what happens."""

import enum
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Scalar, real
from jaxucb.episode.guard import Extent, overshoot
from jaxucb.episode.scene import Scene, top_cells
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Choice, Team, per_belief
from jaxucb.policies.belief import Belief, std_of_targets
from jaxucb.world.grid import Grid
from jaxucb.world.sensor import Readings

Record = dict[str, Array]
LEVELS = ("regret", "readings", "full")
_Z_95 = 1.96


class Fault(enum.IntEnum):
    NONE = 0
    TRUTH = 1
    BELIEF = 2
    TARGET = 3
    EXPIRED = 4  # past the times that were read from files, where only an `Environment` can go


class Glimpse(NamedTuple):
    """All that a step's scores need of the team. It is small enough to keep, and to score later."""

    positions: Int[Array, " agent"]
    means: Float[Array, "holder cell"]
    ranked: Float[Array, "holder cell"]  # the means with ties broken
    stds: Float[Array, "holder agent"]  # at the positions
    finite: Bool[Array, ""]
    valid: Bool[Array, ""]
    travelled: Scalar
    extent: Extent


def regret(scene: Scene, cells: Int[Array, " agent"]) -> Scalar:
    """F(p*) - F(p), where a second agent in a cell gains only the background.

    Values are subtracted rank by rank, so rounding cannot push a zero regret below zero.
    """
    repeated = jnp.tril(cells[:, None] == cells[None], -1).any(axis=1)
    floor = 0 if scene.background is None else scene.background[cells]
    return (scene.best - jnp.sort(jnp.where(repeated, floor, scene.field[cells]))).sum()


def glimpse_of(setup: Setup, team: Team, choice: Choice) -> Glimpse:
    """For a `team` that has moved and not yet measured."""

    def believed(belief: Belief, own: Any) -> tuple[Array, ...]:
        finite = jnp.isfinite(belief.mean).all() & jnp.isfinite(setup.filter.std_bound(own)).all()
        return belief.mean, belief.ranked(belief.mean), std_of_targets(belief, choice.searched, team.positions), finite

    parts = per_belief(setup, team, believed)
    means, ranked, stds, finite = (part[None] for part in parts) if setup.rounds is None else parts
    return Glimpse(team.positions, means, ranked, stds, finite.all(), choice.valid, choice.travelled, team.extent)


def score(setup: Setup, scene: Scene, glimpse: Glimpse) -> Record:
    """The `regret` level."""
    field, grid, positions, means = scene.field, setup.grid, glimpse.positions, glimpse.means
    declared = jax.vmap(lambda ranked: regret(scene, top_cells(setup, ranked)))(glimpse.ranked)
    covered = jnp.abs(means[:, positions] - field[positions][None]) <= _Z_95 * glimpse.stds
    beyond = functools.partial(overshoot, water=grid.water.ravel(), extent=glimpse.extent, least=setup.filter.prior.std)
    in_range = (grid.distance(scene.peaks[:, None], positions[None]) <= setup.sensor.radii[None]).any(axis=1)
    faults = {Fault.TRUTH: ~scene.finite, Fault.BELIEF: ~glimpse.finite, Fault.TARGET: ~glimpse.valid}
    record = {
        "position": positions,
        "regret": regret(scene, positions),
        "declared_regret": declared.mean(),
        "sources_tracked": (in_range & scene.released).sum(dtype=jnp.int32),
        "coverage": real(covered if setup.rounds is None else jnp.diagonal(covered)).mean(),
        "map_error": _size(means - field[None], grid).mean(),
        "overshoot": jax.vmap(beyond)(means).max(),
        "distance": glimpse.travelled,
        "fault": jnp.select([*faults.values()], [jnp.int32(fault) for fault in faults], jnp.int32(Fault.NONE)),
    }
    if setup.rounds is not None:
        record["disagreement"] = jnp.sqrt(means.var(axis=0).sum() / grid.water.sum())
    return record


def _size(errors: Float[Array, "holder cell"], grid: Grid) -> Float[Array, " holder"]:
    """The root mean square over water. It is taken in units of the largest, whose square might overflow."""
    errors = jnp.where(grid.water.reshape(1, -1), jnp.abs(errors), 0)
    unit = jnp.maximum(errors.max(), 1e-30)
    return unit * jnp.sqrt(((errors / unit) ** 2).sum(axis=1) / grid.water.sum())


def traffic(setup: Setup, choice: Choice, messages: Int[Array, ""] | None) -> Record:
    """What crossed the network."""
    if setup.network is None:
        return {}
    record = {"messages": jnp.int32(0) if messages is None else messages}
    if setup.jacobi_cap is not None:
        _, iterations, capped, sent = choice.assignment or (None, 0, False, 0)
        record["messages"] += sent
        record |= {"assignment_iterations": jnp.int32(iterations), "assignment_capped": jnp.int32(capped)}
    return record


def details(setup: Setup, level: str, scene: Scene, team: Team, readings: Readings) -> Record:
    """What the levels above `regret` add."""
    if level == "regret":
        return {}
    used = readings.precisions > 0
    record = {
        "sensed_cell": jnp.where(used, readings.cells, -1),
        "reading": jnp.where(used, readings.values, jnp.nan),
        "field": scene.field,
    }
    if scene.emission is not None:
        record["emission"] = scene.emission
    if level == "full":
        means, record["std"] = per_belief(
            setup, team, lambda belief, own: (setup.filter.mean(team.common, own), belief.std())
        )
        record["mean"] = means[..., : setup.grid.size]
        if means.shape[-1] > setup.grid.size:
            record["emission_mean"] = means[..., setup.grid.size :]
    return record
