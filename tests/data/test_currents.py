"""Flow files with the quirks of real products. A puff must travel the right way and the right distance."""

import json

import numpy as np
import pytest

import jaxucb
from jaxucb.data.inspection import inspect_flow
from jaxucb.data.sites import load_site
from tests import reference
from tests.data.drifting import DAY, EAST, NORTH, rotated, travelled
from tests.data.models import stacked
from tests.helpers import SMALL, assert_same_run, ocean, on_file


def in_units(units, size):
    return ocean(0.5 / size, 0.25 / size, units=units)


def projected(units, size, x="x", y="y"):
    axes = {"lon": np.linspace(0, 220, 21) * size, "lat": np.linspace(-100, 100, 17) * size}
    return (
        ocean()
        .assign_coords({name: (name, values, {"units": units}) for name, values in axes.items()})
        .rename(lon=x, lat=y)
    )


def layered(name, levels, surface, **attributes):
    return stacked(name, levels, surface, **attributes).transpose("time", ...)


def with_decoys():
    dataset = ocean().rename(u="a", v="b").assign(u=ocean(9)["u"], v=ocean(v=9)["v"], flag=ocean(1)["u"])
    dataset["a"].attrs["standard_name"] = "eastward_sea_water_velocity"
    dataset["b"].attrs["standard_name"] = "northward_sea_water_velocity"
    dataset["flag"].attrs["standard_name"] = "eastward_sea_water_velocity status_flag"
    return dataset


def units_in_long_name():
    dataset = ocean(50, 25).rename(u="water_u", v="water_v")
    for part in dataset.data_vars.values():
        part.attrs = {"long_name": "sea_water_velocity (cm/s) "}
    return dataset


def packed():
    dataset = ocean()
    for part in dataset.data_vars.values():
        part[:, 0, 0] = np.nan
        part.encoding = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 0.1, "_FillValue": -32767}
    return dataset


QUIRKS = {
    "plain": ocean,
    "columns first": lambda: ocean().transpose("lon", "lat", "time"),
    "latitude descends": lambda: ocean().isel(lat=slice(None, None, -1)),
    "longitude descends": lambda: ocean().isel(lon=slice(None, None, -1)),
    "uneven axes": lambda: ocean(lat=59 + 2 * np.linspace(0, 1, 17) ** 2),
    "0 to 360": lambda: ocean(lon=np.linspace(350, 354, 21)),
    "date line": lambda: ocean(lon=(np.linspace(178, 182, 21) + 180) % 360 - 180),
    "Greenwich, sorted 0 to 360": lambda: ocean(lon=np.sort(np.linspace(-2, 2, 21) % 360)),
    "south": lambda: ocean(lat=np.linspace(-41, -39, 17)),
    "finer than the lattice": lambda: ocean(lon=np.linspace(10, 14, 400), lat=np.linspace(59, 61, 300)),
    "cm/s": lambda: in_units("cm s-1", 0.01),
    "knots": lambda: in_units("Knots", 1852 / 3600),
    "meter second-1": lambda: in_units("meter second-1", 1),
    "m s**-1": lambda: in_units("m s**-1", 1),
    "ms-1": lambda: in_units("ms-1", 1),
    "km/h": lambda: in_units("kilometres per hour", 1 / 3.6),
    "units in long_name": units_in_long_name,
    "projected m": lambda: projected("m", 1000),
    "projected km, transposed, descending": lambda: projected("km", -1, "X", "Y").transpose("time", "X", "Y"),
    "curvilinear": lambda: rotated(35, "earth"),
    "curvilinear, along the grid": lambda: rotated(120, "grid"),
    "curvilinear, transposed": lambda: rotated(35, "earth").transpose("time", "i", "j"),
    "depth": lambda: layered("depth", [-50.0, -10.0, -0.5], 2, units="m"),
    "pressure": lambda: layered("plev", [200.0, 1000.0, 850.0], 1, units="hPa"),
    "no time": lambda: ocean().isel(time=0, drop=True),
    "uneven time, linear between": lambda: ocean(np.array([0, 0.25, 1.5])[:, None, None], hours=[0, 6, 36]),
    "decoys": with_decoys,
    "packed": packed,
}


