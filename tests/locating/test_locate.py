from pathlib import Path

import geojson
import numpy as np
import pandas as pd
import pytest
import shapely

import jaxucb
from jaxucb.engine import memory
from jaxucb.locating.regions import region_of
from tests.helpers import island, ocean, on_file
from tests.locating.planted import LEAKS, PUFFS, log_of


def assert_finds(found, sources, strength="rate", within=0.3):
    assert found.verdict == "located"
    expected = np.array(sources)
    np.testing.assert_allclose(found.sources[["row", "column"]], expected[:, :2], atol=within)
    np.testing.assert_allclose(found.sources[strength], expected[:, 2], rtol=0.15)
    assert found.probability.sum() == pytest.approx(1)


@pytest.mark.parametrize("count", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_leaks_are_counted_and_come_strongest_first(count):
    sources = [(9.3, 7.6, 3, 0), (3.2, 2.7, 2, 0), (11.4, 1.8, 1.2, 0)][:count]
    found = jaxucb.locate(log_of(LEAKS, sources), LEAKS)
    assert_finds(found, sources)
    assert (found.sources["start_high"] == 0).all()
    assert found.notes == (f"The log shows {['one source', 'two sources', 'three sources'][count - 1]}.",)
    assert len(found.figure().axes) == count + 2


def test_a_limit_on_the_sources_is_kept_and_the_misfit_is_named():
    found = jaxucb.locate(log_of(LEAKS, [(9.3, 7.6, 3, 0), (3.2, 2.7, 1, 0)]), LEAKS, sources=1)
    assert len(found.sources) == 1
    assert "misses the readings" in found.notes[1]


@pytest.mark.parametrize(("scenario", "strength", "size"), [(PUFFS, "amount", 60), (LEAKS, "rate", 6)])
def test_the_time_of_release_is_found(scenario, strength, size):
    found = jaxucb.locate(log_of(scenario, [(6.4, 4.2, size, 11)], each=15), scenario)
    assert_finds(found, [(6.4, 4.2, size)], strength)
    assert 8 <= found.sources["start_low"][0] <= 11 <= found.sources["start_high"][0] <= 14


def test_a_background_spikes_and_a_wrong_flow_are_allowed_for():
    log = log_of(jaxucb.load_scenario(LEAKS, {"flow.scale": 1.4}), [(9.3, 7.6, 200, 0)], noise=5)
    log["value"] += 1900 + 5000 * (log.index % 45 == 7)
    found = jaxucb.locate(log, LEAKS)
    assert_finds(found, [(9.3, 7.6, 200)])
    assert found.background[0] == pytest.approx(1900, abs=3)
    assert found.flow_scale[0] == pytest.approx(1.4, abs=0.1)
    assert "outliers: 4 of 180" in found.notes[1]


@pytest.mark.parametrize("stated", [1, 2.6])
def test_a_wrong_width_is_learned_and_adds_no_source(stated):
    found = jaxucb.locate(log_of(LEAKS, [(9.3, 7.6, 3, 0)]), jaxucb.load_scenario(LEAKS, {"sources.width": stated}))
    assert_finds(found, [(9.3, 7.6, 3)])
    assert found.sources["width"][0] == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize("factor", [1e-9, 1e16])
def test_the_unit_of_the_readings_does_not_matter(factor):
    log = log_of(LEAKS, [(9.3, 7.6, 3, 0)])
    assert_finds(jaxucb.locate(log.assign(value=log["value"] * factor), LEAKS), [(9.3, 7.6, 3 * factor)])


def test_readings_without_noise_give_the_place_closely():
    assert_finds(jaxucb.locate(log_of(LEAKS, [(9.3, 7.6, 3, 0)], noise=0), LEAKS), [(9.3, 7.6, 3)], within=0.03)


def test_land_has_no_probability(tmp_path):
    path, land = island(tmp_path)
    scenario = jaxucb.load_scenario(LEAKS, {"grid.mask": path})
    beside = jaxucb.locate(log_of(scenario, [(5.3, 4.2, 3, 0)]), scenario)
    assert_finds(beside, [(5.3, 4.2, 3)])
    for found in (beside, jaxucb.locate(log_of(scenario, []), scenario)):
        assert not found.probability[land.ravel()].any()


def test_clean_water_shows_no_source():
    found = jaxucb.locate(log_of(LEAKS, []).eval("value = value + 7"), LEAKS)
    assert (found.verdict, len(found.sources), found.regions) == ("none", 0, ())
    assert {"row", "column", "rate_low"} <= set(found.sources)
    assert found.background[1] < 7 < found.background[2] < 7.05


@pytest.mark.parametrize("scenario", [LEAKS, PUFFS], ids=["leaks", "puffs"])
@pytest.mark.parametrize(("steps", "values"), [([0], [3.0]), (range(20), [0.0] * 20), ([5, 5], [1.0, 1.1])])
def test_readings_from_one_corner_cannot_tell(scenario, steps, values):
    found = jaxucb.locate(pd.DataFrame({"step": steps, "cell": 0, "value": values}), scenario)
    assert found.verdict == "unclear"
    assert "cannot tell" in found.notes[0]
    assert found.probability.max() < 0.05


def test_a_region_holds_nine_tenths_of_two_far_modes():
    def draws(seed):
        random = np.random.default_rng(seed)
        return random.normal(0, 0.4, (2000, 2)) + np.where(random.random((2000, 1)) < 0.6, [3, 3], [10, 7])

    region = region_of(draws(0), np.ones((14, 11), bool))
    assert 0.88 < shapely.contains_xy(region.outline, *draws(1).T[::-1]).mean() < 0.99
    assert len(region.outline.geoms) == 2
    np.testing.assert_allclose(region.place, [3, 3], atol=0.3)


@pytest.mark.parametrize("sources", [0, 4, 1.5, True, "2"])
def test_a_bad_count_is_refused(sources):
    with pytest.raises(jaxucb.InputError, match="from 1 to 3"):
        jaxucb.locate("no such log", LEAKS, sources=sources)


@pytest.mark.filterwarnings("ignore:On step", "ignore:The filter is overconfident")
def test_a_seeker_locates_from_its_own_log():
    seeker, log = jaxucb.Seeker(LEAKS), log_of(LEAKS, [(9.3, 7.6, 3, 0)])
    with pytest.raises(jaxucb.InputError, match="log is empty"):
        seeker.locate()
    seeker.observe(log)
    assert_finds(found := seeker.locate(), [(9.3, 7.6, 3)])
    pd.testing.assert_frame_equal(found.sources, jaxucb.locate(seeker.log, LEAKS).sources)


def test_a_table_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "host_budget", lambda: 10**5)
    with pytest.raises(jaxucb.InputError, match=r"Locating needs .* Lower grid\.shape"):
        jaxucb.locate(log_of(LEAKS, []), LEAKS)


