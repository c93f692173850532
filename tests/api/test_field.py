import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import shapely

import jaxucb
from jaxucb.api.field import history
from jaxucb.api.field.history import History, Moment
from jaxucb.api.field.stage import Stage
from tests.helpers import ocean, on_file, small

LEARNED = {"filter__process_noise": "learned", "prior__mean": "learned"}


def punctual(scenario, radius, steps=12):
    """A Seeker that was told on time, with a row for each disc or in one row for point sensors, and its log."""
    seeker, random, rows = jaxucb.Seeker(scenario), np.random.default_rng(0), []
    down, across = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, 1, -1)
    for step in range(steps):
        row, column = (random.integers(2, side - 2, (3, 1)) for side in (14, 11))
        cells = (row + down) * 11 + column + across
        values = 3 * np.exp(-((cells // 11 - 6) ** 2 + (cells % 11 - 5) ** 2) / 8) + random.normal(size=cells.shape)
        values[random.random(cells.shape) < (1 if step == 4 else 0.2)] = np.nan
        seeker.tell(*((cells, values) if radius else (cells.ravel(), values.ravel())))
        rows += [(step, cells[at], value, at[0]) for at, value in np.ndenumerate(values) if np.isfinite(value)]
    return seeker, pd.DataFrame(rows, columns=["step", "cell", "value", "agent"])


def assert_same_belief(first, second):
    assert first.step == second.step
    np.testing.assert_allclose((first.mean, first.std), (second.mean, second.std), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "radius", "keys"),
    [
        ("subspace", 0, {}),
        ("local", 1, LEARNED),
        pytest.param("subspace", 1, {"filter__relative_noise": 0.3}, marks=pytest.mark.slow),
        pytest.param("dense", 1, LEARNED, marks=pytest.mark.slow),
        pytest.param("local", 0, LEARNED, marks=pytest.mark.slow),
    ],
)
def test_readings_in_any_order_give_the_punctual_belief(kind, radius, keys, tmp_path):
    scenario = small(filter__kind=kind, **keys)
    expected, log = punctual(scenario, radius)
    seeker = jaxucb.Seeker(scenario)
    for number, part in enumerate(np.array_split(np.random.default_rng(1).permutation(len(log)), 9)):
        seeker.observe(log.iloc[part])
        if number % 2:
            seeker.ask()
        if number == 4:
            seeker.save(tmp_path / "s.npz")
            seeker = jaxucb.Seeker.load(tmp_path / "s.npz")
    assert_same_belief(seeker, expected)
    columns = ["step", "cell", "value", "noise_variance"]
    pd.testing.assert_frame_equal(seeker.log[columns], expected.log[columns])
    (again := jaxucb.Seeker(scenario)).observe(expected.log)
    assert_same_belief(again, expected)


def test_a_replay_is_under_three_times_as_long_as_the_delay_in_logarithmic_memory(monkeypatch):
    past, moment = History(), Moment(np.zeros(8), np.zeros(8), 0.0)
    for now in range(1, 300):
        past = past.keeping(now - 1, moment, now)
        assert len(past.moments) <= np.log2(now) + 1
        assert all(now - past.before(step) < 3 * (now - step) for step in range(now))
    monkeypatch.setattr(history, "BUDGET", 2 * 128)
    assert sorted(past.keeping(299, moment, 300).moments) == [298, 299]


def test_the_bound_on_a_replay_survives_a_file(tmp_path, monkeypatch):
    punctual(small(), 0)[0].save(tmp_path / "s.npz")
    seeker, learn, steps = jaxucb.Seeker.load(tmp_path / "s.npz"), Stage.learn, []
    monkeypatch.setattr(Stage, "learn", lambda *given: steps.append(given[-1]) or learn(*given))
    sent = seeker.ask()
    seeker.observe(pd.DataFrame({"step": [9], "cell": [50], "value": [2.5]}))
    assert steps == [8, 9, 10, 11]
    np.testing.assert_array_equal(seeker.ask(), sent)


def test_a_growing_log_counts_each_reading_once_and_a_lost_fix_costs_only_its_own():
    scenario = small(flow__step_seconds=60)
    log = pd.DataFrame({"time (s)": [0, 10, 60, 130], "x": [1, 1, np.nan, 3], "y": 2, "CH4 (ppb)": [1.5, 1.5, 2, 3]})
    seeker, expected = jaxucb.Seeker(scenario), jaxucb.Seeker(scenario)
    seeker.observe(log[:0])
    seeker.observe(log[:1])
    for rows in (log[2:3], log, log):
        with pytest.warns(UserWarning, match="the position is missing"):
            seeker.observe(rows)
    for cells, values in [([23, 23], [1.5, 1.5]), ([np.nan], [2]), ([25], [3])]:
        expected.tell(cells, values, positions=[np.nan, 5, -1])
    assert_same_belief(seeker, expected)
    for slip, message in [
        (log[3:].rename(columns={"CH4 (ppb)": "CH4 (ppm)"}), "earlier logs had them in ppb"),
        (log[3:].assign(**{"time (s)": 1e6}), "past the mission's end"),
        (log[3:].assign(boat=3), "numbered from 0 to 2"),
    ]:
        with pytest.raises(jaxucb.InputError, match=message):
            seeker.observe(slip)
    assert (seeker.step, len(seeker.log)) == (3, 3)


def test_the_unit_keeps_the_case_that_it_first_came_in(tmp_path):
    seeker = jaxucb.Seeker(small())
    for step, unit in enumerate(("nM", "NM")):
        seeker.observe(pd.DataFrame({"step": [step], "cell": 5, f"CH4 ({unit})": 1.0}))
    seeker.save(tmp_path / "s.npz")
    assert jaxucb.Seeker.load(tmp_path / "s.npz").log.attrs["unit"] == "nM"


def test_agents_go_on_from_their_readings_and_out_of_a_zone_on_their_own_side(tmp_path):
    (tmp_path / "zone.json").write_text(shapely.to_geojson(shapely.box(-1, 6.9, 8, 7.1)))
    start = [[0, 0], [8, 1], [13, 10]]
    seeker = jaxucb.Seeker(small(team__max_speed=1, team__start=start, team__keep_out=tmp_path / "zone.json"))
    for agent, (row, column) in enumerate([(2, 9), (7, 1)]):
        seeker.observe(pd.DataFrame({"step": [0], "row": row, "column": column, "value": 0.0, "boat": agent}))
    goals, places = seeker.goals, np.stack(np.divmod(seeker.ask(), 11), axis=1)
    assert np.linalg.norm(places - [[2, 9], [8, 1], [13, 10]], axis=1).max() <= 1
    assert (goals != seeker.ask()).any()
    np.testing.assert_array_equal(seeker.goals, goals)


def test_the_others_take_over_the_best_cells_from_a_retired_agent(tmp_path):
    seeker, _ = punctual(small(), 0)
    mean, best = seeker.mean, np.argsort(-(seeker.mean + 4 * seeker.std))[:2]
    seeker.retire(0)
    seeker.save(tmp_path / "s.npz")
    seeker = jaxucb.Seeker.load(tmp_path / "s.npz")
    assert seeker.ask().tolist() == seeker.goals.tolist() == [-1, *best]
    np.testing.assert_array_equal(seeker.mean, mean)
    seeker.tell(seeker.ask(), [7, 1, 2], positions=seeker.ask())
    assert seeker.log.query("step == 12")[["agent", "value"]].astype(int).sum().tolist() == [3, 3]
    with pytest.raises(jaxucb.InputError, match="from 0 to 2"):
        seeker.retire(3)


@pytest.mark.slow
def test_the_raster_is_shared_out_again_until_nobody_is_left():
    seeker, rows = jaxucb.Seeker(small(team__max_speed=3, team__radius=[2, 2, 3]), "naive"), set()
    for agent in (2, 0, 0):
        seeker.tell([], [])
        seeker.retire(agent)
    for _ in range(40):
        rows.add(seeker.ask()[1] // 11)
        seeker.tell([], [])
    assert {0, 12} <= rows
    seeker.retire(1)
    assert seeker.ask().tolist() == [-1] * 3


class Three:
    def step(self, memory, belief, situation):
        return jaxucb.Decision(jnp.arange(3))


@pytest.mark.slow
def test_a_policy_that_needs_the_whole_team_keeps_it():
    seeker = jaxucb.Seeker(small(), Three)
    with pytest.raises(jaxucb.InputError, match="must return 2"):
        seeker.retire(1)
    assert seeker.ask().tolist() == [0, 1, 2]


@pytest.mark.parametrize("later", [pytest.param(0.5, marks=pytest.mark.slow), 9])
def test_an_extended_mission_is_the_one_that_was_long_from_the_start(later, tmp_path):
    ocean(np.array([0.5, 0.5, 0.5, later])[:, None, None], hours=(0, 2, 4, 8)).to_netcdf(tmp_path / "f.nc")
    keys = {"grid__shape": [6, 5], "step_seconds": "1 h", "run__precision": "float64"}
    seeker, expected = (jaxucb.Seeker(on_file(tmp_path / "f.nc", run__steps=steps, **keys)) for steps in (2, 7))
    log = pd.DataFrame({"step": [0, 1, 6], "cell": [7, 12, 13], "value": [1.0, 2, 1]})
    with pytest.warns(UserWarning, match=r"call extend\(5\)"):
        seeker.observe(log)
    with pytest.raises(jaxucb.InputError):
        seeker.extend(100)
    seeker.extend("5 h")
    seeker.save(tmp_path / "s.npz")
    (seeker := jaxucb.Seeker.load(tmp_path / "s.npz")).observe(log[2:])
    expected.observe(log)
    assert seeker.scenario.run.steps == 7
    assert_same_belief(seeker, expected)


def test_an_extension_that_replays_the_past_moves_nobody(tmp_path):
    ocean(np.array([0.5, 0.5, 0.5, 9])[:, None, None], hours=(0, 2, 4, 8)).to_netcdf(tmp_path / "f.nc")
    keys = {"grid__shape": [6, 5], "step_seconds": "1 h", "run__precision": "float64"}
    seeker = jaxucb.Seeker(on_file(tmp_path / "f.nc", run__steps=2, **keys))
    seeker.tell([[7], [12], [13]], np.ones((3, 1)), positions=[0, 4, 29])
    seeker.extend(5)
    assert seeker._team.positions.tolist() == [0, 4, 29]


def test_a_file_without_a_log_replays_from_where_it_was_saved(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/v1", tmp_path / "v1")
    seeker, expected = (jaxucb.Seeker.load(folder / "seeker-subspace.npz") for _ in range(2))
    assert seeker.log.empty
    log = pd.DataFrame({"step": [1, 3, 9], "cell": [2, 3, 4], "value": [1.0, 2, 1]})
    seeker.extend(10)
    seeker.observe(log[2:])
    seeker.save(tmp_path / "s.npz")
    seeker = jaxucb.Seeker.load(tmp_path / "s.npz")
    with pytest.warns(UserWarning, match="1 readings before step 3 are left out"):
        seeker.observe(log[:2])
    for step in range(3, 10):
        expected.tell(*log.query(f"step == {step}")[["cell", "value"]].to_numpy().T)
    assert_same_belief(seeker, expected)
