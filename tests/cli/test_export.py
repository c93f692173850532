import shutil
from pathlib import Path

import geojson
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.sites import load_site
from jaxucb.plots.maps import Map
from jaxucb.scenario import to_toml
from jaxucb.storage.tracks import save_tracks
from jaxucb.world.site import Site
from tests.helpers import ocean, on_file


def store(folder, scenario, cells, version=2, **coordinates):
    """Results with one policy and trial, whose `cells` are shaped (speed, step, agent)."""
    site = load_site(scenario, legacy=version == 1)
    position = xr.DataArray(np.array(cells)[:, None, None], dims=("team.max_speed", "policy", "trial", "step", "agent"))
    results = xr.Dataset({"position": position, "regret": position.sum("agent") * 1.0})
    results = results.assign_coords({name: np.arange(size) for name, size in position.sizes.items()})
    results = results.assign_coords(
        {"team.max_speed": [1, np.inf][: len(cells)], "policy": ["=mine"], "step_seconds": 90.0, **coordinates}
        | {name: ("cell", values.ravel(), {"units": "degrees"}) for name, values in (("x", site.x), ("y", site.y))}
    )
    results.assign_attrs(format_version=version, scenario=to_toml(scenario)).to_netcdf(folder / "results.nc")


@pytest.fixture
def pacific(tmp_path):
    ocean(lon=np.linspace(178.1, 182.1, 21)).to_netcdf(tmp_path / "f.nc")
    return on_file(tmp_path / "f.nc", grid__shape=[17, 21])


def test_a_sweeps_tracks_are_cut_at_the_antimeridian(pacific, cli, tmp_path):
    lon, lat = (("cell", part.ravel()) for part in load_site(pacific).geographic)
    cells = [[[8], [9], [10]], [[0], [21], [-1]]]
    store(tmp_path, pacific, cells, longitude=lon, latitude=lat, start_time="2024-01-01T00:00:00")
    assert cli("export", ".", "--to", "t.geojson")[0] == cli("export", ".", "--to", "t.csv")[0] == 0
    found = geojson.loads(Path("t.geojson").read_text())
    assert found.is_valid
    lines = [[[[179.7, 59], [179.9, 59], [180, 59]], [[-180, 59], [-179.9, 59]]], [[178.1, 59], [178.1, 59.125]]]
    assert [one.geometry.coordinates for one in found.features] == lines
    assert [one.properties["team.max_speed"] for one in found.features] == [1, "inf"]
    assert (found.features[0].geometry.type, found.features[0].properties["cells"]) == ("MultiLineString", [8, 9, 10])
    table = pd.read_csv("t.csv")
    assert table.loc[2, ["policy", "time", "longitude"]].tolist() == ["'=mine", "2024-01-01T00:03:00Z", -179.9]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (
            [[179, 0], [-177, 4], [179, 8]],
            [[[179, 0], [180, 1]], [[-180, 1], [-177, 4], [-180, 7]], [[180, 7], [179, 8]]],
        ),
        ([[179, 0], [180, 1], [-179, 2]], [[[179, 0], [180, 1]], [[-180, 1], [-179, 2]]]),
        ([[-179, 0], [180, 1], [-179, 2]], [[-179, 0], [-180, 1], [-179, 2]]),
        ([[180, 0], [-179, 1]], [[-180, 0], [-179, 1]]),
    ],
)
def test_no_leg_is_lost_at_the_antimeridian(points, expected, tmp_path):
    tracks = pd.DataFrame([(0, step, *point) for step, point in enumerate(points)])
    save_tracks(tracks.set_axis(["agent", "step", "longitude", "latitude"], axis=1), tmp_path / "t.geojson")
    (feature,) = geojson.loads((tmp_path / "t.geojson").read_text()).features
    assert feature.is_valid
    assert feature.geometry.coordinates == expected


def test_results_of_version_1_export_with_or_without_their_files(pacific, cli, tmp_path):
    store(tmp_path, pacific, [[[10], [11]]], version=1)
    for times in (["2024-01-01T00:00:00Z", "2024-01-01T00:01:30Z"], None):
        assert cli("export", ".", "--to", "t.geojson")[0] == 0
        (line,) = geojson.loads(Path("t.geojson").read_text()).features
        assert (line.geometry.coordinates, line.properties.get("times")) == ([[-179.9, 59], [-179.7, 59]], times)
        (tmp_path / "f.nc").unlink(missing_ok=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--to t.geojson", "Export to a .csv"),
        ("--to t.kml", "ends in .geojson or .csv"),
        ("--to summary.csv", "belongs to the job"),
        ("--to t.csv --trial 2", "trials 0 to 1"),
        ("--to t.csv --policy naive", "They have ducb"),
    ],
)
def test_a_bad_export_is_refused_and_writes_nothing(cli, tmp_path, words, message):
    shutil.copy(Path(__file__).parent.parent / "stored/v1/results.nc", tmp_path)
    status, output = cli("export", ".", *words.split())
    assert (status, message in output) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["results.nc"]


def test_a_grid_that_is_not_on_earth_exports_its_columns_and_rows(cli):
    folder = Path(__file__).parent.parent / "stored/v1"
    assert cli("export", folder, "--to", "t.csv", "--trial", 1)[0] == 0
    table, positions = pd.read_csv("t.csv"), jaxucb.load_results(folder)["position"][0, 1]
    np.testing.assert_array_equal(4 * table["y"] + table["x"], positions.values[table["step"], table["agent"]])


def test_a_map_is_in_degrees_wherever_the_site_has_them():
    y, x = np.indices((2, 3), dtype=float)
    chart = Map(Site(np.ones((2, 3), bool), x, y, geographic=((x + 359.5) % 360 - 180, y + 50)))
    assert chart.site.units == "degrees"
    np.testing.assert_allclose(chart.locate(np.array([0, 5]), np.zeros((1, 2)))[:, 0], [[179.5, 50], [181.5, 51]])
