import numpy as np
import pytest

import jaxucb
from jaxucb.data.sites import load_site
from tests.data.drifting import assert_drifts, rotated, saved
from tests.helpers import ocean, on_file


def corners(site):
    return [site.x.min(), site.y.min(), site.x.max(), site.y.max()]


@pytest.mark.parametrize("box", [[10.31, 59.14, 10.79, 59.49], [11.01, 60.01, 11.1, 60.1]])
def test_the_lattice_fills_the_box_even_within_one_cell(box, tmp_path):
    path = saved(tmp_path, ocean(0, np.linspace(10, 14, 21) / 10))
    site = load_site(on_file(path, bbox=box, step_seconds=10))
    np.testing.assert_allclose(corners(site), box)
    np.testing.assert_allclose(site.currents.along_rows[0] * site.cell_metres[1] / 10, site.x / 10, rtol=1e-4)
    assert f"extent: x from {box[0]} to {box[2]}" in "".join(site.notes)


def test_a_box_may_cross_the_seam_or_overhang_the_file(tmp_path):
    path = saved(tmp_path, ocean(lon=np.arange(0, 360, 2.5)))
    np.testing.assert_allclose(corners(load_site(on_file(path, bbox=[-1, 58, 1, 60]))), [-1, 59, 1, 60])
    assert "covers only 50.0%" in "".join(load_site(on_file(path, bbox=[-1, 58, 1, 60])).notes)
    assert_drifts(path, bbox=[358, 59, 2, 61])


def test_a_curvilinear_lattice_holds_the_whole_box(tmp_path):
    site = load_site(on_file(saved(tmp_path, rotated(0, "earth")), bbox=[179.98, 20.01, -179.97, 20.06]))
    np.testing.assert_allclose(np.array(corners(site)) % 360, [179.98, 20.01, 180.03, 20.06], atol=1e-3)


def test_the_lattice_of_version_1_can_be_rebuilt(tmp_path):
    site = load_site(on_file(saved(tmp_path, ocean()), bbox=[10.31, 59.14, 10.79, 59.49]), legacy=True)
    np.testing.assert_allclose(corners(site), [10.4, 59.25, 10.6, 59.375])


def test_a_field_that_misses_the_lattice_is_an_error(tmp_path):
    world = ocean().isel(time=0, drop=True)
    np.exp(-20 * (world["lon"] - 13) ** 2 + 0 * world["lat"]).rename("oil").to_netcdf(tmp_path / "oil.nc")
    keys = {"sources__kind": "file", "sources__path": tmp_path / "oil.nc"}
    assert load_site(on_file(saved(tmp_path, world), bbox=[12, 59, 14, 60], **keys)).initial_field.max() > 0.9
    with pytest.raises(jaxucb.InputError, match=r"misses the lattice.*flow\.bbox"):
        load_site(on_file(saved(tmp_path, world), bbox=[10, 59, 12, 60], **keys))


def ring(repeated=0):
    """A global curvilinear grid with its seam at 73 degrees east. v tells the longitude."""
    lon, lat = np.meshgrid(74 + 2.0 * (np.arange(180 + repeated) - repeated // 2), np.linspace(-50, -10, 21))
    lat = lat + 0.3 * np.sin(np.radians(lon))
    dataset = ocean(0, np.sin(np.radians(lon - 73)), range(lon.shape[1]), range(21), hours=[0])
    dataset = dataset.drop_vars(["lon", "lat"]).rename(lat="j", lon="i")
    dataset["u"].attrs["standard_name"], dataset["v"].attrs["standard_name"] = "eastward_wind", "northward_wind"
    return dataset.assign(lon=(("j", "i"), (lon + 180) % 360 - 180), lat=(("j", "i"), lat), land=(("j", "i"), lon < 0))


@pytest.mark.parametrize("box", [[60, -40, 85, -20], [72.5, -31, 73.5, -30], [74, -40, 80, -20], [170, -40, 100, -20]])
@pytest.mark.parametrize("stored", ["plainly", "with a halo", "westward", "transposed"])
def test_a_box_may_cross_the_seam_of_a_curvilinear_grid(stored, box, tmp_path):
    dataset = ring(2 * (stored == "with a halo")).isel(i=slice(None, None, -1 if stored == "westward" else 1))
    path = saved(tmp_path, dataset.transpose(..., "i", "j") if stored == "transposed" else dataset)
    site = load_site(on_file(path, bbox=box, grid__shape=[30, 30], step_seconds=100, grid__mask=path))
    east = (site.geographic[0] - box[0] + 5) % 360 - 5
    assert (east.min(), east.max()) == pytest.approx((0, (box[2] - box[0]) % 360), abs=0.05)
    assert site.water.all()
    if stored != "transposed" and box[0] < box[2]:
        north = site.currents.along_rows[0] * site.cell_metres[1] / 100
        np.testing.assert_allclose(north, np.sin(np.radians(site.geographic[0] - 73)), atol=3e-3)