def test_the_transport_carries_a_puff_as_the_currents_say(tmp_path):
    rotated(120, "grid").to_netcdf(tmp_path / "f.nc")
    scenario = on_file(tmp_path / "f.nc", **DAY)
    site = load_site(scenario)
    rows, columns = ((axis - axis.mean()).ravel() for axis in np.indices(site.shape))
    puff = np.exp(-(rows**2 + columns**2) / 12)
    moved = np.stack([columns, rows]) @ (jaxucb.transition_matrix(scenario, 0) @ puff) / puff.sum()
    expected = [part[0, 25, 25] for part in (site.currents.along_columns, site.currents.along_rows)]
    np.testing.assert_allclose(moved, expected, rtol=0.01)


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_puff_travels_the_right_way_and_distance(quirk, tmp_path):
    QUIRKS[quirk]().to_netcdf(tmp_path / "f.nc", format="NETCDF4" if len(quirk) % 2 else "NETCDF3_CLASSIC")
    np.testing.assert_allclose(travelled(tmp_path / "f.nc"), [EAST, NORTH], rtol=0.015)


@pytest.mark.parametrize(
    ("make", "keys", "refusal"),
    [
        (lambda: ocean(50, 25, units=""), {"units": "cm/s"}, "flow.units"),
        (lambda: ocean().rename(u="p", v="q"), {"u": "P", "v": "q"}, "No velocities.*p, q.*flow.u"),
        (lambda: ocean().assign(uo=ocean(9)["u"], vo=ocean()["v"]), {"u": "u", "v": "v"}, "several velocities"),
        (lambda: projected("", 1), {"coordinates": "km"}, "flow.coordinates"),
        (lambda: ocean().drop_vars(["lat", "lon"]), {"cell_size": 12_000}, "flow.cell_size"),
        (lambda: rotated(35, None), {"components": "earth"}, "flow.components"),
        (lambda: layered("member", [1, 2, 3], 1), {"level": 2}, "flow.select"),
        (lambda: ocean().assign_coords(time=[0, 1, 2]), {"time_units": "days"}, "flow.time_units"),
        (lambda: ocean(hours=[0, 6]), {"after_end": "hold"}, "ends after 1.0.*flow.after_end"),
        (lambda: ocean(np.array([0, 1, 0])[:, None, None], hours=[0, 6, 12]), {"after_end": "loop"}, "flow.after_end"),
    ],
)
def test_a_doubtful_file_stops_and_names_the_key_that_settles_it(make, keys, refusal, tmp_path):
    make().to_netcdf(tmp_path / "f.nc")
    with pytest.raises(jaxucb.InputError, match=refusal):
        travelled(tmp_path / "f.nc")
    np.testing.assert_allclose(travelled(tmp_path / "f.nc", **keys), [EAST, NORTH], rtol=0.015)


def test_a_box_and_a_start_pick_part_of_two_global_files(tmp_path):
    world = ocean(-1, -1, lon=np.arange(0, 360, 0.5), lat=np.arange(90, -91, -1), hours=[0, 24, 48, 72])
    wanted = (world["time"] >= 48) & (abs(world["lat"] - 60) < 3) & (abs(world["lon"] - 180) > 175)
    for name, value in (("u", 0.5), ("v", 0.25)):
        world[name].where(~wanted, value).to_netcdf(tmp_path / f"{name}.nc")
    keys = {"v_path": tmp_path / "v.nc", "bbox": [-2, 59, 2, 61], "start": "2024-01-03T00:00"}
    np.testing.assert_allclose(travelled(tmp_path / "u.nc", **keys), [EAST, NORTH], rtol=0.015)
    whole = load_site(on_file(tmp_path / "u.nc", v_path=tmp_path / "v.nc"))
    assert whole.y.max() == 80
    assert 2400 < whole.water.sum() < 2600


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("kept", [0.01, 0.5, 0.999])
def test_a_truncated_file_is_noticed(form, kept, tmp_path, cli):
    ocean().to_netcdf(tmp_path / "f.nc", format=form, unlimited_dims=["time"])
    data = (tmp_path / "f.nc").read_bytes()
    (tmp_path / "f.nc").write_bytes(data[: int(kept * len(data))])
    status, output = cli("inspect", "f.nc")
    assert status == 2
    assert "truncated" in output


