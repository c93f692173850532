import os
from pathlib import Path

import pydantic
import pytest

from jaxucb import InputError, load_scenario
from jaxucb.scenario import from_toml, to_toml
from jaxucb.scenario.loading import BUILT_IN, FIELDS
from jaxucb.scenario.relevance import set_in_vain

TEXT = '# Bahía\n[grid]\nshape = [14, 11]\n\n[flow]\nkind = "still"\n\n[run]\ntrials = 30\nsteps = 7\n'
MEANT = {"grid.shape": [14, 11], "flow.kind": "still", "run.steps": 7}


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("30", "30.0").encode(),
        TEXT.upper().encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "s.toml").write_bytes(data)
    assert to_toml(load_scenario(tmp_path / "s.toml")) == to_toml(load_scenario("paper", MEANT))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x01\x02\x00\x00", "not a text file"),
        (b"[grid\n", "not valid TOML.*line 1"),
        (rb'flow.path = "C:\Users\me.nc"', "single quotes"),
        (b"[flow]\nkind = still", "kind = still\nPut text in quotes"),
        ("flow.kind = \u201cstill\u201d".encode(), "straight quotes"),
        ("flow.speed =\xa01".encode(), "non-breaking"),
        (b"flow.speed = 0,5", "decimals with a point"),
        (b"flow.speed = .5", "digit before"),
        (b"format_version = 4", "format version 4.*Upgrade"),
        (b"[run]\nsteps = 1\nSTEPS = 2", "run.steps is given twice"),
        (b"beta = 3", "Did you mean policy.beta"),
        (b"#" * 2**21, "limit is 1 MiB"),
    ],
    ids=range(12),
)
def test_a_bad_file_names_the_cause(tmp_path, data, cause):
    (tmp_path / "s.toml").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"policy.betta": 1}, "Did you mean policy.beta"),
        ({"teem.agents": 1}, "Did you mean team.agents"),
        ({"policy.beta": -1}, "policy.beta = -1: expected a number from 0 to"),
        ({"policy.beta": float("nan")}, "policy.beta = nan"),
        ({"run.trials": 2.5}, "run.trials.*whole number from 1 to 100000"),
        ({"run.trials": True}, "run.trials = True"),
        ({"flow.kind": "whirl"}, "flow.kind.*one of gyre, uniform, still, file"),
        ({"flow.kind": "file"}, "needs flow.path"),
        ({"flow.path": "bay.nc"}, 'Set flow.kind = "file"'),
        ({"grid.shape": [2000, 2000]}, "limit is 1048576"),
        ({"grid.shape": [1, 2]}, "more than the grid's 2 cells"),
        ({"grid.shape": [900, 900], "team.radius": 900}, "200000 readings"),
        ({"team.noise_variance": [1, 2]}, "one for each of the 3 agents"),
        ({"team.noise_variance": 1e-6}, 'run.precision = "float64"'),
        ({"team.start": [[0, 0], [1, 1], [50, 0]]}, r"\[50, 0\], outside"),
        ({"team.max_speed": 0}, "above 0"),
        ({"network.graph": [[0, 1]]}, r"disconnected.*\[2\]"),
        ({"network.graph": [[0, 1], [1, 3]]}, "from 0 to 2"),
        ({"network.link_failure": 0.5}, "Give a number of rounds"),
        ({"sources.kind": "emitters", "flow.decay": 0}, "flow.decay above 0"),
        ({"sources.starts": [0]}, "each of the 3"),
        ({"filter.kind": "subspace", "truth.process_noise": 0.1}, "cannot model process noise"),
    ],
)
def test_a_bad_setting_names_its_key_and_range(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("paper", overrides)


@pytest.mark.parametrize("key", FIELDS)
def test_every_key_refuses_nonsense_in_words(key):
    with pytest.raises(InputError, match=rf"{key} = .*: expected \S+"):
        load_scenario("paper", {key: [[["?"]]]})


@pytest.mark.parametrize("name", BUILT_IN)
def test_toml_round_trip(name):
    scenario = load_scenario(name, {"team.agents": 3, "team.start": [[0, 0], [1, 1], [2, 2]]})
    assert from_toml(to_toml(scenario)).model_dump() == scenario.model_dump()


def test_a_scenario_is_immutable_and_hashable():
    scenario = load_scenario()
    with pytest.raises(pydantic.ValidationError):
        scenario.policy.beta = 1
    assert len({scenario, load_scenario("paper")}) == 1


def test_paths_resolve_against_the_file_and_stay_text(tmp_path):
    folder = tmp_path / "my bahía"
    folder.mkdir()
    (folder / "s.toml").write_text('[flow]\nkind = "file"\npath = "=$HOME Bay.nc"', encoding="utf-8")
    scenario = load_scenario(folder / "s.toml", {"grid.mask": "land.csv"})
    assert scenario.flow.path == str(folder / "=$HOME Bay.nc")
    assert scenario.grid.mask == os.path.abspath("land.csv")
    assert scenario.grid.shape == "auto"


def test_a_key_that_does_nothing_is_pointed_out():
    uniform = load_scenario("paper", {"flow.kind": "uniform", "flow.speed": 0.5})
    assert set_in_vain([uniform]) == ["flow.speed has no effect unless flow.kind is gyre."]
    assert set_in_vain([uniform, load_scenario()]) == []
    assert [set_in_vain([load_scenario(name)]) for name in BUILT_IN] == [[]] * len(BUILT_IN)


def test_windows_1252_is_read_and_an_empty_file_gets_a_note(cli, tmp_path):
    (tmp_path / "s.toml").write_bytes('# d\xe9bit\nflow.u = "vitesse_\xe9"'.encode("cp1252"))
    assert load_scenario(tmp_path / "s.toml").flow.u == "vitesse_\xe9"
    (tmp_path / "s.toml").write_text("# nothing yet")
    assert "s.toml is empty" in cli("run", "s.toml", "--trials", 0)[1]


def test_tables_and_lists_of_files_survive_a_round_trip(tmp_path):
    keys = {"flow.kind": "file", "flow.path": ["a.nc", "b_*.nc"], "flow.select": {"Month": 1}, "flow.select.run": "x"}
    scenario = load_scenario("paper", keys | {"policy": {"options": {"cost": 2}}, "prior.mean": "Learned"})
    assert (scenario.flow.select, scenario.policy.options) == ({"Month": 1, "run": "x"}, {"cost": 2})
    assert [Path(path).name for path in scenario.flow.path] == ["a.nc", "b_*.nc"]
    assert scenario.prior.mean == "learned"
    assert from_toml(to_toml(scenario)) == load_scenario(scenario, scenario.model_dump())
    with pytest.raises(InputError, match=r"policy\.options = .*a finite number for each"):
        load_scenario("paper", {"policy.options.cost": "high"})
