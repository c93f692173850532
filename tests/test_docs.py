"""The docs' examples run, and the docs name what exists."""

import re
import shlex
import tomllib
from pathlib import Path

import geojson
import numpy as np
import pandas as pd
import pytest
import shapely
import typer

import jaxucb
from jaxucb.cli import app
from jaxucb.scenario import value_of
from jaxucb.scenario.loading import FIELDS
from tests.helpers import SMALL_OPTIONS, ocean
from tests.manual import PAGES, ROOT


def run_examples(page, cli, scenario):
    names = {"__name__": "example"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGES[page], re.DOTALL):
        if language == "python":
            exec(code, names := {"__name__": "example"})
        elif language == "toml":
            Path(scenario).write_text(code)
        elif language == "json":
            Path("lane.geojson").write_text(code)
        elif language == "console":
            status, output = cli(*shlex.split(code.removeprefix("$ jaxucb ")))
            assert status == 0, output
    return names


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name == "docs/jax.md"))
        for name, text in PAGES.items()
        if "```python" in text and name not in ("README.md", "docs/mission.md")
    ],
)
def test_examples_run(page, cli):
    run_examples(page, cli, "bay.toml")


def test_the_readmes_example_shows_ducb_ahead(cli):
    ducb, naive = run_examples("README.md", cli, "bay.toml")["table"]["cumulative_regret"]
    assert ducb < naive / 2
    assert Path("regret.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_mission_runs_from_the_file_to_the_leak(cli):
    currents = ocean(0.05, -0.1, np.linspace(234, 235.5, 31), np.linspace(47.5, 48.5, 21))
    island = (abs(currents["lon"] - 234.87) < 0.05) & (abs(currents["lat"] - 47.9) < 0.06)
    currents.where(~island).to_netcdf("wa_RTOFS_global.nc")
    names = run_examples("docs/mission.md", cli, "mission.toml")
    seeker, found = names["seeker"], names["found"]
    assert len(Path("mission.toml").read_text().splitlines()) <= 35
    assert seeker.time.isoformat() == "2024-01-02T00:00:00+00:00"
    assert seeker.log["agent"].value_counts().to_dict() == {0: 144, 1: 144, 2: 80}
    lane = shapely.from_geojson(Path("lane.geojson").read_text())
    for _, boat in seeker.log.groupby("agent"):
        assert not lane.intersects(shapely.LineString(seeker.coordinates[boat["cell"]]))

    assert "outliers: 1 of 368" in " ".join(found.notes)
    assert geojson.loads(Path("out/leak/sources.geojson").read_text()).is_valid
    rate = jaxucb.load_results("out/mission")["emission"][0, 0].sum().item() * 2072**2 / 600
    for sources in (found.sources, pd.read_csv("out/leak/sources.csv")):
        (leak,) = sources.itertuples()  # how sure it is depends on the boats' paths, so it is held to its own bounds
        assert np.hypot((leak.longitude + 125.3) * 74_500, (leak.latitude - 48) * 111_200) < 2 * leak.radius_m < 10_000
        assert leak.rate_low / 1.3 < rate < 1.3 * leak.rate_high < 10 * rate
        assert leak.unit == "ppb m2/s"

    results, tracks = jaxucb.load_results("out/mission"), geojson.loads(Path("tracks.geojson").read_text())
    assert tracks.is_valid
    assert not results["water"].all()
    assert results["water"][results["position"]].all()
    assert (results["first_detection"] > 0).all()
    for line, cells, latitude in zip(tracks.features, results["position"][0, 0].T, (47.8, 47.9, 48), strict=True):
        np.testing.assert_array_equal(seeker.cell_at(*np.transpose(line.geometry.coordinates)), cells)
        np.testing.assert_allclose(line.geometry.coordinates[0], [-125, latitude], atol=0.015)
        assert line.properties["times"][-1] == "2024-01-01T23:50:00Z"


def shell_lines(page):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", PAGES[page], re.DOTALL))
    return [shlex.split(line) for line in re.findall(r"^(?:srun \S+ )?jaxucb (.*)", blocks, re.MULTILINE)]


@pytest.mark.parametrize("page", ["docs/cli.md", "docs/real-data.md"])
@pytest.mark.slow
def test_commands_run_when_made_small(page, cli, tmp_path):
    ocean().to_netcdf(tmp_path / "wa_RTOFS_global.nc")
    np.savetxt(tmp_path / "land.csv", np.eye(14, 11), delimiter=",")
    np.save(tmp_path / "spill.npy", np.ones((14, 11)))
    (tmp_path / "bay.toml").write_text("grid.shape = [4, 4]")
    (tmp_path / "log.csv").write_text("step,row,column,value\n0,1,1,2.0\n0,1,1,2.5\n1,2,2,1.0\n1,0,3,0.2\n")
    smaller = dict.fromkeys(["run", "sweep", "tune"], SMALL_OPTIONS) | {"animate": ["--frames", 2]}
    assert shell_lines(page)
    for words in shell_lines(page):
        status, output = cli(*words, *smaller.get(words[0], []))
        assert status == 0, output


def test_the_commands_for_clusters_parse():
    commands = typer.main.get_command(app).commands
    parsed = [commands[name].make_context(name, words).params for name, *words in shell_lines("docs/clusters.md")]
    assert {one.get("process_id") for one in parsed} == {None, 0, 1}


def test_every_key_is_documented_with_its_default():
    pages = PAGES["docs/scenario.md"] + PAGES["docs/real-data.md"]
    rows = dict(re.findall(r"^\| `(\w+\.\w+)` \| `([^`]*)` \|", pages, re.MULTILINE))
    assert rows.keys() == FIELDS.keys()
    documented = jaxucb.load_scenario("paper", {key: tomllib.loads(f"v = {text}")["v"] for key, text in rows.items()})
    assert all(value_of(documented, key) == value_of(jaxucb.load_scenario(), key) for key in rows)


def test_every_public_name_is_documented():
    assert [name for name in jaxucb.__all__ if not re.search(rf"`{name}[`(]", PAGES["docs/api.md"])] == []


def test_the_map_of_the_paper_names_real_functions_and_tests():
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    rows = re.findall(r"`(\S+\.py)` `(\w+)` \| `(\w+)`", PAGES["docs/method.md"])
    assert len(rows) > 15
    for file, function, test in rows:
        assert re.search(rf"(def|class) {function}\b", (ROOT / "jaxucb" / file).read_text(encoding="utf-8"))
        assert f"def {test}(" in tests


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)(.*?)\)", PAGES[page])):
        path = ((ROOT / page).parent / target).resolve() if target else ROOT / page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_page_is_listed():
    lists = PAGES["README.md"] + PAGES["docs/experiments.md"].replace("](", "](docs/")
    assert [page for page in PAGES if f"]({page})" not in lists] == ["README.md"]
