import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.policies.assignment import jacobi, project
from jaxucb.world.grid import Grid
from jaxucb.world.network import build_network
from tests.helpers import small


@pytest.mark.parametrize("graph", ["complete", "line"])
@pytest.mark.parametrize("agents", [3, 8])
def test_jacobi_finds_the_exact_top_cells(agents, graph):
    scenario = small(team__agents=agents, network__graph=graph)
    network = build_network(scenario, Grid(jnp.ones((14, 11), bool)))
    scores, top = jax.lax.top_k(jnp.asarray(np.random.default_rng(0).normal(size=(1000, 154))), agents)

    def assign(cells, scores, key):
        cells, scores = (jnp.tile(part, (agents, 1)) for part in (cells, scores))
        return jacobi(cells, scores, network, jnp.arange(agents), jnp.int32(scenario.policy.max_iterations), key)

    found = jax.jit(jax.vmap(assign))(top, scores, jax.random.split(jax.random.key(0), 1000))
    assert (np.sort(found.targets) == np.sort(top)).all(axis=1).mean() >= 0.99
    assert found.capped.mean() <= 0.01


def test_projection_is_the_nearest_point_of_the_simplex():
    np.testing.assert_allclose(project(jnp.array([0.9, 0.5, -1.0])), [0.7, 0.3, 0], atol=1e-6)


def test_the_cap_is_recorded_and_a_shared_cell_counts_once():
    scenario = small(policy__assignment="jacobi", network__graph="line", network__rounds=2)
    results = jaxucb.sweep(scenario, over={"policy.max_iterations": [1, 1000]}, record="readings").isel(policy=0)
    hurried, patient = (results.isel({"policy.max_iterations": index}) for index in (0, 1))
    assert hurried["assignment_capped"].all()
    assert not patient["assignment_capped"].any()
    assert (patient["messages"] == 4 * (2 + patient["assignment_iterations"])).all()
    field, cells = hurried["field"].values[0], hurried["position"].values[0]
    assert any(len(set(row)) < 3 for row in cells)
    expected = [np.sort(now)[-3:].sum() - now[np.unique(row)].sum() for now, row in zip(field, cells, strict=True)]
    np.testing.assert_allclose(hurried["regret"][0], expected, atol=1e-12)


@pytest.mark.slow
def test_slow_agents_settle_under_jacobi_as_they_do_by_rank():
    scenario = small(team__max_speed=1, policy__separation=5, flow__kind="still", policy__beta=2, run__steps=100)
    results = jaxucb.sweep(scenario, over={"policy.assignment": ["rank", "jacobi"]}).isel(policy=0)
    late = results.isel(step=slice(50, None)).mean(("trial", "step"))
    assert late["distance"].sel({"policy.assignment": "jacobi"}) < 1.5
    assert late["regret"].sel({"policy.assignment": "jacobi"}) < 1.5
    assert (results["messages"].sel({"policy.assignment": "rank"}) == 0).all()
