import numpy as np
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.sites import load_site
from tests.data.drifting import saved
from tests.helpers import ocean, on_file

LAND = np.arange(20).reshape(4, 5) < 3
WRONG = {"standard_name": "land_binary_mask"}
MASKS = {  # the name, the values on land and on water, and the attributes
    "CROCO": ("mask_rho", 0, 1, WRONG | {"option_0": "land", "option_1": "water"}),
    "CROCO without options": ("mask_rho", 0, 1, WRONG),
    "options alone": ("m", 0, 1, {"option_0": "land", "option_1": "water"}),
    "options against the name": ("mask_rho", 1, 0, {"option_0": "water", "option_1": "land"}),
    "CF's flags": ("landmask", 0, 1, WRONG | {"flag_values": [0, 1], "flag_meanings": "land sea"}),
    "flags as text": ("landmask", 0, 1, {"flag_values": "0b, 1b", "flag_meanings": "land not_land"}),
    "classes": ("mask", 2, 1, {"flag_values": [1, 2, 3], "flag_meanings": "open_sea land lake"}),
    "bits": ("mask", 2, 9, {"flag_masks": [1, 2, 4, 8], "flag_meanings": "water land lake sea_ice"}),
    "WRF": ("XLAND", 1, 2, {"description": "LAND MASK (1 FOR LAND, 2 FOR WATER)"}),
    "words": ("land_mask", 0, 1, {"long_name": "Land-sea mask: 1 = sea ; 0 = land"}),
    "words reversed": ("lsm", 0, 1, {"comment": "land=0, ocean=1"}),
}


def masked(folder, kind, **keys):
    name, land, water, attributes = MASKS[kind]
    xr.Dataset({name: (("a", "b"), np.where(LAND, land, water), attributes)}).to_netcdf(folder / "m.nc")
    return jaxucb.load_scenario("paper", {"grid.mask": folder / "m.nc", "grid.shape": [4, 5]} | keys)


@pytest.mark.parametrize("kind", MASKS)
def test_what_a_mask_says_of_its_values_outranks_its_names(kind, tmp_path):
    np.testing.assert_array_equal(load_site(masked(tmp_path, kind)).water, ~LAND)


def test_the_user_has_the_last_word(tmp_path):
    np.testing.assert_array_equal(load_site(masked(tmp_path, "CROCO", **{"grid.mask_marks": "land"})).water, LAND)


POLYGONS = {
    "triangle": [(11, 59.5), (13, 59.5), (11, 60.5)],
    "closed triangle": [(11, 59.5), (13, 59.5), (12, 60.5), (11, 59.5)],
    "rectangle": [(11, 59.5), (13, 59.5), (13, 60.5), (11, 60.5)],
    "diamond": [(11, 60), (12, 59.5), (13, 60), (12, 60.5)],
    "L": [(11, 59.5), (13, 59.5), (13, 60), (12, 60), (12, 60.5), (11, 60.5)],
    "askew": [(11, 59.5), (13, 59.6), (12.7, 60.4), (11.2, 60.5)],
    "round": [(round(12 + np.cos(a), 3), round(60 + np.sin(a) / 2, 3)) for a in np.arange(16) * np.pi / 8],
}


def outlined(folder, shape, value=",1", key="grid__mask"):
    rows = "".join(f"{lon},{lat}{value}\n" for lon, lat in POLYGONS[shape])
    (folder / "p.csv").write_text(f"lon,lat{',land' * bool(value)}\n{rows}")
    return on_file(saved(folder, ocean()), grid__shape=[6, 6], **{key: folder / "p.csv"})


@pytest.mark.parametrize("value", [",1", ",0", ""])
@pytest.mark.parametrize("shape", POLYGONS)
def test_the_corners_of_a_polygon_are_no_mask(shape, value, tmp_path):
    with pytest.raises(jaxucb.InputError, match=r"[Rr]asterise (a|the|its) polygon"):
        load_site(outlined(tmp_path, shape, value))


def test_nor_are_they_a_field_and_shapes_are_named(tmp_path):
    (tmp_path / "p.geojson").write_text('{"type": "Polygon"}')
    scenario = outlined(tmp_path, "diamond", key="prior__mean")
    for one in (scenario, jaxucb.load_scenario("paper", {"grid.mask": tmp_path / "p.geojson"})):
        with pytest.raises(jaxucb.InputError, match=r"[Rr]asterise (a|the|its) polygon"):
            load_site(one)


def tabled(folder, header, row, key="grid.mask"):
    rows = "".join(f"{x},{y},{row(int(LAND[y, x]), 5 * y + x)}\n" for y, x in np.ndindex(4, 5))
    (folder / "t.csv").write_text(f"x,y,{header}\n{rows}")
    return load_site(jaxucb.load_scenario("paper", {key: folder / "t.csv", "grid.shape": [4, 5]}))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("land,remarks", lambda land, n: f"{land},{'pier' * land}"),
        ("land,remarks", lambda land, n: f"{land}{',3 rocks' * land}"),
        ("Bemerkung,land", lambda land, n: f'"rocks, 2.5 m",{land}'),
        ("land,source", lambda land, n: f"{land},"),
    ],
)
def test_a_table_may_have_remarks(header, row, tmp_path):
    np.testing.assert_array_equal(tabled(tmp_path, header, row).water, ~LAND)
    np.testing.assert_array_equal(tabled(tmp_path, header, row, "prior.mean").prior_mean, LAND)


def test_a_column_with_a_slip_is_not_passed_over_for_another(tmp_path):
    np.testing.assert_array_equal(tabled(tmp_path, "land,id", lambda land, n: f"{land},{n}").water, ~LAND)
    with pytest.raises(jaxucb.InputError, match="'yes' is not a plain number"):
        tabled(tmp_path, "land,id", lambda land, n: f"{'yes' if land else 'no'},{n}")
    with pytest.raises(jaxucb.InputError, match=r"oil, id\. Set prior\.mean_variable"):
        tabled(tmp_path, "oil,id", lambda land, n: f"{land if n else 'l'},{n}", "prior.mean")