def test_the_command_answers_in_the_scenarios_units_across_the_antimeridian(cli):
    ocean(0.05, 0.02, np.linspace(179.9, 180.1, 11), np.linspace(-0.13, 0.13, 14)).to_netcdf("sea.nc")
    keys = {"sources__kind": "emitters", "sources__width": "3 km", "grid__shape": [14, 11], "run__steps": 30}
    scenario = on_file("sea.nc", step_seconds=1800, team__noise_variance=0.01, **keys)
    jaxucb.save_scenario(scenario, "sea.toml")
    log = log_of(scenario, [(6.5, 5, 3, 0)]).rename(columns={"value": "CH4 (ppb)"})
    log.assign(boat=np.where(log.index % 2, "$a", "=b")).to_csv("log.csv", index=False)
    status, output = cli("locate", "log.csv", "sea.toml", "--out", "found")
    assert status == 0, output
    assert "leaking since before the start" in output

    (source,) = pd.read_csv("found/sources.csv").itertuples()
    assert abs(source.longitude) == pytest.approx(180, abs=0.005)
    assert source.latitude == pytest.approx(0, abs=0.005)
    assert (source.unit, source.start_time) == ("ppb m2/s", "2024-01-01T00:00:00Z")
    assert source.rate == pytest.approx(3 * 2224**2 / 1800, rel=0.1)
    assert 10 < source.radius_m < 700
    drawn = geojson.loads(Path("found/sources.geojson").read_text())
    assert drawn.is_valid
    place, region = (shapely.geometry.shape(feature.geometry) for feature in drawn.features)
    assert region.distance(place) < 1e-6
    assert region.area < 1e-4
    assert (region.bounds[0], region.bounds[2]) == (-180, 180)
    assert Path("found/sources.png").stat().st_size > 10_000
    assert cli("locate", "log.csv", "sea.toml", "--out", "found")[0] == 2

    jaxucb.save_scenario(LEAKS, "plain.toml")
    log_of(LEAKS, []).to_csv("clean.csv", index=False)
    status, output = cli("locate", "clean.csv", "plain.toml", "--out", "found", "--force")
    assert (status, "shows no source" in output) == (0, True)
    assert pd.read_csv("found/sources.csv").empty
    assert not Path("found/sources.geojson").exists()
