"""Learned noise on rough, growing and spiky fields, relative noise, and the guards around them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.ndimage

import jaxucb
from tests.helpers import small

STILL = {"flow__kind": "still", "flow__diffusivity": 0, "run__precision": "float32", "run__steps": 100}
POINTS = np.indices((14, 11)).reshape(2, -1).T


def learning(kind="local", **keys):
    return small(**STILL | {"filter__kind": kind, "filter__process_noise": "learned"} | keys)


def disc(cell):
    return np.flatnonzero(((POINTS - POINTS[cell]) ** 2).sum(axis=1) <= 4)


def rough_frames(random, steps, side):
    """Sharp, ragged or heavy-tailed; steady, growing or switched on; at any scale."""
    smooth = scipy.ndimage.gaussian_filter(random.normal(size=(steps, side, side)), (random.uniform(3, 30), 2, 2))
    smooth /= smooth.std()
    shapes = [smooth > 0.7, (smooth > 0) * (random.random((side, side)) < 0.5), np.exp(2 * smooth)]
    shapes.append(np.abs(random.standard_cauchy((side, side))) * np.ones_like(smooth))
    time = np.arange(steps)[:, None, None] / steps
    return (
        shapes[random.integers(4)]
        * [1 + 0 * time, 1e4**time, time > 0.3][random.integers(3)]
        * 10 ** random.uniform(-6, 6)
    )


@pytest.mark.parametrize("radius", [0, 3])
@pytest.mark.parametrize("kind", ["local", "dense"])
def test_the_mean_stays_bounded_on_any_field(kind, radius):
    """The prior and the noise know nothing of the field's scale."""
    side, steps = 20 if kind == "local" else 13, 80
    kalman = jaxucb.Filter(learning(kind, grid__shape=[side, side], team__noise_variance=0.01))
    offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    offsets = offsets[:, (offsets**2).sum(axis=0) <= radius**2]

    @jax.jit
    def means_of(frames, errors):
        def step(state, now):
            field, errors = now
            places = jnp.divmod(jax.lax.top_k(kalman.mean(state) + 2 * kalman.std(state), 3)[1], side)
            row, column = (
                jnp.clip(at[:, None] + by[None], 0, side - 1) for at, by in zip(places, offsets, strict=True)
            )
            state, _ = kalman.step(state, row * side + column, field[row, column] + errors)
            return state, kalman.mean(state)

        return jax.lax.scan(step, kalman.init(), (frames, errors))[1]

    random = np.random.default_rng(0)
    for _ in range(16):
        frames, errors = rough_frames(random, steps, side), 0.1 * random.normal(size=(steps, 3, offsets.shape[1]))
        means = np.asarray(means_of(frames, errors)) / (frames.max() + np.abs(errors).max())
        assert means.max() < 3
        assert means.min() > -5  # a hollow beside a growing edge is never visited, and so never put right


@pytest.mark.parametrize("spike", [20, -20, 1e30])
@pytest.mark.parametrize("cells", [disc(60), np.array([60])], ids=["disc", "point"])
def test_a_spike_counts_for_little(cells, spike):
    clean, spiked = (jaxucb.Seeker(learning(team__noise_variance=0.05)) for _ in range(2))
    random = np.random.default_rng(0)
    for step in range(12):
        values = 1 + random.normal(0, 0.05**0.5, len(cells))
        clean.tell(cells, values)
        spiked.tell(cells, values + spike * (step == 10) * (cells == 60))
    np.testing.assert_allclose(spiked.mean, clean.mean, atol=0.25)
    np.testing.assert_allclose(spiked.std, clean.std, atol=0.1)


@pytest.mark.parametrize(("cells", "steps"), [(disc(60), 2), (np.array([60]), 6)], ids=["disc", "point"])
def test_a_surprise_that_repeats_is_believed(cells, steps):
    seeker = jaxucb.Seeker(learning(team__noise_variance=0.05))
    for value in [0] * 10 + [1900] * steps:
        seeker.tell(cells, np.full(len(cells), value))
    assert seeker.mean[60] == pytest.approx(1900, rel=0.05)
    assert 400 < seeker.std[-1] < 1900  # unread water may now hold as much


