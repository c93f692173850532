import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxucb.world.grid import Grid
from jaxucb.world.motion import SlowMotion

SIDE = 101


@jax.jit
def voyage(water, speed, starts, goals):
    motion = SlowMotion(Grid(water), water.ravel(), None, speed, True, False).charted(goals)

    def step(leg, _):
        # Under a speed limit routes are charted from where the agents stand, as the episode does.
        leg = motion.charted(leg[0], goals).travel(*leg, goals)
        return leg[:2], (leg.positions, leg.lengths)

    return jax.lax.scan(step, (starts, motion.centred(len(starts))), length=300)[1]


def sail(water, speed, starts, goals):
    """Rows and columns shaped (step, agent, 2), from the start on, and the length of each step."""
    cells = functools.partial(np.ravel_multi_index, dims=water.shape)
    first, last = (jnp.asarray(cells(np.transpose(places)), jnp.int32) for places in (starts, goals))
    path, lengths = voyage(water, np.float32(speed), first, last)
    return np.stack(np.divmod(np.vstack([first, path]), SIDE), axis=-1), np.asarray(lengths)


def test_the_average_speed_is_right_in_every_direction():
    water = np.ones((SIDE, SIDE), bool)
    water[90:, :20] = False
    path, lengths = sail(water, 0.3, [[0, 0], [0, 0], [100, 100]], [[0, 100], [100, 100], [59, 0]])
    np.testing.assert_allclose(np.linalg.norm(path[-1] - path[0], axis=1), 90, rtol=0.01)
    np.testing.assert_allclose(lengths.sum(axis=0), 90, rtol=1e-4)


@pytest.mark.optimised
@pytest.mark.parametrize("speed", [0.3, 0.95])
def test_a_slow_boat_goes_round_land_and_stops_at_its_goal(speed):
    water = np.random.default_rng(0).random((SIDE, SIDE)) > 0.15
    water[np.arange(25), 24 - np.arange(25)] = False  # a wall whose cells touch only at their corners
    water[:3, 20:28] = True
    starts, goals = np.array([[10, 8], [40, 40], [70, 30]]), np.array([[16, 14], [75, 70], [45, 62]])
    for row, column in (*starts, *goals):
        water[row - 1 : row + 2, column - 1 : column + 2] = True
    path, lengths = sail(water, speed, starts, goals)
    rows, columns = np.moveaxis(path, -1, 0)
    assert np.abs(np.diff(path, axis=0)).max() == 1
    assert (water[rows[1:], columns[1:]] & water[rows[1:], columns[:-1]] & water[rows[:-1], columns[1:]]).all()
    np.testing.assert_array_equal(path[-1], goals)
    assert lengths[-1].max() < 1e-6
