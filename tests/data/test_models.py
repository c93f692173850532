"""Directions, projections, staggered grids and levels, as models write them."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.inspection import inspect_flow
from jaxucb.data.sites import load_site
from tests.data.drifting import along_grid, assert_drifts, rotated, saved, turned_points
from tests.helpers import ocean, on_file

SPEED = {"units": "m s-1"}


def marked(dataset, **attributes):
    for name in "uv":
        dataset[name].attrs |= attributes
    return dataset


def mapped(definition, centre, link="crs", units="m", size=1):
    crs = pyproj.CRS(definition)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*centre)
    dataset = ocean().rename(lon="x", lat="y")
    for name, middle in (("x", x), ("y", y)):
        values = (middle + np.linspace(-2e5, 2e5, dataset.sizes[name])) / size
        dataset = dataset.assign_coords({name: (name, values, {"units": units})})
    dataset["u"].attrs["standard_name"], dataset["v"].attrs["standard_name"] = "eastward_wind", "northward_wind"
    mapping = {key: value for key, value in crs.to_cf().items() if key != "crs_wkt"}
    return marked(dataset, grid_mapping=link).assign(crs=((), 0, mapping), wgs=((), 0, pyproj.CRS(4326).to_cf()))


def rotated_pole():
    dataset = ocean(lon=np.linspace(-2, 2, 21), lat=np.linspace(-1, 1, 17)).rename(lon="rlon", lat="rlat")
    dataset["rlon"].attrs = {"standard_name": "grid_longitude", "units": "degrees"}
    dataset["rlat"].attrs = {"standard_name": "grid_latitude", "units": "degrees"}
    pole = {"grid_north_pole_latitude": 40, "grid_north_pole_longitude": -170}
    dataset = dataset.assign(pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}))
    return marked(dataset, grid_mapping="pole", long_name="eastward")


def with_holes(mark):
    dataset = rotated(35, "earth")
    for name in ("lon", "lat"):
        dataset[name][6:11, 8:12] = dataset[name][:4, :5] = mark
    return dataset


def wrf(surface):
    lon, lat = (np.broadcast_to(part, (2, 17, 21)) for part in turned_points(40, range(17), range(21)))
    (u, v), plane = along_grid(40), ("Time", "south_north", "west_east")
    levels = np.array([1, 3.0])[:, None, None]
    variables = {
        "Times": ("Time", np.array([b"2020-06-01_00:00:00", b"2020-06-02_00:00:00"])),
        "XLONG": (plane, lon),
        "XLAT": (plane, lat),
        "U": (("Time", "bottom_top", "south_north", "west_east_stag"), u * levels * np.ones((2, 2, 17, 22)), SPEED),
        "V": (("Time", "bottom_top", "south_north_stag", "west_east"), v * levels * np.ones((2, 2, 18, 21)), SPEED),
    }
    if surface:
        variables |= {"U10": (plane, np.full(lon.shape, u), SPEED), "V10": (plane, np.full(lon.shape, v), SPEED)}
    return xr.Dataset(variables)


def roms(cut=False, croco=False):
    lon, lat = turned_points(40, range(17), range(21))
    (u, v), rho, levels = along_grid(40), ("eta_rho", "xi_rho"), np.array([0.1, 1])[:, None, None]
    return xr.Dataset(
        {
            "u": (("s_rho", "eta_rho" if croco else "eta_u", "xi_u"), u * levels * np.ones((17, 20 + cut)), SPEED),
            "v": (("s_rho", "eta_v", "xi_rho" if croco else "xi_v"), v * levels * np.ones((16 + cut, 21)), SPEED),
            "lon_rho": (rho, lon),
            "lat_rho": (rho, lat),
            "mask_rho": (rho, np.ones((17, 21))),
            **({} if croco else {"angle": (rho, np.full((17, 21), np.radians(40)))}),
        }
    )


def pop():
    dataset = rotated(50, "grid").rename(u="UVEL", v="VVEL", lon="ULONG", lat="ULAT")
    for name in ("UVEL", "VVEL"):
        dataset[name] = (
            (100 * dataset[name]).drop_attrs(deep=False).assign_attrs(units="centimeter/s", long_name="Zonal")
        )
    return dataset


def stacked(name, values, right, of="", **attributes):
    parts = [ocean() if index == right else ocean(-1, -1) for index in range(len(values))]
    dataset = xr.concat(parts, xr.DataArray(values, dims=name, name=name, attrs=attributes))
    return marked(dataset, long_name=of)


def polar(name, sense, **attributes):
    bearing = np.degrees(np.arctan2(0.5 * sense, 0.25 * sense)) % 360
    dataset = ocean(np.hypot(0.5, 0.25), bearing).rename(u="speed", v=name)
    dataset[name].attrs = {"units": "degree", **attributes}
    return dataset


def unsigned():
    dataset = ocean(40_000 - 2**16, 37_500 - 2**16).astype("i2")
    packing = {"_Unsigned": "true", "scale_factor": 1e-4, "add_offset": -3.5, "valid_range": np.array([0, -6], "i2")}
    return marked(dataset, **SPEED, **packing)


KINDS = {
    "GRIB's flag": lambda: marked(rotated(35, "grid"), GRIB_uvRelativeToGrid=1, standard_name="eastward_wind"),
    "CF's alias": lambda: marked(rotated(35, "grid"), standard_name="grid_eastward_wind"),
    "east within a word": lambda: marked(rotated(35, "grid"), standard_name="", long_name="least-squares x-velocity"),
    "Mercator": lambda: mapped("+proj=merc +lat_ts=0", (10, 60)),
    "polar, long form": lambda: mapped("EPSG:3413", (45, 65), "wgs: lat lon crs: x y"),
    "Lambert in km": lambda: mapped("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=-97", (-122, 40), units="km", size=1000),
    "feet": lambda: mapped("+proj=merc +lat_ts=0", (10, 45), units="feet", size=0.3048),
    "rotated pole": rotated_pole,
    "holes at -1": lambda: with_holes(-1),
    "holes of NaN": lambda: with_holes(np.nan),
    "WRF at 10 m": lambda: wrf(True),
    "WRF staggered": lambda: wrf(False),
    "ROMS": roms,
    "ROMS cut to one shape": lambda: roms(cut=True),
    "CROCO": lambda: roms(croco=True),
    "POP": pop,
    "above the floor": lambda: stacked("z", [1, 50, 100], 2, units="m", standard_name="height_above_sea_floor"),
    "upward in water": lambda: stacked("z", [1, 50, 100], 2, "current", units="m", positive="up"),
    "upward in air": lambda: stacked("z", [100, 10], 1, "wind", units="m", positive="up"),
    "model levels": lambda: stacked("hybrid", [136, 137], 1, "wind", positive="down"),
    "water pressure": lambda: stacked("p", [1e4, 1e6], 0, units="Pa", standard_name="sea_water_pressure"),
    "direction from": lambda: polar("d", -1, standard_name="wind_from_direction"),
    "direction to": lambda: polar("current_direction", 1),
    "wgrib2": lambda: ocean().rename(u="UGRD_10maboveground", v="VGRD_10maboveground"),
    "unsigned": unsigned,
}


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
