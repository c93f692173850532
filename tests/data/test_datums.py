import numpy as np
import pyproj
import pytest

import jaxucb
from jaxucb.data.lattice.places import find_place
from jaxucb.data.sites import load_site
from tests.data.drifting import assert_drifts, rotated, saved
from tests.data.models import mapped, marked
from tests.helpers import ocean, on_file

SYSTEMS = {"British": (27700, (-1, 53)), "in grads from Paris": (27572, (3, 47)), "northing first": (31467, (9, 50))}


def national(code, centre):
    return mapped(code, centre).assign(crs=((), 0, pyproj.CRS(code).to_cf()))


def assert_centred(path, centre, **flow):
    site = load_site(on_file(path, grid__shape=[17, 21], **flow))
    assert (site.geographic[0][8, 10], site.geographic[1][8, 10]) == pytest.approx(centre, abs=3e-5)
    return site


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_national_grid_is_placed_in_wgs_84(system, tmp_path):
    code, (lon, lat) = SYSTEMS[system]
    site = assert_centred(path := saved(tmp_path, national(code, (lon, lat))), (lon, lat))
    assert find_place(site, "place", {"lon": lon, "lat": lat}) == pytest.approx((8, 10), abs=1e-3)
    assert "converted to WGS 84" in "".join(site.notes)
    assert_drifts(path)


@pytest.mark.parametrize(
    "datum", [{"EPSG_code": "EPSG:27700"}, {"towgs84": [446.448, -125.157, 542.06, 0.15, 0.247, 0.842, -20.489]}]
)
def test_a_datum_may_be_named_beside_cfs_attributes(datum, tmp_path):
    dataset = mapped(27700, (-1, 53))
    about = dataset["crs"].attrs
    dataset["crs"].attrs = {key: about[key] for key in about if "name" not in key or "mapping" in key} | datum
    assert_centred(saved(tmp_path, dataset), (-1, 53))


@pytest.mark.parametrize("written_in", [4277, 4326])
def test_a_projected_files_own_degrees_may_be_in_either_datum(written_in, tmp_path):
    dataset = national(27700, (-1, 53))
    to_degrees = pyproj.Transformer.from_crs(27700, written_in, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(dataset["x"], dataset["y"]))
    assert_centred(saved(tmp_path, dataset.assign(lon=(("y", "x"), lon), lat=(("y", "x"), lat))), (-1, 53))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("code", "centre"), [(4301, (139, 35)), (4807, (3, 47))])
def test_longitudes_and_latitudes_of_another_datum_are_converted(code, centre, order, tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*centre)
    dataset = ocean(lon=x + np.linspace(-1, 1, 21), lat=y + order * np.linspace(-1, 1, 17))
    path = saved(tmp_path, marked(dataset, grid_mapping="crs").assign(crs=((), 0, pyproj.CRS(code).to_cf())))
    assert_centred(path, centre)
    assert_centred(path, centre, bbox=np.add(centre * 2, [-0.1, -0.1, 0.1, 0.1]).tolist())
    assert_drifts(path, components="grid")


def test_a_grid_is_not_torn_where_a_datums_area_ends(tmp_path):
    dataset = national(27700, (2.01, 53))
    dataset["x"] = dataset["x"].copy(data=dataset["x"].mean().item() + 500 * np.arange(-10.0, 11))
    gaps = np.diff(load_site(on_file(saved(tmp_path, dataset), grid__shape=[17, 21])).geographic[0][8])
    np.testing.assert_allclose(gaps, gaps[0], rtol=1e-3)


def idealised(**about):
    x, y = np.meshgrid(4.0 * np.arange(21), 5.0 * np.arange(17))
    size = 1 if about.get("units") == "km" else 1000
    dataset = rotated(0, "grid").drop_vars(["lon", "lat"])
    return dataset.assign(nav_lon=(("j", "i"), size * x, about), nav_lat=(("j", "i"), size * y, about))


def test_lengths_under_the_names_of_degrees(tmp_path):
    site = load_site(on_file(saved(tmp_path, idealised(units="km")), grid__shape=[17, 21]))
    assert (site.units, site.geographic, site.cell_metres) == ("km", None, pytest.approx((4000, 5000)))
    dataset = idealised()
    path = saved(tmp_path, dataset.assign(tmask=(dataset["nav_lon"] > 0).astype("i1")))
    with pytest.raises(jaxucb.InputError, match=r"cannot be degrees.*flow\.coordinates"):
        load_site(on_file(path))
    site = load_site(on_file(path, coordinates="m", grid__mask=path, grid__shape=[17, 21]))
    assert site.cell_metres == pytest.approx((4000, 5000))
    np.testing.assert_array_equal(site.water, site.x > 0)


def test_a_file_or_a_box_beyond_the_poles_is_refused(tmp_path):
    swapped = ocean(lon=np.linspace(47, 48, 21), lat=np.linspace(-126, -124, 17))
    with pytest.raises(jaxucb.InputError, match=r"latitude -126 is beyond 90.*swapped"):
        load_site(on_file(saved(tmp_path, swapped)))
    for dataset in (ocean(), rotated(0, "earth")):
        with pytest.raises(jaxucb.InputError, match=r"flow\.bbox.*latitude 6030 is beyond 90.*minutes"):
            load_site(on_file(saved(tmp_path, dataset), bbox=[10, 59, 12, 6030]))


def offset(folder, key, unit):
    x, y = (part.ravel() for part in np.meshgrid(1000 + 10 * np.arange(5), 2000 + 10 * np.arange(4)))
    rows = "".join(f"{one},{other},{int(one > 1030)}\n" for one, other in zip(x, y, strict=True))
    (folder / "t.csv").write_text(f"x{unit},y{unit},land\n{rows}")
    return jaxucb.load_scenario("paper", {key: folder / "t.csv", "flow.kind": "still", "grid.shape": [4, 5]})


@pytest.mark.parametrize("unit", [" (m)", " (km)", ""])
@pytest.mark.parametrize("key", ["truth.path", "grid.mask", "prior.mean"])
def test_a_file_keeps_its_origin_under_a_built_in_flow(key, unit, tmp_path):
    site = load_site(offset(tmp_path, key, unit))
    assert find_place(site, "place", {"x": 1030, "y": 2010}) == (1, 3)
    assert site.units == (unit.strip(" ()") or "file units")


def test_a_resampled_projected_truth_has_both_kinds_of_coordinates(tmp_path):
    truth = national(27700, (-1, 53)).isel(time=0, drop=True).drop_vars("v").rename(u="oil")
    truth["oil"].attrs = {"grid_mapping": "crs"}
    site = load_site(jaxucb.load_scenario("paper", {"truth.path": saved(tmp_path, truth), "grid.shape": [5, 5]}))
    np.testing.assert_allclose(site.x[0], truth["x"][::5])
    assert (site.geographic[0][2, 2], site.geographic[1][2, 2]) == pytest.approx((-1, 53), abs=3e-5)