def test_damage_among_the_attributes_is_noticed(tmp_path):
    """Beyond eight, HDF5 keeps them apart from the header, and checks them only when they are read."""
    ocean().assign_attrs({f"remark{number}": "calm" for number in range(12)}).to_netcdf(path := tmp_path / "f.nc")
    path.write_bytes(path.read_bytes().replace(b"remark", bytes(6)))
    with pytest.raises(jaxucb.InputError, match="damaged NetCDF file"):
        load_site(on_file(path))


@pytest.mark.parametrize(
    ("make", "keys", "message"),
    [
        (None, {}, "does not exist"),
        (lambda: ocean().where(ocean()["lon"] > 12), {"bbox": [10, 59, 11, 61]}, "all land"),
        (ocean, {"bbox": [100, 0, 110, 5]}, "spans x from 10 to 14"),
        (ocean, {"bbox": [13, 59, 11, 61]}, "wraps past"),
        (lambda: ocean().assign_coords(time=["a", "b", "c"]), {}, "holds text"),
        (ocean, {"start": "2030-01-01"}, "outside the file.*2024-01-03"),
        (lambda: ocean(-8888), {}, "fill value"),
        (lambda: ocean().assign(v=ocean()["v"].rename(lat="lat_v")[:, 1:]), {}, "different grids"),
    ],
)
def test_an_unusable_file_is_a_clear_error(make, keys, message, tmp_path):
    if make:
        make().to_netcdf(tmp_path / "f.nc")
    with pytest.raises(jaxucb.InputError, match=message):
        load_site(on_file(tmp_path / "f.nc", **keys))


def test_inspect_reports_the_first_frame_on_the_files_grid(tmp_path, cli):
    dataset = ocean(np.array([30, 99, 99])[:, None, None], -40, units="cm/s")
    dataset.where(dataset["lon"] > 11.3).to_netcdf(tmp_path / "f.nc")
    figures = json.loads(cli("inspect", "f.nc", "--json")[1])
    assert (figures.pop("u"), figures.pop("v"), figures.pop("shape")) == ("u", "v", [17, 21])
    expected = {"mean_speed": 0.5, "max_speed": 0.5, "mean_u": 0.3, "mean_v": -0.4, "masked_fraction": 1 / 3}
    assert figures == pytest.approx(expected)
    assert "step: " in cli("inspect", "f.nc", "--plot", "flow.png")[1]
    assert (tmp_path / "flow.png").stat().st_size > 10_000


@pytest.mark.slow
def test_both_filters_agree_on_a_diverging_flow_along_a_coast(tmp_path):
    random = np.random.default_rng(0)
    dataset = ocean(*random.normal(0.1, 0.3, (2, 3, 17, 21)))
    dataset.where(dataset["lon"] + dataset["lat"] < 73.3).to_netcdf(tmp_path / "f.nc")
    keys = {key.replace(".", "__"): value for key, value in SMALL.items()} | {"step_seconds": 10_000}
    scenarios = [on_file(tmp_path / "f.nc", **keys, filter__kind=kind) for kind in ("subspace", "dense")]
    fast, dense = (jaxucb.run(scenario, record="full").isel(policy=0) for scenario in scenarios)
    assert_same_run(fast, dense)
    for results in (fast, dense):
        reference.assert_matches(results.isel(trial=0), scenarios[0], 1e-8)
    assert 0.5 < fast["water"].mean() < 0.9
    assert fast["water"][fast["position"]].all()
    assert not fast["field"].where(~fast["water"], 0).any()


