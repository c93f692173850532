"""Every convention, with its rows and its columns stored in either order."""

import numpy as np
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.sites import load_site
from tests.data.drifting import along_grid, assert_drifts, rotated, saved, turned_points
from tests.data.models import KINDS, SPEED, marked, wrf
from tests.helpers import ocean, on_file

ROWS = ("lat", "rlat", "y", "j", "south_north", "eta_", "lat_v")
COLUMNS = ("lon", "rlon", "x", "i", "west_east", "xi_")
ORDERS = pytest.mark.parametrize(("rows", "columns"), [(1, 1), (-1, 1), (1, -1), (-1, -1)])


def reordered(dataset, rows, columns):
    """The same values at the same places."""
    steps = {
        name: rows if name.startswith(ROWS) else columns for name in dataset.dims if name.startswith(ROWS + COLUMNS)
    }
    assert len(steps) >= 2
    return dataset.isel({name: slice(None, None, step) for name, step in steps.items()})


def with_axes(dataset, rows, columns):
    """Numbered axes, as CROCO and CF write them, show the order."""
    names = {rows: "Y", columns: "X"}
    return dataset.assign_coords({n: (n, np.arange(dataset.sizes[n]), {"axis": axis}) for n, axis in names.items()})


def grib(degrees, rows, columns):
    flags = {"GRIB_jScansPositively": int(rows > 0), "GRIB_iScansNegatively": int(columns < 0)}
    return marked(rotated(degrees, "grid"), GRIB_uvRelativeToGrid=1, standard_name="eastward_wind", **flags)


@ORDERS
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ROMS cut to one shape"])
def test_every_convention_in_every_order(kind, rows, columns, tmp_path):
    dataset = KINDS[kind]()
    if kind == "GRIB's flag":
        dataset = grib(35, rows, columns)
    elif kind in ("CF's alias", "east within a word"):
        dataset = with_axes(dataset, "j", "i")
    elif kind == "CROCO" and rows == columns:  # half a turn leaves no trace in the grid's shape
        dataset = with_axes(dataset, "eta_rho", "xi_rho")
    assert_drifts(saved(tmp_path, reordered(dataset, rows, columns)))


@ORDERS
def test_gribs_flags_hold_on_a_polar_grid_that_is_upside_down(rows, columns, tmp_path):
    assert_drifts(saved(tmp_path, reordered(grib(160, rows, columns), rows, columns)))


@pytest.mark.parametrize("flagged", [1, -1])
def test_a_grib_file_that_was_flipped_later_is_told_by_its_shape(flagged, tmp_path):
    path = saved(tmp_path, reordered(grib(35, flagged, 1), -flagged, 1))
    assert_drifts(path)
    assert "by the grid's shape on the ground" in "".join(load_site(on_file(path)).notes)


def test_a_polar_wrf_grid_may_truly_be_upside_down(tmp_path):
    dataset = wrf(True).assign_attrs(MAP_PROJ=2)
    dataset["XLONG"].values, dataset["XLAT"].values = (
        np.broadcast_to(part, (2, 17, 21)) for part in turned_points(170, range(17), range(21))
    )
    dataset["U10"][:], dataset["V10"][:] = along_grid(170)
    assert_drifts(saved(tmp_path, dataset))


@ORDERS
def test_nemos_two_files_in_every_order(rows, columns, tmp_path):
    def part(name, value, down, across):
        lon, lat = turned_points(40, np.arange(17) + down, np.arange(21) + across)
        coordinates = {"nav_lon": (("y", "x"), lon), "nav_lat": (("y", "x"), lat)}
        return reordered(xr.Dataset({name: (("y", "x"), np.full((17, 21), value), SPEED)}, coordinates), rows, columns)

    u, v = along_grid(40)
    assert_drifts(saved(tmp_path, part("uo", u, 0, 0.5), part("vo", v, 0.5, 0)))


@ORDERS
def test_a_straight_staggered_grid_in_every_order(rows, columns, tmp_path):
    u, v = ocean(lon=np.linspace(10.1, 14.1, 21))[["u"]], ocean(lat=np.linspace(59, 61, 17) + 1 / 16)[["v"]]
    assert_drifts(saved(tmp_path, reordered(u, rows, columns), reordered(v, rows, columns)))


def test_a_mirrored_grid_of_no_known_model_gets_a_caution_and_a_transposed_one_is_refused(tmp_path):
    assert "mirror image" in "".join(load_site(on_file(saved(tmp_path, reordered(rotated(35, "grid"), -1, 1)))).notes)
    assert "mirror image" not in "".join(load_site(on_file(saved(tmp_path, rotated(35, "grid")))).notes)
    with pytest.raises(jaxucb.InputError, match="Transpose"):
        load_site(on_file(saved(tmp_path, wrf(True).transpose(..., "west_east", "south_north"))))
