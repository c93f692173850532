import jax
import numpy as np
import pytest

import jaxucb
from tests.helpers import island, small


@pytest.mark.parametrize(("policy", "kind"), [("ducb", "subspace"), ("adasearch", "dense"), ("thompson", "local")])
def test_a_seeker_reproduces_a_recorded_episode_across_a_save_and_load(policy, kind, tmp_path):
    scenario = small(filter__kind=kind, team__noise_variance=[0.5, 1, 2], team__max_speed=2)
    trial = jaxucb.run(scenario, policy, record="full").isel(policy=0, trial=2)
    seeker = jaxucb.Seeker(scenario, policy, trial=2)
    for step in range(12):
        np.testing.assert_allclose((seeker.mean, seeker.std), (trial["mean"][step], trial["std"][step]), atol=1e-10)
        np.testing.assert_array_equal(seeker.ask(), trial["position"][step])
        if step == 6:
            seeker.save(tmp_path / "état $1")
            seeker = jaxucb.Seeker.load(tmp_path / "état $1")
        np.testing.assert_array_equal(seeker.ask(), trial["position"][step])
        seeker.tell(trial["sensed_cell"][step], trial["reading"][step])
    assert seeker.step == 12


class Keyed:
    def init(self, situation):
        return situation.key

    def step(self, key, belief, situation):
        return jaxucb.Decision(jax.random.choice(key, 11, (3,), replace=False), key)


def test_loading_needs_the_same_policy_and_data(tmp_path):
    np.save(tmp_path / "land.npy", np.eye(14, 11, -3))
    seeker = jaxucb.Seeker(small(grid__mask=tmp_path / "land.npy"), Keyed)
    seeker.save(tmp_path / "s.npz")
    np.testing.assert_array_equal(jaxucb.Seeker.load(tmp_path / "s.npz", Keyed).ask(), seeker.ask())
    with pytest.raises(jaxucb.InputError, match="your own policy Keyed"):
        jaxucb.Seeker.load(tmp_path / "s.npz")
    np.save(tmp_path / "land.npy", np.eye(14, 11, -4))
    with pytest.raises(jaxucb.InputError, match="have changed"):
        jaxucb.Seeker.load(tmp_path / "s.npz", Keyed)


def test_no_readings_is_a_pure_prediction():
    seeker = jaxucb.Seeker(small())
    seeker.tell([20, 21, 22], [3.0, None, np.nan], noise_variance=0.5)
    before = seeker.mean
    np.testing.assert_allclose(
        before, jaxucb.transition_matrix(small(), 0) @ jaxucb.prior_covariance(small())[20] * 3 / 2.5
    )
    seeker.tell([], [])
    np.testing.assert_allclose(seeker.mean, jaxucb.transition_matrix(small(), 1) @ before, atol=1e-12)


def test_the_next_move_starts_from_where_the_robots_really_are():
    seeker = jaxucb.Seeker(small(team__max_speed=2))
    seeker.tell([], [], positions=[0, 10, 143])
    assert np.linalg.norm(np.divmod(seeker.ask(), 11) - np.array([[0, 0, 13], [0, 10, 0]]), axis=0).max() <= 2


def test_a_bad_reading_raises_and_changes_nothing(tmp_path):
    scenario = small(grid__mask=island(tmp_path)[0])
    seeker, twin = jaxucb.Seeker(scenario), jaxucb.Seeker(scenario)
    for cells, values, options in [
        ([154], [1], {}),
        ([-1], [1], {}),
        ([66], [1], {}),
        ([1.5], [1], {}),
        ([1], [np.inf], {}),
        ([1], ["high"], {}),
        ([1, 2], [1], {}),
        ([1], [1], {"noise_variance": 0}),
        ([1], [1], {"noise_variance": 1e-14}),
        ([1], [1], {"positions": [1]}),
    ]:
        with pytest.raises(jaxucb.InputError):
            seeker.tell(cells, values, **options)
    assert seeker.step == 0
    for one in (seeker, twin):
        one.tell([3], [2.0])
    np.testing.assert_array_equal((seeker.mean, seeker.std), (twin.mean, twin.std))


def test_readings_that_overflow_the_belief_are_not_taken():
    seeker = jaxucb.Seeker(small(run__precision="float32", prior__variance=1e-30, team__noise_variance=1e-30))
    with pytest.raises(jaxucb.NumericalError):
        seeker.tell([1], [1e30])
    assert (seeker.step, abs(seeker.mean).max()) == (0, 0)


@pytest.mark.parametrize("policy", ["ducb", "naive"])
def test_robots_that_always_miss_their_cell_by_one_still_move_on(policy):
    seeker, asked = jaxucb.Seeker(small(team__max_speed=3), policy), set()
    for _ in range(30):
        cells = seeker.ask()
        asked.add(tuple(cells))
        seeker.tell(cells, np.zeros(3), positions=np.where(cells % 11 < 10, cells + 1, cells - 1))
    assert len(asked) > 10


def test_a_saved_seeker_moves_with_its_data_file(tmp_path):
    (tmp_path / "shore").mkdir()
    seeker = jaxucb.Seeker(small(grid__mask=island(tmp_path / "shore")[0]))
    seeker.save(tmp_path / "shore/s.npz")
    (tmp_path / "shore").rename(tmp_path / "boat")
    np.testing.assert_array_equal(jaxucb.Seeker.load(tmp_path / "boat/s.npz").ask(), seeker.ask())
