import numpy as np
import pytest

import jaxucb
from jaxucb.api.field.reports import cells_at
from jaxucb.data.logbook import read_log
from jaxucb.data.sites import load_site, resolve
from jaxucb.jobs.points import Sites
from tests.helpers import ocean, on_file, small


@pytest.fixture
def coast(tmp_path):
    """Cells of 0.2 by 0.125 degrees from 234 east and 59 north, with land from column 15."""
    currents = ocean(lon=np.linspace(234, 238, 21))
    currents.where(currents["lon"] < 236.9).to_netcdf(tmp_path / "coast.nc")
    return on_file(tmp_path / "coast.nc", grid__shape=[17, 21], step_seconds="10 min", run__steps=20)


def resolved(scenario, changes):
    scenario = jaxucb.load_scenario(scenario, changes)
    return resolve(scenario, load_site(scenario))


def test_every_form_names_the_same_cell(coast):
    forms = [{"Longitude": -125.03, "lat": 59.27}, {"x": 235, "y": 59.25}, [2, 5]]
    plain = resolved(coast, {"team.start": forms, "sources.places": [{"lon": -124.95, "lat": 59.5}]})
    assert plain.team.start == ((2, 5),) * 3
    np.testing.assert_allclose(plain.sources.places, [[4, 5.25]], atol=0.01)
    assert plain.sources.peaks == (5,)


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"lon": -122.5, "lat": 60}, r"on land. The nearest water is \{ lon = -123.2, lat = 60 \}, in cell \[8, 14\]"),
        ({"lon": -125, "lat": 50}, r"outside.*nearest water is \{ lon = -125, lat = 59 \}"),
        ([3, 18], r"on land. The nearest water is \[3, 14\]"),
        ([30, 2], r"outside.*nearest water is \[16, 2\]"),
        ({"lon": 60, "lat": -125}, "latitude -125 is beyond 90"),
        ({"lon": np.nan, "lat": 60}, "lon to be a number"),
        ({"lon": -125, "y": 60}, "each place as"),
        ({"x": "2 km", "y": 60}, "coordinates are degrees"),
    ],
)
def test_a_bad_place_is_refused_with_its_cause(coast, place, message):
    with pytest.raises(jaxucb.InputError, match=f"sources.places.*{message}"):
        resolved(coast, {"sources.places": [place]})


def test_degrees_need_a_site_on_earth():
    with pytest.raises(jaxucb.InputError, match="where on Earth"):
        resolved(small(), {"sources.places": [{"lon": 1, "lat": 2}]})


def test_a_reported_position_shapes_the_prior_mean(tmp_path):
    report, sites = {"row": 4, "column": 6, "uncertainty": "200 m"}, Sites()
    given = small(flow__cell_size=100, prior__variance=9, prior__mean=report)
    jaxucb.save_scenario(given, tmp_path / "saved.toml")
    mean = sites.point(jaxucb.load_scenario(tmp_path / "saved.toml"), range(1)).site.prior_mean
    np.testing.assert_allclose(mean[[4, 4, 6], [6, 8, 6]], 3 * np.exp([0, -0.5, -0.5]))
    higher = jaxucb.load_scenario(given, {"prior.mean": report | {"peak": 7}})
    assert sites.point(higher, range(1)).site.prior_mean.max() == 7
    with pytest.raises(jaxucb.InputError, match="uncertainty"):
        small(prior__mean={"row": 4, "column": 6})


def test_coordinates_lead_back_to_their_cells(coast):
    site = load_site(coast)
    lon, lat = (part[site.water] for part in site.geographic)
    np.testing.assert_array_equal(cells_at(site, lon + 0.09, lat - 0.06), np.flatnonzero(site.water))
    assert cells_at(site, 235, 59.25) == 2 * 21 + 5
    with pytest.raises(jaxucb.InputError, match="finite"):
        cells_at(site, np.nan, 59)


@pytest.mark.parametrize(
    "text",
    [
        "time,longitude,latitude,value\n2024-01-01T00:31Z,-125,59.25,2\n,,,\n2024-01-01T01:00+01:00,-126,60,3\n",
        "Date;Time;Lat;Lon (deg W);Reading\n2024-01-01;00:26;59,25;125;2\n2024-01-01;00:04;60;126;3\n",
        "time (min),x,y,value\n30,235,59.25,2\n10,0,0,\n0,234,60,3\n",
        "step,lon,lat,value\n3,-125,59.25,2\n0,-126,60,3\n",
    ],
)
def test_a_log_in_the_worlds_terms_falls_on_cells_and_steps(coast, tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    log = read_log(tmp_path / "log.csv", load_site(coast))
    np.testing.assert_array_equal([log.steps, log.rows, log.columns, log.values], [[0, 3], [8, 2], [0, 5], [3, 2]])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2023-12-31 12:00,-125,60,1", "line 3: the time is before the start"),
        ("2024-01-01 12:00,-122.5,60,1", "line 3 has.*on land. The nearest water"),
        ("2024-01-01 12:00,,60,1", "line 3: the position is missing"),
        ("01/02/2024 12:00,-125,60,1", "line 3: write the time"),
    ],
)
def test_a_log_of_mostly_bad_lines_is_refused_by_the_first(coast, tmp_path, row, message):
    (tmp_path / "log.csv").write_text(f"time,lon,lat,value\n2024-01-01 00:00,-125,60,1\n{row}\n{row}\n")
    with pytest.raises(jaxucb.InputError, match=message):
        jaxucb.fit(tmp_path / "log.csv", coast)


@pytest.mark.parametrize(
    ("lon", "lat", "says"),
    [
        (47.5, -125.3, "latitude -125.3 is beyond 90.*swapped"),
        (-12530.25, 4730.5, r"latitude 4730.5 is beyond 90.*degrees and minutes.* 47\.50833"),
        (-12530.25, 0.5, r"longitude -12530.25 is beyond.*degrees and minutes.* -125\.50417"),
        (200, 100.5, "latitude 100.5 is beyond 90"),
        (640_000, 240_075, "latitude 240075 is beyond 90.*decimal degrees"),
    ],
)
def test_a_place_off_the_earth_is_refused_with_its_likely_slip(lon, lat, says, tmp_path):
    ocean(lon=np.arange(0, 360, 20), lat=np.arange(-80, 81, 20)).to_netcdf(tmp_path / "globe.nc")
    scenario = on_file(tmp_path / "globe.nc", grid__shape=[9, 18])
    with pytest.raises(jaxucb.InputError, match=says):
        cells_at(load_site(scenario), [10, lon], [10, lat])
    with pytest.raises(jaxucb.InputError, match=says):
        jaxucb.load_scenario(scenario, {"sources.places": [{"lon": lon, "lat": lat}]})


@pytest.mark.parametrize("background", [1900, "Learned"])
def test_a_reported_position_stands_on_a_background(background, tmp_path):
    report = {"row": 4, "column": 6, "uncertainty": 1, "peak": 30, "background": background}
    jaxucb.save_scenario(small(prior__mean=report, flow__kind="still", flow__diffusivity=0), tmp_path / "s.toml")
    seeker = jaxucb.Seeker(tmp_path / "s.toml")
    seeker.tell([143, 153], [1900, 1900])
    np.testing.assert_allclose(seeker.mean[[0, 4 * 11 + 6]], [1900, 1930], atol=1e-3)
    with pytest.raises(jaxucb.InputError, match=r'background.*"learned"'):
        small(prior__mean=report | {"background": "high"})
