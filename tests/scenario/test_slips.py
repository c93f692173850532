import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxucb
from jaxucb.scenario.loading import PATH_KEYS
from jaxucb.scenario.quantities import DIMENSIONS, in_si


@pytest.mark.parametrize(
    ("key", "value", "says"),
    [
        ("team.radius", "2 M", "nmi for nautical miles"),
        ("team.radius", [1, "2 Mm", 1], '"Mm" is not "mm"'),
        ("team.max_speed", "5 M/h", "nautical"),
        ("flow.step_seconds", "1 Ms", '"Ms" is not "ms"'),
        ("prior.mean", {"x": 1, "y": 1, "uncertainty": "2 M"}, "uncertainty"),
    ],
)
def test_a_unit_that_changes_with_its_case_is_refused(key, value, says):
    with pytest.raises(jaxucb.InputError, match=f"{key}.*{says}"):
        jaxucb.load_scenario("paper", {key: value})


def test_other_units_are_read_in_any_case():
    texts = {"team.radius": "2 KM", "flow.speed": "2 M/S", "flow.diffusivity": "2 M2/s", "run.steps": "2 Min"}
    assert [in_si(text, DIMENSIONS[key]) for key, text in texts.items()] == [2000, 2, 2, 120]


def test_a_scenario_saved_by_version_2_keeps_its_meaning(tmp_path):
    (tmp_path / "s.toml").write_text(
        'format_version = 2\n[team]\nradius = "2 M"\nstart = [{x = "1 Mm", y = 0}]\nagents = 1'
    )
    with pytest.warns(UserWarning, match="is read as"):
        team = jaxucb.load_scenario(tmp_path / "s.toml").team
    assert (team.radius, team.start[0]["x"]) == ("2 m", "1 mm")


@pytest.mark.parametrize("key", PATH_KEYS)
def test_data_in_place_of_a_path_is_refused(key):
    for data in (np.ones((3, 3)), [np.ones(3)] * 2, xr.DataArray([1, 2]), xr.Dataset(), pd.DataFrame({"u": [1, 2]})):
        with pytest.raises(jaxucb.InputError, match=f"{key} takes the path of a file"):
            jaxucb.load_scenario("paper", {key: data})


@pytest.mark.parametrize(("path", "says"), [(r'"C:\new\f.nc"', r"\\n into a line break"), (r'["D:\tide.nc"]', "a tab")])
def test_an_escape_in_a_windows_path_is_named(path, says, tmp_path):
    (tmp_path / "s.toml").write_text(f'[flow]\nkind = "file"\npath = {path}')
    with pytest.raises(jaxucb.InputError, match=f"flow.path.*backslash.*{says}.*single quotes"):
        jaxucb.load_scenario(tmp_path / "s.toml")
