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
