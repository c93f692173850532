import contextlib

import numpy as np
import pytest

import jaxucb
from jaxucb.data.conventions.files import Files
from jaxucb.data.conventions.velocities import open_velocities
from jaxucb.data.logbook import read_log
from jaxucb.data.sites import load_site
from tests.helpers import ocean, on_file, small

TABLE = "x,y,u,v\n0,0,0.5,-1\n1000,0,0.25,-2\n0,500,1.5,-3\n1000,500,,\n2000,0,0,1e-1\n2000,500,2,0\n"
VELOCITY = [[[0.5, 0.25, 0], [1.5, np.nan, 2]], [[-1, -2, 0.1], [-3, np.nan, 0]]]
MATRIX = "0.5,1,2\n3,nan,-4.25\n"


def as_saved(text):
    lines = text.splitlines()
    return {
        "plain": text.encode(),
        "mark": text.encode("utf-8-sig"),
        "unicode text": text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "decimal commas": text.replace(",", ";").replace(".", ",").encode(),
        "hint": ("sep=;\n" + text.replace(",", ";")).encode(),
        "trailing separator": text.replace("\n", ",\n").encode(),
        "capitals": text.upper().encode(),
        "blank rows": ("\n" + "\n,,,\n".join(lines) + "\n\n").encode(),
        "title": ("Bahía survey, 2024\n\n" + text).encode("cp1252"),
        "full width": text.replace("5", "\uff15").encode(),
        "quoted": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in lines).encode(),
        "padded": text.replace(",", " , ").replace("-", "\u2212").replace("\n", "\r").encode(),
    }


def velocity_in(path):
    with contextlib.closing(Files()) as files:
        return open_velocities(on_file(path).flow, files).read(0)


@pytest.mark.parametrize("way", as_saved(TABLE))
def test_tables_and_matrices_read_the_same_however_they_were_saved(way, tmp_path):
    (tmp_path / "table.csv").write_bytes(as_saved(TABLE)[way])
    np.testing.assert_array_equal(velocity_in(tmp_path / "table.csv"), VELOCITY)
    (tmp_path / "matrix.csv").write_bytes(as_saved(MATRIX)[way])
    site = load_site(jaxucb.load_scenario("paper", {"sources.kind": "file", "sources.path": tmp_path / "matrix.csv"}))
    np.testing.assert_array_equal(site.initial_field, [[0.5, 1, 2], [3, 0, -4.25]])


def test_a_header_may_carry_units_and_unused_text_columns(tmp_path):
    rows = [f"{line},ok" for line in TABLE.splitlines()[:0:-1]]
    (tmp_path / "f.csv").write_text("\n".join(["X (km),Y (km),U (cm/s),V [cm/s],note", *rows]))
    np.testing.assert_allclose(velocity_in(tmp_path / "f.csv"), np.array(VELOCITY) / 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("0.25", "fast"), "line 3: 'fast' is not a plain number"),
        (TABLE.replace("0.25", "0,25"), "line 3: 5 values under 4"),
        (TABLE + "0,0,9,9", "line 2: a later row"),
        (TABLE + "0,1000", "line 8: 2 values under 4"),
        (TABLE.replace("1000,0", ",0"), "line 3: x is missing"),
        (TABLE.replace("1000,", '"1,000",'), "ambiguous"),
        (TABLE.replace(",", ";").replace("0.5", "0,5"), "mixes"),
        (TABLE.replace("x,y", "a,b"), "A table needs x and y"),
        ("x,y,u,v\n", "no rows"),
        ("", "no table and no matrix"),
        ("x,y,u,v\n1,2,0,0\n2,5,0,0\n3,1,0,0", "do not lie on a grid"),
        ("time,x,y,u,v\n01/02/2024,0,0,1,1\n02/02/2024,0,0,1,1", "day and month"),
        (",0,1,2\n0,5,5,5\n1,5,5,5\n2,5,5,5", "column labels"),
    ],
)
def test_a_doubtful_table_names_the_line(text, message, tmp_path):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(jaxucb.InputError, match=message):
        velocity_in(tmp_path / "f.csv")


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "f.npz", u=np.array([[{}]], dtype=object), v=np.ones((1, 1)))
    with pytest.raises(jaxucb.InputError, match="nothing is unpickled"):
        velocity_in(tmp_path / "f.npz")


@pytest.mark.slow
def test_the_users_field_is_the_truth_at_step_0(tmp_path):
    field = np.random.default_rng(0).uniform(size=(14, 11))
    np.save(tmp_path / "spill.npy", field)
    results = jaxucb.run(small(sources__kind="file", sources__path=tmp_path / "spill.npy"), record="readings")
    np.testing.assert_array_equal(results["field"][:, 0], [field.ravel()] * 4)
    with pytest.raises(jaxucb.InputError, match=r"shape \(14, 11\).*grid.shape"):
        load_site(small(sources__kind="file", sources__path=tmp_path / "spill.npy", grid__shape=[5, 5]))


def test_masks_and_fields_line_up_with_a_flow_file(tmp_path):
    flow = ocean().isel(lat=slice(None, None, -1))
    flow.to_netcdf(tmp_path / "flow.nc")
    np.save(tmp_path / "land.npy", np.broadcast_to(flow["lat"].values[:, None] > 60.45, (17, 21)))
    other = ocean(lon=np.linspace(9, 15, 7), lat=np.linspace(58, 62, 5)).isel(time=0, drop=True)
    (other["lon"] + 10 * other["lat"]).rename("oil").to_netcdf(tmp_path / "oil.nc")
    keys = {"grid__mask": tmp_path / "land.npy", "sources__kind": "file", "sources__path": tmp_path / "oil.nc"}
    site = load_site(on_file(tmp_path / "flow.nc", **keys))
    np.testing.assert_array_equal(site.water, site.y < 60.4375)
    np.testing.assert_allclose(site.initial_field, (site.x + 10 * site.y) * site.water)


