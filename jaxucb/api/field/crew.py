"""The agents that are still at work, and where they really are."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Int

from jaxucb.api.field.journal import Entries
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team
from jaxucb.policies.raster import build_raster
from jaxucb.scenario import Scenario

Cells = Int[np.ndarray, " agent"]  # -1 where none is known


def for_crew(setup: Setup, scenario: Scenario, crew: Sequence[int]) -> Setup:
    """The whole team's setup for just those agents, with the same filter. Call under `numerics`."""
    if len(crew) == setup.agents:
        return setup
    some, sensor, motion, network = np.array(crew), setup.sensor, setup.motion, setup.network
    team = scenario.team.model_copy(update={"agents": len(crew), "radius": tuple(scenario.radii[i] for i in crew)})
    navigable = np.asarray(motion.navigable).reshape(setup.grid.shape)
    return dataclasses.replace(
        setup,
        sensor=dataclasses.replace(
            sensor, radii=sensor.radii[some], within=sensor.within[some], noise_variance=sensor.noise_variance[some]
        ),
        motion=dataclasses.replace(motion, start=None if motion.start is None else motion.start[some]),
        raster=build_raster(scenario.model_copy(update={"team": team}), navigable),
        network=network and dataclasses.replace(network, allowed=network.allowed[some][:, some]),
    )


def without(team: Team, place: int, fresh_memory: Any) -> Team:
    """A part of the policy's memory whose shape depends on the team's size starts afresh."""
    memory = fresh_memory
    if len({jax.tree.structure(one) for one in (team.memory, fresh_memory)}) == 1:
        memory = jax.tree.map(lambda old, new: old if old.shape == new.shape else new, team.memory, fresh_memory)
    positions, goals, offsets = jax.tree.map(
        lambda part: np.delete(np.asarray(part), place, axis=0), (team.positions, team.goals, team.offsets)
    )
    return team._replace(memory=memory, positions=positions, goals=goals, offsets=offsets)


def fixes_in(entries: Entries, crew: Sequence[int], sent: Cells, radii: Sequence[float], columns: int) -> Cells:
    """Where one step's readings put each agent: at its newest, or in the middle of its disc."""
    fixes = np.full(len(crew), -1)
    for place, agent in enumerate(crew):
        own = entries.take(entries.agents == str(agent))
        if not len(own.cells):
            continue
        newest = np.unique(own.cells[~(own.seconds < np.max(own.seconds))])
        places = np.stack(np.divmod(newest, columns), axis=1)
        # A shore may cut a disc, and so move its middle.
        if len(newest) == 1 or np.linalg.norm(places - divmod(sent[place], columns), axis=1).max() > radii[agent]:
            fixes[place] = newest[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
    return fixes


def standing(fixes: Cells, sent: Cells, navigable: Bool[np.ndarray, "row column"]) -> Cells:
    """Without a fix an agent is where it was sent. In a closed cell it counts as just outside, on its own side."""
    cells = np.where(fixes < 0, sent, fixes).astype(np.int32)
    for agent in np.flatnonzero(~navigable.ravel()[cells]):
        places = np.argwhere(navigable)
        near, back = (np.linalg.norm(places - divmod(one[agent], navigable.shape[1]), axis=1) for one in (cells, sent))
        cells[agent] = np.flatnonzero(navigable)[np.argmin(near + back / 2)]
    return cells
