"""Finding the velocities among other variables, files and levels."""

import numpy as np
import pytest

import jaxucb
from jaxucb.data.inspection import inspect_flow
from jaxucb.data.sites import load_site
from tests.data.drifting import assert_drifts, saved
from tests.data.models import needs_grib, stacked
from tests.helpers import ocean, on_file


def mean(path, **flow):
    figures = inspect_flow(on_file(path, **flow).flow).figures
    return pytest.approx((figures["mean_u"], figures["mean_v"]), abs=1e-4)


@pytest.mark.parametrize(
    ("u", "v", "key"),
    [
        ("eastward_eulerian_current_velocity", "northward_eulerian_current_velocity", "Unit"),
        ("eastward_geostrophic_current_velocity", "northward_geostrophic_current_velocity", "UNITS"),
        ("surface_zonal_current", "surface_meridional_current", "unit"),
    ],
)
def test_long_names_and_other_spellings_of_units(u, v, key, tmp_path):
    dataset = ocean(50, 25).rename(u=u, v=v)
    for name in (u, v):
        dataset[name].attrs = {key: "cm s-1"}
        dataset[f"{name}_error"] = dataset[f"ice_{name}"] = -dataset[name]
    assert_drifts(saved(tmp_path, dataset))


@pytest.mark.parametrize("standard", [False, True])
@pytest.mark.parametrize("given", "UV")
def test_a_nemo_file_with_two_velocities_finds_its_companion(given, standard, tmp_path):
    for name, axis in ("ux", "vy"):
        deep = stacked(f"depth{name}", [0.5, 10], 0, units="m")[name]
        deep.attrs |= {"standard_name": f"sea_water_{axis}_velocity"} if standard else {}
        both = deep.to_dataset(name=f"{name}o").assign({f"{name}os": deep[1].drop_vars(f"depth{name}").copy()})
        both.to_netcdf(tmp_path / f"run_grid_{name.upper()}.nc")
    path = tmp_path / f"run_grid_{given}.nc"
    assert mean(path) == (0.5, 0.25)
    assert mean(path, level=10) == (-1, -1)
    assert mean(path, u="uos", v="vos") == (-1, -1)


def test_a_level_picks_the_pair_that_has_it(tmp_path):
    dataset = stacked("level", [850, 500], 0, units="hPa").merge(ocean(3, 3).rename(u="u10", v="v10"))
    assert_drifts(saved(tmp_path, dataset), level=850)


def grib_file(path, levels):
    """Each level's u is its value over 100, and negative on pressure levels."""
    import eccodes

    with path.open("wb") as stream:
        for kind, level, names in levels:
            for name in names.split():
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
                eccodes.codes_set_key_vals(message, {"typeOfLevel": kind, "level": level})
                eccodes.codes_set(message, "shortName", name)
                value = level / (-100 if kind == "isobaricInhPa" else 100) if "u" in name else 1.0
                eccodes.codes_set_values(message, np.full(eccodes.codes_get_size(message, "values"), value))
                eccodes.codes_write(message, stream)
                eccodes.codes_release(message)
    return path


GROUND, ALOFT = ("heightAboveGround", 10, "10u 10v"), ("isobaricInhPa", 850, "u v t")
OTHERS = [("heightAboveGround", 2, "2t"), ("isobaricInhPa", 100, "u v"), ("heightAboveGround", 100, "100u 100v")]


@needs_grib
@pytest.mark.parametrize("others", [[], OTHERS])
def test_any_level_of_a_mixed_grib_file_is_read(others, tmp_path):
    path = grib_file(tmp_path / "f.grib2", [GROUND, ALOFT, *others])
    assert mean(path) == (0.1, 1)
    assert mean(path, level=10) == (0.1, 1)
    assert mean(path, level=850) == (-8.5, 1)
    assert mean(path, select={"isobaricInhPa": 850}) == (-8.5, 1)
    with pytest.raises(jaxucb.InputError, match=r"not a value|several levels"):
        mean(path, level=700)


@needs_grib
def test_a_level_of_two_kinds_needs_its_kind(tmp_path):
    path = grib_file(tmp_path / "f.grib2", [GROUND, ALOFT, *OTHERS])
    with pytest.raises(jaxucb.InputError, match=r"isobaricInhPa = 100, heightAboveGround = 100.*flow\.select"):
        mean(path, level=100)
    assert mean(path, select={"heightAboveGround": 100}) == (1, 1)
    site = load_site(on_file(path, level=850, truth__path=path, truth__variable="t", grid__shape=[4, 4]))
    assert "truth: t," in "".join(site.notes)
