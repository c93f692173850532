import numpy as np
import pytest

import jaxucb
from jaxucb.cli.options import value_list
from jaxucb.data.lattice.places import scale_of
from jaxucb.data.sites import load_site, resolve, site_notes
from jaxucb.jobs.points import make_points, sweep_axes
from jaxucb.scenario import value_of
from jaxucb.scenario.conversion import restated
from jaxucb.scenario.quantities import DIMENSIONS
from tests.helpers import assert_same_run, finish_process, ocean, on_file, small, start_process

SCALE = {"flow.cell_size": "0.1 km", "flow.step_seconds": "1 min"}
TWINS = {
    "flow.speed": ("0.5 m/s", 0.3),
    "flow.velocity": (["-6 km/h", 0.25], (-1, 0.25)),
    "flow.period": ("20 minutes", 20),
    "flow.diffusivity": ("5 m2/s", 0.03),
    "flow.decay": ("0.6 per hour", 0.01),
    "truth.diffusivity": ("0.012 km\xb2 h-1", 0.02),
    "sources.width": ("150m", 1.5),
    "sources.starts": ([0, "290 s", "0.1 h"], (0, 5, 6)),
    "team.radius": (["200 m", 1, "0.1 km"], (2, 1, 1)),
    "team.max_speed": ("0.9 knots", 0.2778),
    "prior.length_scale": ("0.1 nmi", 1.852),
    "filter.reach": ("720 m", 7),
    "filter.process_length_scale": ("1e2 m", 1),
    "policy.separation": ("300 m", 3),
    "scan.lane_spacing": ("10 m", 1),
    "scan.speed": ("5 m/s", 3),
    "scan.max_dwell": ("1 h", 60),
    "network.range": ("1 km", 10),
    "run.steps": ("0.2 h", 12),
}
IN_UNITS = SCALE | {key: text for key, (text, _) in TWINS.items()}


def resolved(scenario):
    return resolve(scenario, load_site(scenario))


def notes(scenario):
    return "\n".join(site_notes(scenario, load_site(scenario)))


def test_every_quantity_is_converted_and_saved_as_it_was_typed(tmp_path):
    assert IN_UNITS.keys() == DIMENSIONS.keys()
    given = jaxucb.load_scenario(small(), IN_UNITS)
    jaxucb.save_scenario(given, tmp_path / "saved.toml")
    assert jaxucb.load_scenario(tmp_path / "saved.toml") == given
    assert given.team.radius == ("200 m", 1, "0.1 km")
    plain = resolved(given)
    assert {key: value_of(plain, key) for key in TWINS} == {key: bare for key, (_, bare) in TWINS.items()}


def test_a_scenario_in_units_gives_the_results_of_its_twin_in_cells():
    places = {"sources.places": [[3, 4], [9.5, 7], [11, 2]]}
    tables = {"sources.places": [{"x": "400 m", "y": "0.3 km"}, {"x": 7, "y": 9.5}, {"row": 11, "column": 2}]}
    given = jaxucb.load_scenario(small(), IN_UNITS | tables)
    twin = jaxucb.load_scenario(small(), {key: bare for key, (_, bare) in TWINS.items()} | places)
    first, second = (jaxucb.run(one, record="readings") for one in (given, twin))
    assert_same_run(first, second)
    assert (first["field"].isel(step=0).argmax("cell") == 3 * 11 + 4).all()
    np.testing.assert_allclose(first["distance"].isel(step=slice(1, None)).max(), 3 * 0.2778)
    assert (jaxucb.transition_matrix(given, 3) != jaxucb.transition_matrix(twin, 3)).nnz == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"team.radius": "200 m"}, "team.radius.*no scale.*Set flow.cell_size"),
        ({"team.max_speed": "2 m/s", "flow.cell_size": 10}, "no scale.*Set flow.step_seconds"),
        ({"run.steps": "1 h"}, "no scale.*Set flow.step_seconds"),
        ({"team.radius": "2 m/s"}, "expected a length"),
        ({"team.radius": "2 nm"}, "2 nmi"),
        ({"team.radius": "1e999 m"}, "expected a length"),
        ({"team.radius": ["2 m", -1, 1]}, "from 0 to 1000"),
        ({"flow.diffusivity": "5 m/s"}, "expected a diffusivity"),
        ({"policy.beta": "5 m"}, "expected a number"),
        (SCALE | {"team.max_speed": "-1 m/s"}, "(?s)above 0.*given as '-1 m/s'"),
        (SCALE | {"sources.width": "1 m"}, "(?s)from 0.25.*given as '1 m'"),
        ({"flow.cell_size": "0 m"}, "above 0"),
    ],
)
def test_a_bad_quantity_is_refused_with_its_cause(changes, message):
    with pytest.raises(jaxucb.InputError, match=message):
        resolved(jaxucb.load_scenario("paper", changes))


def test_a_duration_takes_the_step_that_the_file_sets(tmp_path):
    ocean().to_netcdf(tmp_path / "f.nc")
    plain = resolved(on_file(tmp_path / "f.nc", run__steps="1 day"))
    assert plain.run.steps == 250
    assert plain.flow.step_seconds == pytest.approx(86_400 / 250)


def test_a_sweep_keeps_its_labels_as_text():
    axes = sweep_axes(None, {"team.radius": value_list("team.radius", "100 m, 0.3km,2")})
    assert axes[0].labels == ["100 m", "0.3km", "2"]
    assert [point.scenario.team.radius for point in make_points(jaxucb.load_scenario("paper", SCALE), axes, 1)] == [
        1,
        3,
        2,
    ]


def test_new_values_are_stated_in_the_given_unit():
    given = jaxucb.load_scenario(small(), IN_UNITS)
    values = {"flow.diffusivity": 0.06, "flow.scale": 2.0}
    assert restated(given, values, scale_of(load_site(given))) == {"flow.diffusivity": "10 m2/s", "flow.scale": 2}


def test_the_echo_gives_physical_units_and_the_real_speed():
    said = notes(jaxucb.load_scenario("paper", SCALE | {"team.max_speed": "2 m/s"}))
    for part in ("cell: 100 m", "step: 60 s", "radius 300 m", "0.3333 m2/s", "1.667 m/s along an axis and 1.179 m/s"):
        assert part in said
    assert "caution" not in said
    assert notes(jaxucb.load_scenario()) == ""


@pytest.mark.parametrize(
    ("key", "value"), [("team.radius", 200), ("team.max_speed", 90), ("team.max_speed", 1e-4), ("flow.diffusivity", 50)]
)
def test_an_absurd_value_gets_a_caution(key, value):
    (caution,) = (
        line for line in notes(jaxucb.load_scenario("paper", SCALE | {key: value})).splitlines() if "caution" in line
    )
    assert key in caution


def test_bare_numbers_load_no_library_of_units():
    code = (
        "import sys, jaxucb, jaxucb.data.sites as sites; one = jaxucb.load_scenario('paper', {'flow.cell_size': 5});"
        "sites.site_notes(one, sites.load_site(one)); print('pint' in sys.modules)"
    )
    assert finish_process(start_process("-c", code)).strip() == "False"
