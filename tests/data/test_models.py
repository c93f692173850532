"""Directions, projections, staggered grids and levels, as models write them."""

import numpy as np
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.inspection import inspect_flow
from jaxucb.data.sites import load_site
from tests.data.drifting import along_grid, assert_drifts, saved, turned_points
from tests.data.models import KINDS, SPEED, polar, roms, stacked, with_holes, wrf
from tests.helpers import ocean, on_file


@pytest.mark.parametrize("kind", KINDS)
def test_a_drifter_goes_the_right_way_and_distance(kind, tmp_path):
    assert_drifts(saved(tmp_path, KINDS[kind]()))


def test_nemos_two_files_are_averaged_to_the_cells_between_them(tmp_path):
    def part(name, depth, values, rows, columns):
        lon, lat = turned_points(40, np.arange(17) + rows, np.arange(21) + columns)
        variables = {name: ((depth, "y", "x"), values * np.ones((1, 17, 21)), SPEED | {"long_name": "Zonal"})}
        return xr.Dataset(variables, {"nav_lon": (("y", "x"), lon), "nav_lat": (("y", "x"), lat)})

    u, v = along_grid(40)
    wiggle = 0.2 * (-1) ** np.arange(21)  # cancels only between two faces
    path = saved(tmp_path, part("vozocrtx", "depthu", u + wiggle, 0, 0.5), part("vomecrty", "depthv", v, 0.5, 0))
    assert_drifts(path)
    site = load_site(on_file(path, grid__shape=[17, 21]))
    np.testing.assert_allclose(site.geographic[1], turned_points(40, range(17), range(21))[1], atol=2e-3)


@pytest.mark.parametrize("cut", [False, True])
def test_roms_faces_lie_between_cells_and_values_under_a_mask_are_ignored(cut, tmp_path):
    dataset = roms(cut).drop_vars("angle")
    dataset["u"][:], dataset["v"][:] = np.arange(20 + cut) + 0.5, 0
    dataset["mask_rho"][:, 11:] = 0
    dataset["mask_u"] = (("eta_u", "xi_u"), np.broadcast_to(np.arange(20 + cut) < 10, (17, 20 + cut)) * 1.0)
    figures = inspect_flow(on_file(saved(tmp_path, dataset)).flow).figures
    assert figures["masked_fraction"] == pytest.approx(10 / 21)
    assert figures["mean_u"] == pytest.approx(np.mean([0.5, *range(1, 10), 9.5 / 2]))


def test_select_picks_along_each_extra_axis(tmp_path):
    months = [stacked("member", ["a", "b"], right) for right in (0, 1)]
    path = saved(tmp_path, xr.concat(months, xr.DataArray([1, 7], dims="month", name="month")))
    assert_drifts(path, select={"month": 7, "member": "b"})
    for select, message in [({}, "month .1, 7. and member.*flow.select"), ({"month": 2}, "not a value of month")]:
        with pytest.raises(jaxucb.InputError, match=message):
            load_site(on_file(path, select=select))
    with pytest.raises(jaxucb.InputError, match="names year"):
        load_site(on_file(path, select={"year": 1}))


def mesh(**coordinates):
    cells = np.ones((3, 60))
    return xr.Dataset({name: (("time", "n"), cells, SPEED) for name in "uv"} | coordinates)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (mesh, "unstructured"),
        (lambda: mesh(lonc=("n", np.arange(60.0)), latc=("n", np.arange(60.0))).isel(time=0), "unstructured"),
        (lambda: polar("direction", 1), "direction_to or direction_from"),
        (lambda: with_holes(np.nan).assign(lon=lambda one: one["lon"] * np.nan), "coordinates are missing"),
        (lambda: wrf(True).assign(XLAT=lambda one: one["XLAT"] + xr.DataArray([0, 1], dims="Time")), "moving nest"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_by_name(make, message, tmp_path):
    with pytest.raises(jaxucb.InputError, match=message):
        load_site(on_file(saved(tmp_path, make())))


def test_land_stored_as_zeros_gets_advice_that_works(tmp_path):
    dataset = ocean().where(ocean()["lon"] > 11.1, 0)
    dataset["mask"] = (1 * (dataset["u"][0] != 0)).drop_attrs().assign_attrs(standard_name="sea_binary_mask")
    dataset.to_netcdf(path := tmp_path / "f.nc")
    assert f'grid.mask = "{path}" and grid.mask_variable = "mask"' in "".join(load_site(on_file(path)).notes)
    site = load_site(on_file(path, grid__mask=path, grid__mask_variable="mask"))
    np.testing.assert_array_equal(site.water, site.x > 11.1)
    assert "zeros" not in "".join(site.notes)


def test_a_site_knows_its_place_size_and_date(tmp_path):
    site = load_site(on_file(saved(tmp_path, KINDS["Mercator"]()), grid__shape=[5, 5], start="2024-01-02T03:00+01:00"))
    assert site.start == "2024-01-02T02:00:00"
    assert site.cell_metres == pytest.approx((50_000, 50_000), rel=0.01)
    assert (site.geographic[0][2, 2], site.geographic[1][2, 2]) == pytest.approx((10, 60))
    keys = {"flow.cell_size": 30, "flow.step_seconds": 5, "flow.start": "2024-03-04"}
    site = load_site(jaxucb.load_scenario("paper", keys))
    assert (site.cell_metres, site.step_seconds, site.start) == ((30, 30), 5, "2024-03-04T00:00:00")
