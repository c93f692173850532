"""The truth on one step, as sensors and scores need it. No team can change it, so all on one trial can share it."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Step, real, stored
from jaxucb.episode.setup import Setup
from jaxucb.policies.selection import best_cells
from jaxucb.world.truth import Pollution


class Scene(NamedTuple):
    field: Float[Array, "*step cell"]
    background: Float[Array, "*step cell"] | None
    finite: Bool[Array, "*step"]
    best: Float[Array, "*step agent"]  # the field at the best cells p*, in rising order
    peaks: Int[Array, "*step source"]  # each plume's highest cell
    released: Bool[Array, "*step source"]
    emission: Float[Array, "*step cell"] | None


def scene_of(setup: Setup, pollution: Pollution, step: Step) -> Scene:
    field, grid = pollution.field, setup.grid
    heights = stored(pollution.plumes.max(axis=1))
    # The first highest cell. On a CPU two plain reductions beat argmax.
    peaks = jnp.where(pollution.plumes == heights[:, None], real(grid.cells)[None], grid.size).min(axis=1)
    return Scene(
        field,
        pollution.background,
        jnp.isfinite(field).all(),
        jnp.sort(field[top_cells(setup, field)]),
        peaks.astype(jnp.int32),
        heights != 0,
        setup.truth.emission(pollution, step),
    )


def top_cells(setup: Setup, values: Float[Array, " cell"]) -> Int[Array, " agent"]:
    """Where the team would stand if those were the field."""
    places = setup.grid.coordinates(setup.grid.cells)
    return best_cells(values, setup.agents, setup.motion.navigable, places, setup.separation)
