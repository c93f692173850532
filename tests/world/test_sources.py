import jax
import numpy as np
import pytest

import jaxucb
from jaxucb.world.site import open_water
from jaxucb.world.sources import build_truth
from tests.helpers import small


def initial_plumes(name, trials):
    sources = build_truth(jaxucb.load_scenario(name), open_water((50, 50)), None)
    return np.asarray(jax.jit(jax.vmap(sources.init))(jax.random.split(jax.random.key(0), trials)).plumes)


def test_puffs_lie_in_the_middle_and_apart():
    plumes = initial_plumes("paper", 200)
    places = plumes @ np.indices((50, 50)).reshape(2, -1).T / plumes.sum(axis=2, keepdims=True)
    assert 6.95 < places.min() < 8
    assert 41 < places.max() < 42.05
    assert np.linalg.norm(places - np.roll(places, 1, axis=1), axis=2).min() > 12.45
    np.testing.assert_allclose(plumes.max(axis=2), np.tile([5, 4.5, 4], (200, 1)), rtol=0.04)


def test_without_a_margin_puffs_reach_every_corner():
    plumes = initial_plumes(jaxucb.load_scenario("paper", {"sources.margin": 0}), 200)
    places = np.stack(np.divmod(plumes.argmax(axis=2).ravel(), 50), axis=1)
    assert (places.min(), places.max()) == (0, 49)
    assert all(abs(places - corner).max(axis=1).min() <= 4 for corner in ([0, 0], [0, 49], [49, 0], [49, 49]))


def test_emitters_start_at_their_peaks():
    np.testing.assert_allclose(initial_plumes("emitters", 3).max(axis=2), np.tile([5, 4.5, 4], (3, 1)), rtol=1e-5)


def test_a_late_puff_appears_on_its_step():
    mass = jaxucb.run(small(sources__starts=[0, 0, 5]), record="full")["field"].sum("cell").values
    jumps = np.diff(mass, axis=1)
    assert (jumps[:, 4] > 30).all()
    np.testing.assert_allclose(np.delete(jumps, 4, axis=1), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("truth", "model"),
    [({}, {}), ({"truth__flow_scale": 0.5, "truth__diffusivity": 0.1}, {"flow__scale": 0.5, "flow__diffusivity": 0.1})],
)
def test_the_truth_follows_its_own_transport(truth, model):
    field = jaxucb.run(small(**truth), record="full")["field"].values[0]
    for step in (0, 10):
        np.testing.assert_allclose(
            field[step + 1], jaxucb.transition_matrix(small(**model), step) @ field[step], atol=1e-13
        )