def test_a_mask_that_could_mean_either_is_not_guessed(tmp_path):
    np.savez(tmp_path / "m.npz", mask=np.eye(14, 11))
    with pytest.raises(jaxucb.InputError, match=r"grid\.mask_marks"):
        load_site(small(grid__mask=tmp_path / "m.npz"))
    assert load_site(small(grid__mask=tmp_path / "m.npz", grid__mask_marks="water")).water.sum() == 11


@pytest.mark.parametrize("way", as_saved(TABLE))
def test_a_log_reads_the_same_however_it_was_saved(way, tmp_path):
    (tmp_path / "log.csv").write_bytes(as_saved("step,row,column,value\n3,1,2,-0.5\n0,4,5,\n1.0,0,0,2\n")[way])
    log = read_log(tmp_path / "log.csv", load_site(small()))
    np.testing.assert_array_equal([log.steps, log.rows, log.columns, log.values], [[1, 3], [0, 1], [0, 2], [2, -0.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,2,3\n#DIV/0!,5,6\n7,8,9", "line 2: '#DIV/0!' is not a plain number"),
        (",2,O.5\n4,5,6\n7,8,9", "line 1: 'O.5'"),
        ("1,2,3\n0.5,0.1,0.7\n0.2,0.3,0.4", "labels"),
        ("0,0.5,0.1\n1,0.7,0.2\n2,0.3,0.4", "labels"),
    ],
)
def test_no_row_of_a_matrix_is_dropped_or_invented(text, message, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(jaxucb.InputError, match=message):
        load_site(jaxucb.load_scenario("paper", {"grid.mask": tmp_path / "m.csv"}))


@pytest.mark.parametrize("units", ["", "-,-,-,-,-\n", "s,cell,cell,ppm,1\n"])
def test_a_row_of_units_is_skipped_but_a_row_of_ones_is_not(units, tmp_path):
    (tmp_path / "log.csv").write_text(f"step,row,column,value,robot\n{units}1,1,1,1,a\n2,0,0,5,b\n")
    assert read_log(tmp_path / "log.csv", load_site(small())).values.tolist() == [1, 5]


def test_absent_lines_and_sentinels_are_land_and_bathymetry_is_no_axis(tmp_path):
    rows = [f"{x},{y},{x + y},{-999 if x + y == 0 else 1},0" for x in (0, 500, 1000, 2500, 3000) for y in (0, 500)]
    (tmp_path / "f.csv").write_text("\n".join(["x,y,depth,u,v", *rows]))
    gap = [np.nan, np.nan]
    np.testing.assert_array_equal(
        velocity_in(tmp_path / "f.csv")[0], [[np.nan, 1, 1, *gap, 1, 1], [1, 1, 1, *gap, 1, 1]]
    )


@pytest.mark.parametrize(("header", "y"), [("x (px),y (px)", 0), ("x,y", 48)])
def test_coordinates_that_may_not_be_metres_are_not_guessed(header, y, tmp_path):
    rows = [f"{x},{y + up},1,1" for x in (-1, 0, 1) for up in (0, 1)]
    (tmp_path / "f.csv").write_text("\n".join([f"{header},u,v", *rows]))
    with pytest.raises(jaxucb.InputError, match=r"flow\.coordinates"):
        load_site(on_file(tmp_path / "f.csv"))


def test_a_global_mask_keeps_its_poles(tmp_path):
    world = ocean(lon=np.arange(0, 360, 30), lat=np.arange(90, -91, -10))
    (1.0 * (world["lat"] > 85) + 0 * world["lon"]).rename("land").to_netcdf(tmp_path / "m.nc")
    water = load_site(jaxucb.load_scenario("paper", {"grid.mask": tmp_path / "m.nc"})).water
    assert water.mean(axis=1).tolist() == [1] * 18 + [0]


@pytest.mark.parametrize("mark", [999, -999.9, None])
def test_marked_or_absent_points_are_land_on_a_rounded_grid(mark, tmp_path):
    rows = [
        f"{10 + i / 12:.2f},{40 + j / 12:.2f}," + (f"{mark},{mark}" if i in (5, 6) else "20,0")
        for i in range(11)
        for j in range(14)
        if mark or i not in (5, 6)
    ]
    (tmp_path / "f.csv").write_text("\n".join(["lon,lat,u (cm/s),v (cm/s)", *rows]))
    water = load_site(on_file(tmp_path / "f.csv", grid__shape=[14, 11])).water
    assert np.flatnonzero(~water[0]).tolist() == [5, 6]


def test_layers_read_missing_marks_and_fractions(tmp_path):
    (tmp_path / "land.csv").write_text("0.01,0.9,0\n-9999,0.2,0")
    (tmp_path / "spill.csv").write_text("-9999,1,2\n3,4,5.5")
    files = {"grid.mask": tmp_path / "land.csv", "sources.kind": "file", "sources.path": tmp_path / "spill.csv"}
    site = load_site(jaxucb.load_scenario("paper", files))
    assert site.water.tolist() == [[True, False, True], [False, True, True]]
    assert site.initial_field.tolist() == [[0, 0, 2], [0, 4, 5.5]]
