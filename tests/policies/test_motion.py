import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.ndimage
import scipy.optimize
import scipy.sparse.csgraph

import jaxucb
from jaxucb.policies import BUILT_IN
from jaxucb.policies.routing import cheapest_matching
from jaxucb.world.routes import distances_by_water
from tests.helpers import island, small


@pytest.mark.parametrize("policy", BUILT_IN)
def test_no_agent_exceeds_its_speed_or_crosses_land(policy, tmp_path):
    path, land = island(tmp_path)
    start = [[0, 0], [5, 1], [13, 10]]
    scenario = small(grid__mask=path, team__max_speed=2.5, team__start=start, run__steps=50)
    positions = jaxucb.run(scenario, policy)["position"].values[0]
    places = np.stack(np.divmod(positions, 11), axis=-1)
    assert (places[:, 0] == start).all()
    assert not land.ravel()[positions].any()
    assert 1 < np.linalg.norm(np.diff(places, axis=1), axis=-1).max() <= 2.5
    for origin, end in set(zip(positions[:, :-1].ravel(), positions[:, 1:].ravel(), strict=True)):
        here = (np.arange(154) == origin).reshape(14, 11)
        assert scipy.ndimage.binary_dilation(here, iterations=3, mask=~land).ravel()[end]


class Fickle:
    """Wants the far side of the wall, and on odd steps the near corner."""

    def step(self, memory, belief, situation):
        return jaxucb.Decision(jnp.where(situation.step % 2, jnp.array([0]), jnp.array([7 * 11])))


def test_an_agent_goes_around_land_without_dithering(tmp_path):
    scenario = small(
        grid__mask=island(tmp_path)[0], team__agents=1, team__max_speed=1, team__start=[[5, 0]], run__steps=50
    )
    results = jaxucb.run(scenario, Fickle).isel(policy=0, trial=0)
    path = results["position"].values[:, 0].tolist()
    assert path[5] == 0
    assert path[5 + 9 + 7 + 9] == 7 * 11
    assert results["distance"].values[1:31].tolist() == [1] * 30


@pytest.mark.parametrize("agents", [1, 4, 9])
def test_matching_travels_least(agents):
    costs = np.random.default_rng(agents).uniform(size=(agents, agents))
    found = jax.jit(cheapest_matching)(jnp.asarray(costs))
    np.testing.assert_array_equal(found, scipy.optimize.linear_sum_assignment(costs)[1])


def test_a_start_on_land_is_refused(tmp_path):
    with pytest.raises(jaxucb.InputError, match=r"team.start has \[6, 0\]"):
        jaxucb.run(small(grid__mask=island(tmp_path)[0], team__start=[[0, 0], [6, 0], [1, 1]]))


def test_routes_are_the_shortest_ways_that_cut_no_corner():
    water = np.random.default_rng(1).uniform(size=(23, 31)) > 0.3
    graph = np.zeros((water.size,) * 2)
    for (row, column), (down, across) in itertools.product(np.argwhere(water), [(0, 1), (1, 0), (1, 1), (1, -1)]):
        if (
            row + down < 23
            and 0 <= column + across < 31
            and water[np.ix_([row, row + down], [column, column + across])].all()
        ):
            graph[row * 31 + column, (row + down) * 31 + column + across] = np.hypot(down, across)
    origins = np.flatnonzero(water)[::40]
    expected = scipy.sparse.csgraph.dijkstra(graph, directed=False, indices=origins)
    assert np.isinf(expected[:, water.ravel()]).any()
    np.testing.assert_allclose(jax.jit(distances_by_water)(water, origins), expected, rtol=1e-6)


@pytest.mark.optimised
@pytest.mark.slow
def test_slow_agents_go_round_land_on_250_000_cells(tmp_path):
    land = np.zeros((500, 500))
    land[6, :9] = 1
    np.save(tmp_path / "land.npy", land)
    keys = {"grid.mask": tmp_path / "land.npy", "team.agents": 1, "team.start": [[5, 0]], "team.max_speed": 4}
    scenario = jaxucb.load_scenario("paper", keys | {"filter.kind": "local", "run.trials": 1, "run.steps": 7})

    class Behind:
        def step(self, memory, belief, situation):
            return jaxucb.Decision(jnp.array([7 * 500]))

    results = jaxucb.run(scenario, Behind)
    assert results["position"].values.ravel()[-1] == 7 * 500
    assert float(results["distance"].sum()) == pytest.approx(9 + 2 + 9)
