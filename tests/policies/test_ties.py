"""Under a flat prior every cell ties, and the first targets must fall anywhere."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.episode.setup import build_setup
from jaxucb.episode.team import decide, init_team
from jaxucb.policies import find_policy
from jaxucb.world.site import open_water


@pytest.mark.parametrize(
    ("kind", "name", "background"),
    [("local", "ducb", 0), ("subspace", "ducb", 0), ("dense", "ducb", 0), ("local", "greedy", 1900)],
)
def test_first_targets_favour_no_part_of_the_grid_in_float32(kind, name, background):
    scenario = jaxucb.load_scenario("paper", {"filter.kind": kind, "prior.mean": background})
    setup, policy = build_setup(scenario, open_water((50, 50)), sequential=False), find_policy(name).policy

    def first_targets(setup, trial):
        key = setup.trial_key(trial)
        return decide(setup, policy, init_team(setup, policy, key), jnp.int32(0), key)[0].positions

    cells = np.ravel(jax.jit(jax.vmap(first_targets, (None, 0)))(setup, jnp.arange(500)))
    for line in np.divmod(cells, 50):
        assert np.bincount(line // 10).max() <= 0.24 * len(cells)
    assert len(set(cells)) > 1050  # 1500 fair draws hit 1128 of the 2500 cells, give or take 13