def test_a_ragged_field_is_taken_as_noise_and_a_rising_one_is_not():
    cells, random, roughness = disc(60), np.random.default_rng(0), []
    for pattern, rise in ((random.choice([-1, 1], len(cells)), 0), (np.zeros(len(cells)), 0.3)):
        seeker = jaxucb.Seeker(learning(team__noise_variance=0.05))
        for step in range(30):
            seeker.tell(cells, pattern + rise * step + random.normal(0, 0.05**0.5, len(cells)))
        np.testing.assert_allclose(seeker.mean[cells], pattern + rise * 29, atol=0.6)
        roughness.append(float(seeker._team.own.roughness))
    assert 0.4 < roughness[0] < 1.5
    assert roughness[1] < 0.03


@pytest.mark.parametrize("blanks", [0, 0.7])
def test_relative_noise_finds_the_level_with_blanks_and_without(blanks):
    """Both kinds of reading have the mean 5 over the background, and a standard deviation of 1.53 times that."""
    keys = {"prior__mean": 1900, "prior__variance": 9, "team__noise_variance": 0.01, "filter__relative_noise": 1.53}
    kalman, random = jaxucb.Filter(small(**STILL, **keys)), np.random.default_rng(0)
    gains = (
        (random.random((20, 400, 1)) > blanks) / (1 - blanks) if blanks else random.lognormal(-0.6, 1.1, (20, 400, 1))
    )
    values = 1900 + 5 * gains + random.normal(0, 0.1, gains.shape)

    def estimate(values):
        state, _ = jax.lax.scan(lambda state, now: kalman.step(state, np.array([60]), now), kalman.init(), values)
        return kalman.mean(state)[60] - 1900, kalman.std(state)[60]

    means, stds = jax.jit(jax.vmap(estimate))(values)
    assert float(means.mean()) == pytest.approx(5, rel=0.05 if blanks else 0.15)
    assert not blanks or np.mean(abs(means - 5) < 3 * stds) >= 0.7


def test_without_learned_noise_a_seeker_names_an_outlier_at_once_and_takes_it():
    seeker = jaxucb.Seeker(small())
    seeker.tell([5, 60], [0.5, 1])
    with pytest.warns(UserWarning, match=r"step 1, the reading 40 in cell 60 .* \"learned\""):
        seeker.tell([5, 60], [0.5, 40])
    assert seeker.mean[60] > 10


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_divergence_is_reported_with_its_cause(precision, tmp_path):
    """A smooth model, forced through a ragged field by precise readings, swings far out beside them."""
    np.save(tmp_path / "f.npy", np.random.default_rng(0).integers(2, size=(14, 11)))
    keys = {"truth__path": tmp_path / "f.npy", "filter__process_noise": 0, "team__noise_variance": 2e-5}
    scenario = small(
        **STILL | {"run__precision": precision, "run__steps": 4},
        **keys,
        prior__variance=1,
        team__radius=3,
        prior__tolerance=0,
        team__agents=1,
    )
    with pytest.warns(UserWarning, match="diverged in .* rougher") as caught:
        results = jaxucb.run(scenario, record="full").isel(policy=0, trial=0)
    assert "diverged" in results.attrs["inferred"]
    assert "float64" not in str(caught[0].message)
    low, high = float(results["reading"][:3].min()), float(results["reading"][:3].max())
    beyond = max(results["mean"][3].max() - high, low - results["mean"][3].min())
    assert float(results["overshoot"][3]) == pytest.approx(float(beyond) / (high - low), rel=1e-4)

    seeker = jaxucb.Seeker(scenario)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030, PT031
        for cells, values in zip(results["sensed_cell"].values, results["reading"].values, strict=True):
            seeker.tell(cells, values)
    assert any("has diverged on step" in str(one.message) for one in caught)


@pytest.mark.slow
@pytest.mark.optimised
def test_faulty_sensors_cost_a_slow_team_little():
    boats = {"grid.shape": [30, 30], "team.radius": 0, "team.max_speed": 1, "team.noise_variance": 0.05}
    boats |= {"sources.peaks": [5], "run.steps": 150, "run.trials": 40, "run.seed": 3}
    boats |= {"filter.kind": "local", "filter.process_noise": "learned"}

    def regret(keys):
        return float(jaxucb.run(jaxucb.load_scenario("paper", boats | keys), "scout")["regret"].sum())

    clean = regret({})
    assert regret({"truth.spikes": 0.02}) < 1.2 * clean
    assert regret({"truth.spikes": 0.02, "truth.spike_height": -20}) < 1.2 * clean
    assert regret({"truth.blanks": 0.7, "filter.relative_noise": 1.53}) < 2.5 * clean
    ppb = {"sources.peaks": [250], "team.noise_variance": 125, "truth.background": 1900, "prior.mean": "learned"}
    assert regret(ppb) < 1.5 * 50 * clean
