import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.world.site import open_water
from jaxucb.world.transport import build_transport
from tests.helpers import island, on_file, small


def puff_error(side, steps, velocity, width, diffusivity):
    """Relative L2 distance from the closed-form Gaussian."""
    flow = {"flow.kind": "uniform", "flow.velocity": velocity, "flow.diffusivity": diffusivity}
    a = jaxucb.transition_matrix(jaxucb.load_scenario("paper", {"grid.shape": [side, side]} | flow), 0)
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2

    def exact(time):
        spread, moved = width**2 + 2 * diffusivity * time, np.multiply(velocity, time - steps / 2)
        return np.exp(-((x - moved[0]) ** 2 + (y - moved[1]) ** 2) / (2 * spread)) / spread

    field = exact(0)
    for _ in range(steps):
        field = a @ field
    return np.linalg.norm(field - exact(steps)) / np.linalg.norm(exact(steps))


@pytest.mark.parametrize("velocity", [(0.1, 0), (0, -0.1), (-0.0707, 0.0707)])
def test_a_default_puff_keeps_its_shape_for_200_steps(velocity):
    assert puff_error(50, 200, velocity, 2.5, 0.002) < 0.08


def test_convection_is_third_order():
    errors = [puff_error(50 * n, 40 * n, (0.3, -0.2), 3 * n, 0) for n in (1, 2, 4)]
    assert -np.polyfit(np.log([1, 2, 4]), np.log(errors), 1)[0] == pytest.approx(3, abs=0.2)


def test_sub_steps_keep_a_fast_flow_accurate():
    assert puff_error(50, 8, (2.2, -1.3), 2.5, 0.6) < 0.03


@pytest.mark.parametrize("changes", [{}, {"flow__speed": 3}, {"flow__kind": "uniform", "flow__edges": "closed"}])
def test_a_closed_domain_conserves_mass(changes):
    np.testing.assert_allclose(jaxucb.transition_matrix(small(**changes), 7).sum(axis=0), 1, atol=1e-13)


def test_open_edges_and_decay_remove_mass():
    kept = jaxucb.transition_matrix(small(flow__kind="uniform", flow__diffusivity=0), 0).sum(axis=0).reshape(14, 11)
    np.testing.assert_allclose(kept, np.tile([1] * 10 + [0.9], (14, 1)), atol=1e-13)
    np.testing.assert_allclose(jaxucb.transition_matrix(small(flow__decay=0.1), 0).sum(axis=0), np.exp(-0.1))


def test_no_mass_crosses_land(tmp_path):
    path, land = island(tmp_path)
    a = jaxucb.transition_matrix(small(grid__mask=path, flow__speed=2), 3).toarray()
    land, lake = land.ravel(), 11 * 11 + 2
    assert not a[land].any()
    assert np.flatnonzero(a[lake]).tolist() == np.flatnonzero(a[:, lake]).tolist() == [lake]
    np.testing.assert_allclose(a.sum(axis=0)[~land], 1, atol=1e-13)


def test_the_gyre_has_no_divergence_and_repeats(float64):
    flow = build_transport(small(), open_water((14, 11))).flow
    u, v = flow.faces((14, 11), jnp.array(3.0))
    np.testing.assert_allclose(np.diff(u, axis=1) + np.diff(v, axis=0), 0, atol=1e-14)
    np.testing.assert_allclose(flow.faces((14, 11), jnp.array(23.0))[1], v, atol=1e-14)
    assert 0.3 < np.abs(v).max() <= flow.top_speed()


def test_the_stencil_is_its_matrix(float64):
    stencil = build_transport(small(flow__speed=1), open_water((14, 11))).stencil(jnp.int32(2))
    fields = np.random.default_rng(0).normal(size=(154, 3))
    for given in (fields, fields[:, 0]):
        np.testing.assert_allclose(stencil.apply(jnp.asarray(given)), stencil.matrix() @ given, atol=1e-13)


def test_an_absurd_flow_is_refused():
    with pytest.raises(jaxucb.InputError, match="sub-steps"):
        jaxucb.transition_matrix(small(flow__speed=1000), 0)


def test_the_advective_form_keeps_a_constant_in_a_divergent_flow_with_land_and_open_edges(tmp_path):
    u, v = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 14, 11))
    land = island(tmp_path)[1]
    np.savez(tmp_path / "flow.npz", u=np.where(land, np.nan, u), v=v)
    water = 1.0 * ~land.ravel()
    flux, advective = (
        jaxucb.transition_matrix(on_file(tmp_path / "flow.npz", form=form, decay=0.01), 0)
        for form in ("flux", "advective")
    )
    np.testing.assert_allclose(advective @ water, np.exp(-0.01) * water, atol=1e-14)
    assert abs(flux @ water - water).max() > 0.3


def test_the_two_forms_agree_on_the_gyre_to_half_a_per_cent_of_the_peak():
    scenarios = [jaxucb.load_scenario("paper", {"flow.form": form}) for form in ("flux", "advective")]
    fields = [np.exp(-((np.indices((50, 50)).reshape(2, -1).T - [20, 15]) ** 2).sum(axis=1) / 12.5)] * 2
    for step in range(200):
        fields = [jaxucb.transition_matrix(one, step) @ field for one, field in zip(scenarios, fields, strict=True)]
    assert 0 < abs(fields[0] - fields[1]).max() < 5e-3 * fields[0].max()