@pytest.mark.parametrize("form", ["npz", "csv"])
def test_numpy_and_long_tables_travel_too(form, tmp_path):
    dataset, path = ocean(50, 25), tmp_path / f"f.{form}"
    dataset["time"] = np.datetime64("2024-01-01") + dataset["time"].values.astype("m8[h]")
    if form == "npz":
        np.savez(path, **{name.upper(): part.values for name, part in dataset.variables.items()})
    else:
        table = dataset.to_dataframe().reset_index().sample(frac=1, random_state=0)
        table.to_csv(path, index=False)
    np.testing.assert_allclose(travelled(path, units="cm/s"), [EAST, NORTH], rtol=0.015)


def test_plain_matrices_are_cells_per_step(tmp_path):
    np.save(tmp_path / "u.npy", np.full((14, 11), 0.2))
    np.savetxt(tmp_path / "v.csv", np.full((14, 11), -0.1), delimiter=",")
    scenario = on_file(tmp_path / "u.npy", v_path=tmp_path / "v.csv")
    currents = load_site(scenario).currents
    np.testing.assert_allclose(currents.along_columns, np.full((1, 14, 11), 0.2))
    np.testing.assert_allclose(currents.along_rows, np.full((1, 14, 11), -0.1))
    assert inspect_flow(scenario.flow).speed_units == "cells/step"


@pytest.mark.parametrize(("raw", "bounds"), [(-32767, {}), (30_000, {"valid_range": np.array([-5000, 5000], "i2")})])
def test_undeclared_fills_and_invalid_values_are_land(raw, bounds, tmp_path):
    dataset = ocean(500, 250).astype("i2")
    for part in dataset.data_vars.values():
        part[:, :, :7] = raw
        part.attrs = {"units": "m/s", "scale_factor": 0.001, **bounds}
    dataset.to_netcdf(tmp_path / "f.nc")
    figures = inspect_flow(on_file(tmp_path / "f.nc").flow).figures
    assert (figures["masked_fraction"], figures["mean_u"]) == pytest.approx((1 / 3, 0.5))


def with_a_named_wind():
    dataset = ocean().assign(air_u=ocean(-8)["u"], air_v=ocean()["v"])
    dataset["air_u"].attrs["standard_name"], dataset["air_v"].attrs["standard_name"] = "eastward_wind", "northward_wind"
    return dataset


def polar():
    dataset = projected("km", 1).assign(crs=((), 0, {"grid_mapping_name": "polar_stereographic"}))
    dataset["u"].attrs["grid_mapping"] = "crs"
    return dataset


@pytest.mark.parametrize(
    ("make", "flow", "message", "cure"),
    [
        (with_a_named_wind, {}, "several velocities", {"u": "u", "v": "v"}),
        (polar, {"components": "earth"}, "north cannot be found", {"components": "grid"}),
        (lambda: layered("depth", [0.5], 0, units="m"), {"level": 50}, "not a value of depth", {"level": 0.5}),
    ],
    ids=["wind", "polar", "level"],
)
def test_a_file_that_could_be_misread_is_refused_until_it_is_settled(make, flow, message, cure, tmp_path):
    make().to_netcdf(tmp_path / "f.nc")
    with pytest.raises(jaxucb.InputError, match=message):
        load_site(on_file(tmp_path / "f.nc", **flow))
    np.testing.assert_allclose(travelled(tmp_path / "f.nc", **cure), [EAST, NORTH], rtol=0.03)


def test_grid_components_follow_a_y_axis_that_descends(tmp_path):
    dataset = rotated(30, "grid").assign_coords(j=("j", np.arange(17.0), {"standard_name": "grid_latitude"}))
    dataset.isel(j=slice(None, None, -1)).to_netcdf(tmp_path / "f.nc")
    np.testing.assert_allclose(travelled(tmp_path / "f.nc"), [EAST, NORTH], rtol=0.03)
