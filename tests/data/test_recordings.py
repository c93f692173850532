import numpy as np
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.sites import load_site, resolve
from tests.data.drifting import rotated, saved
from tests.helpers import ocean, on_file


def plume(hours, size=1.0, **grid):
    """Linear in place and time, so that interpolation is exact."""
    axes = ocean(hours=hours, **grid)
    return (size * (axes["time"] + 10 * axes["lat"] + axes["lon"])).drop_attrs(deep=False).rename("q").to_dataset()


def assert_replays(site, first_hour=0, size=1.0, rtol=1e-9):
    lon, lat = site.geographic
    hours = first_hour + site.truth.times[:, None, None] * site.step_seconds / 3600
    np.testing.assert_allclose(site.truth.values, size * (hours + 10 * lat + lon % 360), rtol=rtol)
    assert site.truth.times[0] <= 0


def built_in(path, **keys):
    return jaxucb.load_scenario("paper", {"truth.path": path} | {k.replace("__", "."): v for k, v in keys.items()})


def test_the_flows_own_file_gives_a_tiny_truth_and_its_prior(tmp_path):
    path = saved(tmp_path, ocean().merge(plume([0, 24, 48], 1e-9)))
    scenario = on_file(path, truth__path=path)
    site = load_site(scenario)
    assert_replays(site, size=1e-9)
    assert resolve(scenario, site).prior.variance == pytest.approx(site.truth.values[0].var(), rel=1e-6, abs=0)


def test_a_truth_on_another_grid_and_clock_starts_with_the_flow_and_is_not_outrun(tmp_path):
    ocean(0.01, 0, hours=[24, 240]).to_netcdf(tmp_path / "flow.nc")
    grid = {"lon": np.linspace(9, 15, 7), "lat": np.linspace(62, 58, 5)}
    path = saved(tmp_path, *(plume([hour], **grid) for hour in (40, 0, 20)))
    site = load_site(on_file(tmp_path / "flow.nc", truth__path=path))
    assert_replays(site, 24)
    assert (site.step_seconds, len(site.truth.times)) == (pytest.approx(16 * 3600 / 500), 2)
    with pytest.raises(jaxucb.InputError, match=r"outside the truth.*flow\.start"):
        load_site(on_file(tmp_path / "flow.nc", truth__path=path, start="2024-01-05"))


def test_a_curvilinear_truth_is_placed_by_its_coordinates(tmp_path):
    ocean(lon=np.linspace(179.6, 180.4, 21), lat=np.linspace(19.6, 20.4, 17)).to_netcdf(tmp_path / "flow.nc")
    turned = rotated(35, "earth")
    turned["q"] = (turned["time"] + 10 * turned["lat"] + turned["lon"] % 360).drop_attrs(deep=False)
    assert_replays(load_site(on_file(tmp_path / "flow.nc", truth__path=saved(tmp_path, turned))), rtol=1e-5)


@pytest.mark.parametrize("shape", ["auto", [6, 40]])
def test_a_table_comes_with_a_built_in_flow_on_any_lattice(shape, tmp_path):
    dataset = plume([0, 24, 48])
    dataset["time"] = np.datetime64("2024-01-01") + dataset["time"].values.astype("m8[h]")
    dataset.to_dataframe().to_csv(tmp_path / "q.csv")
    site = load_site(built_in(tmp_path / "q.csv", grid__shape=shape, flow__start="2024-01-01T12:00"))
    assert_replays(site, 12)
    assert (site.shape, site.start) == ((17, 21) if shape == "auto" else (6, 40), "2024-01-01T12:00:00")


def test_frames_without_times_are_steps_and_obey_after_end(tmp_path):
    frames = np.random.default_rng(0).uniform(size=(11, 4, 5))
    np.save(tmp_path / "all.npy", frames)
    for number, frame in enumerate(frames):
        np.save(tmp_path / f"frame{number}.npy", frame)
    for name in ("all.npy", "frame*.npy"):
        truth = load_site(built_in(tmp_path / name, run__steps=11)).truth
        np.testing.assert_allclose(truth.values, frames)
        assert truth.times.tolist() == list(range(11))
    with pytest.raises(jaxucb.InputError, match=r"truth file ends after 10\.0"):
        load_site(built_in(tmp_path / "all.npy"))
    loops = [load_site(built_in(tmp_path / "all.npy", flow__after_end=end)).truth.loops for end in ("hold", "loop")]
    assert loops == [False, True]


def test_level_select_and_calendar_reach_a_truth_that_has_such_axes(tmp_path):
    def along(dataset, name, values):
        return xr.concat([dataset * 0, dataset], xr.DataArray(values, dims=name, name=name))

    def in_360_days(dataset):
        return dataset.assign_coords(time=dataset["time"].assign_attrs(calendar="360_day"))

    flow, truth = (along(along(one, "depth", [0, 50]), "member", [1, 2]) for one in (ocean(), plume([0, 48])))
    flow.to_netcdf(tmp_path / "flow.nc")
    for dataset in (in_360_days(truth), plume([0, 48])):
        path = saved(tmp_path, dataset)
        assert_replays(load_site(on_file(tmp_path / "flow.nc", truth__path=path, level=50, select={"member": 2})))


def test_gaps_are_filled_in_time_and_cells_with_no_value_are_land(tmp_path):
    dataset = plume([0, 24, 48])
    dataset["q"][1, 3, 3] = dataset["q"][:, 0, 0] = np.nan
    site = load_site(built_in(saved(tmp_path, dataset)))
    assert np.flatnonzero(~site.water).tolist() == [0]
    np.testing.assert_allclose(site.truth.values[:, site.water], plume([0, 24, 48])["q"].values[:, site.water])


def test_one_of_several_variables_must_be_named(tmp_path):
    path = saved(tmp_path, plume([0, 24]).assign(salt=plume([0, 24], 2)["q"]))
    with pytest.raises(jaxucb.InputError, match=r"q, salt.*truth\.variable"):
        load_site(built_in(path))
    assert_replays(load_site(built_in(path, truth__variable="SALT")), size=2)


def test_a_recording_that_starts_before_the_release_takes_its_variance_from_later(tmp_path):
    frames = np.array([0, 1e-9, 2, 4])[:, None, None] * np.arange(20.0).reshape(4, 5) + 7
    np.save(tmp_path / "truth.npy", frames)
    scenario = built_in(tmp_path / "truth.npy", run__steps=4)
    prior = resolve(scenario, load_site(scenario)).prior
    assert (prior.mean, prior.variance) == pytest.approx((7, frames[2].var()))
    np.save(tmp_path / "truth.npy", 0 * frames)
    with pytest.raises(jaxucb.InputError, match="uniform throughout"):
        resolve(scenario, load_site(scenario))
