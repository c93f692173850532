"""The back-and-forth raster that the scanning baselines fly."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from jaxucb.arrays import pytree, whole
from jaxucb.scenario import Scenario


@pytree
class Raster:
    """One serpentine, cut into a stretch for each agent. An agent flies its stretch out and back."""

    waypoints: Int[Array, " waypoint"]
    first: Int[Array, " agent"]
    legs: Int[Array, " agent"]  # moves from one end of the stretch to the other
    max_dwell: Int[Array, ""]

    def waypoint(self, progress: Int[Array, " agent"]) -> Int[Array, " agent"]:
        """Each agent's cell after `progress` moves."""
        phase = progress % jnp.maximum(2 * self.legs, 1)
        return self.waypoints[self.first + self.legs - jnp.abs(self.legs - phase)]

    def passes(self, progress: Int[Array, " agent"]) -> Int[Array, " agent"]:
        return progress // jnp.maximum(self.legs, 1)


def _serpentine(shape: tuple[int, int], spacing: int) -> Int[np.ndarray, " cell"]:
    rows, columns = shape
    lanes = np.arange((rows - 1) % spacing // 2, rows, spacing)
    parts = []
    for index, row in enumerate(lanes):
        lane = row * columns + np.arange(columns)[:: -1 if index % 2 else 1]
        parts += [lane, lane[-1] + columns * np.arange(1, spacing)]
    return np.concatenate(parts[:-1])


def build_raster(scenario: Scenario, navigable: Bool[np.ndarray, "row column"]) -> Raster:
    scan, team = scenario.scan, scenario.team
    # By default the discs just cover the grid: each holds a square of this side.
    covered = 2 * int(min(scenario.radii) / np.sqrt(2)) + 1
    spacing = covered if scan.lane_spacing == "auto" else scan.lane_spacing
    stride = int(min(covered if scan.speed == "auto" else scan.speed, max(team.max_speed, 1)))
    for lanes_apart in (spacing, 1):
        path = _serpentine((navigable.shape[0], navigable.shape[1]), lanes_apart)
        path = path[navigable.ravel()[path]]
        if len(path) >= team.agents:
            break
    stretches = [np.append(part[:-1:stride], part[-1]) for part in np.array_split(path, team.agents)]
    lengths = np.array([len(stretch) for stretch in stretches])
    parts = np.concatenate(stretches), lengths.cumsum() - lengths, lengths - 1, scan.max_dwell
    return Raster(*(whole(part) for part in parts))
