"""Tables as other programs export them, and formats that need an extra or are refused."""

import importlib.util
import json

import numpy as np
import pytest
import scipy.io

import jaxucb
from jaxucb.data.inspection import inspect_flow
from jaxucb.data.sites import load_site
from tests.data.drifting import assert_drifts
from tests.data.models import needs_grib
from tests.helpers import ocean, on_file

POINTS = [(i, j) for i in range(-4, 5) for j in range(-4, 5)]
RADAR = "%CTF: 1.00\n%TimeStamp: 2024 01 01  00 00 00\n%Origin: 40.0 -70.0\n%TableColumnTypes: LOND LATD VELU VELV"


def table(header, row, footer=""):
    return "\n".join([header, *(row(i, j) for i, j in POINTS), footer])


TABLES = {
    "a row of units": table("lon,lat,u,v\ndegrees_east,degrees_north,cm s-1,cm s-1", lambda i, j: f"{i},{j},50,25"),
    "ParaView": table('"U:0","U:1","U:2","Points:0","Points:1","Points:2"', lambda i, j: f".5,.25,0,{i}e5,{j}e5,1"),
    "no header": table("", lambda i, j: f"{i}e5 {j}e5 0.5 0.25"),
    "speed and direction": table("x (km),y (km),speed,direction_to", lambda i, j: f"{i}00,{j}00,0.559,63.43"),
    "radar in degrees": table(RADAR, lambda i, j: f"{i} {j} 50 25", "%TableEnd:"),
    "radar in km": table(
        RADAR + " XDST YDST", lambda i, j: f"{i + j / 99} {j + i / 99} 50 25 {i * 30} {j * 30}", "%TableEnd:"
    ),
}


@pytest.mark.parametrize("kind", TABLES)
def test_exported_tables_are_read(kind, tmp_path):
    (tmp_path / "f.txt").write_text(TABLES[kind])
    assert_drifts(tmp_path / "f.txt")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "12 Mar 2024 06:00", "13 Mar 2024 06:00"),
        ("time", '"March 12, 2024 6:00 AM"', '"March 13, 2024 6:00 AM"'),
        ("time", "12/03/2024 06:00", "13/03/2024 06:00"),
        ("time", "3/12/2024 6:00", "3/13/2024 6:00"),
        ("time", "12.03.2024 06:00", "13.03.2024 06:00"),
        ("time", "2024/03/12 08:00 GMT+2", "2024/03/13 06:00 UTC"),
        ("time", "2024031206", "2024031306"),
        ("date,time", "2024-03-12,06:00", "2024-03-13,06:00"),
    ],
)
def test_dates_that_are_not_ambiguous_are_read(header, first, second, tmp_path):
    for name, time in (("b", first), ("a", second)):
        (tmp_path / f"{name}.csv").write_text(table(f"{header},x,y,u,v", lambda i, j, t=time: f"{t},{i},{j},1,0"))
    (tmp_path / "both.txt").write_text(
        (tmp_path / "a.csv").read_text() + (tmp_path / "b.csv").read_text().split("\n", 1)[1]
    )
    for path in ["both.txt", *["*.csv"] * (first[:5] not in ("12/03", "3/12/", "12.03"))]:
        site = load_site(on_file(tmp_path / path, step_seconds=3600, run__steps=24))
        assert (site.start, site.currents.times.tolist()) == ("2024-03-12T06:00:00", [0, 24])


def test_select_picks_among_a_tables_rows(tmp_path):
    rows = table("member,lon,lat,u,v", lambda i, j: f"1,{i},{j},9,9\n2,{i},{j},0.5,0.25")
    (tmp_path / "f.csv").write_text(rows)
    assert_drifts(tmp_path / "f.csv", select={"member": 2}, coordinates="degrees")


def test_formats_that_are_not_read_are_named_with_a_way_out(tmp_path, monkeypatch):
    scipy.io.savemat(tmp_path / "f.mat", {"u": np.ones((2, 2))})
    (tmp_path / "f.grb").write_bytes(b"GRIB\0\0\0\2")
    (tmp_path / "f.zarr").mkdir()
    (tmp_path / "f.zarr" / "zarr.json").write_text("{}")
    (tmp_path / "f.txt").write_text(table("", lambda i, j: f"{i} {j} 0 1 2 3"))
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name in ("zarr", "cfgrib") else find(name))
    ways = {"mat": "MATLAB.*ncwrite", "grb": r"jaxucb\[grib\]", "zarr": r"jaxucb\[zarr\]", "txt": "Add a header"}
    for ending, message in ways.items():
        with pytest.raises(jaxucb.InputError, match=message):
            load_site(on_file(tmp_path / f"f.{ending}"))


def test_a_zarr_store_is_read(tmp_path):
    pytest.importorskip("zarr")
    ocean().to_zarr(tmp_path / "f.zarr", consolidated=False)
    assert_drifts(tmp_path / "f.zarr")


@needs_grib
def test_grib_files_are_read(tmp_path):
    import eccodes

    with (tmp_path / "f.grib2").open("wb") as stream:
        for step, name, value in [(0, "10u", 0), (0, "10v", 0.25), (24, "10u", 1), (24, "10v", 0.25), (0, "2t", 280)]:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set_key_vals(message, {"shortName": name, "step": step})
            eccodes.codes_set_values(message, np.full(eccodes.codes_get_size(message, "values"), float(value)))
            eccodes.codes_write(message, stream)
            eccodes.codes_release(message)
    assert_drifts(tmp_path / "f.grib2")
    assert [path.name for path in tmp_path.iterdir()] == ["f.grib2"]


def test_inspect_takes_many_files_and_refuses_what_a_run_would(tmp_path, cli):
    for day in range(3):
        ocean(0.1 + day, hours=[24 * day]).to_netcdf(tmp_path / f"{day}.nc")
    assert json.loads(cli("inspect", "2.nc", "0.nc", "1.nc", "--json")[1])["mean_u"] == pytest.approx(0.1)
    assert "run.steps can be at most 48" in cli("inspect", "*.nc", "--set", "flow.step_seconds=3600")[1]
    for key, message in [("flow.step_seconds=1e9", "sub-steps"), ("grid.shape=[1,2]", "team.agents")]:
        status, output = cli("inspect", "0.nc", "--json", "--set", key)
        assert status == 2
        assert message in output


def test_two_bare_matrices_are_u_and_v(tmp_path):
    for name, value in (("b", 0.2), ("a", -0.1)):
        np.save(tmp_path / name, np.full((4, 5), value))
    figures = inspect_flow(on_file([tmp_path / "b.npy", tmp_path / "a.npy"]).flow).figures
    assert (figures["mean_u"], figures["mean_v"]) == pytest.approx((0.2, -0.1))
