"""Time: many files, forecasts, calendars and repeats."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.sites import load_site
from tests.data.drifting import assert_drifts, saved
from tests.helpers import ocean, on_file


def rising(hours, **more):
    """Its mean over the first day is 0.5 m/s."""
    return ocean(np.array(hours)[:, None, None] / 24, hours=hours, **more)


def from_its_own_day(day):
    return rising([24 * day]).assign_coords(time=("time", [0.0], {"units": f"days since 2024-01-0{day + 1}"}))


def forecast(runs, steps, make=rising):
    parts = [make([run + step for step in steps]).drop_vars("time").rename(time="step") for run in runs]
    start = {"standard_name": "forecast_reference_time", "units": "hours since 2024-01-01"}
    return xr.concat(parts, "time").assign_coords(time=("time", runs, start), step=("step", steps, {"units": "hours"}))


def stale(hours):
    """Only the first two steps of each forecast are right."""
    dataset = rising(hours)
    dataset["u"][2:] = -3
    return dataset


def versions():
    whole = rising([0, 12, 24])
    parts = [whole.where(whole["time"] > 12), whole.where(whole["time"] <= 12)]
    return xr.concat(parts, xr.DataArray([5, 1], dims="expver", name="expver"))


SERIES = {
    "any order": lambda: [rising([24]), rising([0]), rising([12])],
    "scalar times": lambda: [rising([hour]).isel(time=0) for hour in (24, 0)],
    "each with its own origin": lambda: [from_its_own_day(day) for day in (1, 0)],
    "a file for each component and time": lambda: [rising([hour])[[name]] for hour in (0, 24) for name in "vu"],
    "shared ends": lambda: [rising([0, 12]), rising([12, 24])],
    "a repeat": lambda: [rising([0, 12, 12, 24])],
    "steps of one forecast": lambda: [forecast([0], [0, 12, 24]).isel(time=0)],
    "a file for each step": lambda: [forecast([0], [step]).isel(time=0, step=0) for step in (24, 0)],
    "overlapping forecasts": lambda: [forecast([0, 18], [0, 9, 18], stale)],
    "a file for each forecast": lambda: [forecast([run], [0, 9, 18], stale) for run in (18, 0)],
    "expver": lambda: [versions()],
    "dates as text": lambda: [rising([0, 24]).assign_coords(time=["2024-01-01", "2024-01-02"])],
}


@pytest.mark.parametrize("kind", SERIES)
def test_frames_are_put_in_time_order(kind, tmp_path):
    path = saved(tmp_path, *SERIES[kind]())
    assert_drifts(path)
    assert load_site(on_file(path)).start == "2024-01-01T00:00:00"


@pytest.mark.parametrize(
    ("datasets", "message"),
    [
        (lambda: [rising([0, 12]), ocean(9, hours=[12, 24])], "2024-01-01 12:00:00 is repeated with different"),
        (lambda: [rising([0]).isel(time=0)[["u"]], rising([1]).isel(time=0)[["v"]]], "different times"),
        (lambda: [rising([0]), rising([24], lon=np.arange(21))], "different grids"),
        (lambda: [rising([0]), rising([24], units="cm/s")], "different units"),
        (lambda: [ocean().isel(time=0, drop=True)] * 2, "no times.*flow.time_units"),
        (list, "No file matches"),
    ],
)
def test_files_that_make_no_series_are_refused(datasets, message, tmp_path):
    with pytest.raises(jaxucb.InputError, match=message):
        load_site(on_file(saved(tmp_path, *datasets())))


def test_a_lone_component_finds_the_file_beside_it_but_not_at_another_level(tmp_path):
    for name in "uv":
        ocean()[[name]].assign_coords(depth=5).to_netcdf(tmp_path / f"{name}_survey.nc")
    assert_drifts(tmp_path / "u_survey.nc")
    assert_drifts(tmp_path / "v_survey.nc")
    ocean()[["v"]].assign_coords(depth=50).to_netcdf(tmp_path / "v_survey.nc")
    with pytest.raises(jaxucb.InputError, match="different levels"):
        load_site(on_file(tmp_path / "u_survey.nc"))


def test_files_without_times_follow_the_numbers_in_their_names(tmp_path):
    for number, hour in ((9, 0), (10, 24), (11, 48)):
        rising([hour]).isel(time=0, drop=True).to_netcdf(tmp_path / f"day{number}.nc")
    assert_drifts(tmp_path / "day*.nc", time_units="days")


def test_other_calendars_and_axes(tmp_path):
    days = {"units": "days since 2004-02-29", "calendar": "360_day"}
    path = saved(tmp_path, rising([-24, 0, 24]).assign_coords(time=("time", [0, 1, 2], days)))
    assert_drifts(path, start="2004-02-30")
    with pytest.raises(jaxucb.InputError, match="not a date of the 360_day calendar"):
        load_site(on_file(path, start="2004-01-31"))
    months = ocean().assign_coords(time=("time", [0, 1, 2], {"units": "months since 2024-01-01"}))
    site = load_site(on_file(saved(tmp_path, months), step_seconds=86_400, run__steps=60))
    assert site.currents.times.tolist() == [0, 31, 60]
    bare = rising([0, 24]).assign_coords(time=[0, 24]).rename(time="timestep")
    assert_drifts(saved(tmp_path, bare), time_units="hours")


def test_files_that_a_run_does_not_need_cost_no_memory(tmp_path):
    grid = {"lon": np.linspace(10, 14, 150), "lat": np.linspace(59, 61, 150)}
    saved(tmp_path, *(ocean(hours=[24 * day], **grid) for day in range(30)))

    def peak(pattern):
        tracemalloc.start()
        load_site(on_file(tmp_path / pattern, step_seconds=86_400, run__steps=2))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    load_site(on_file(tmp_path / "f0.nc"))  # imports are not to be counted
    assert peak("f*.nc") < 1.3 * peak("f[012].nc")


def test_a_run_without_files_loads_none_of_the_readers_libraries():
    code = (
        "import sys, jaxucb, jaxucb.data.logbook, jaxucb.data.sites as sites; sites.load_site(jaxucb.load_scenario());"
        "print({'xarray', 'pandas', 'pyproj', 'pint', 'cftime', 'netCDF4'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
