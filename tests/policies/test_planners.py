"""Scout and its rivals, policies' own options, and what a policy may know."""

import ast
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxucb
from jaxucb.engine import batch
from jaxucb.policies import BUILT_IN
from jaxucb.policies.hedac import _heat
from tests.helpers import SMALL_OPTIONS, island, small

WIDER = {
    "grid__shape": [26, 26],
    "flow__speed": 0.05,
    "sources__width": 2.5,
    "team__radius": 3,
    "filter__kind": "local",
}
DOCS = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")


@pytest.mark.optimised
@pytest.mark.slow
def test_scout_beats_ducb_at_one_cell_a_step_on_any_background():
    scenario = small(**WIDER, team__max_speed=1, run__steps=150, run__trials=6, run__precision="float32")
    table = jaxucb.summarize(jaxucb.run(scenario, ["scout", "ducb"]))
    assert table["cumulative_regret"][0] < 0.5 * table["cumulative_regret"][1]
    assert table["final_regret"][0] < 1.5

    asked = []
    for background in (3, 412):
        seeker = jaxucb.Seeker(small(team__max_speed=1, prior__mean=background), "scout")
        for _ in range(8):
            cells = seeker.ask()
            seeker.tell(cells, background + np.sin(cells))
        asked.append(np.stack(np.divmod(cells, 11)))
    assert abs(asked[0] - asked[1]).max() <= 2


def test_slow_scouts_leave_a_lower_source_for_a_distant_higher_one_and_keep_off_each_other():
    scenario = small(flow__kind="still", grid__shape=[5, 30], team__max_speed=1, run__steps=400)
    rows, columns = np.divmod(np.arange(150), 30)
    field = sum(peak * np.exp(-((rows - 2) ** 2 + (columns - at) ** 2) / 12.5) for at, peak in ((3, 4), (26, 5)))
    seeker = jaxucb.Seeker(scenario, "scout")
    seeker.tell(np.arange(150), field, noise_variance=1e-3, positions=[62, 63, 64])
    for _ in range(30):
        cells = seeker.ask()
        seeker.tell(cells, field[cells])
    assert len(set(cells)) == 3
    assert field[cells].min() > 4.5


def test_scout_keeps_its_separation_on_a_network():
    results = jaxucb.run(small(policy__separation=4, network__rounds=1, run__trials=1), "scout")
    places = np.stack(np.divmod(results["position"].values[0, 0], 11), axis=-1)
    assert np.linalg.norm(places - np.roll(places, 1, axis=1), axis=-1).min() >= 4


def test_stopping_adasearch_scans_and_then_stands_on_its_answer():
    scenario = small(team__noise_variance=0.05, sources__peaks=[5], run__steps=50, run__trials=1)
    scanning, stopping = jaxucb.run(scenario, ["adasearch", "adasearch-stop"]).isel(trial=0)["regret"].values
    np.testing.assert_array_equal(scanning[:2], stopping[:2])
    assert stopping[-20:].mean() < 0.1 * scanning[-20:].mean()


def test_hedacs_potential_solves_its_equation(float64):
    source = np.random.default_rng(0).uniform(size=(7, 5))
    u = np.pad(np.asarray(jax.jit(_heat)(source, 2.0)), 1, "edge")
    laplacian = u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1]
    np.testing.assert_allclose(u[1:-1, 1:-1] - 4 * laplacian, source, atol=1e-12)


def test_a_charge_for_distance_shortens_the_way():
    results = jaxucb.sweep(small(run__trials=1), over={"policy.options.cost": [0, 10]}, policies="distance-ucb")
    free, charged = jaxucb.summarize(results)["distance"]
    assert charged < 0.2 * free


def test_no_built_in_policy_touches_a_private_member():
    for named in BUILT_IN.values():
        source = Path(jaxucb.__file__).parent.parent / f"{type(named.policy).__module__.replace('.', '/')}.py"
        members = [node.attr for node in ast.walk(ast.parse(source.read_text())) if isinstance(node, ast.Attribute)]
        assert [name for name in members if name.startswith("_")] == []


def test_a_policy_sees_the_horizon_the_ways_round_land_and_each_agents_disc(tmp_path):
    class Curious:
        steers = True

        def init(self, situation):
            return dict.fromkeys(["way", "discs", "horizon", "rough"], 0.0)

        def step(self, memory, belief, situation):
            discs = sum(10**agent * (situation.footprint(38, agent)[1] > 0).sum() for agent in range(2))
            rough = jnp.sqrt(jnp.mean((belief.rough_std() - belief.std()) ** 2)) / situation.prior_std
            seen = {"way": situation.distances(jnp.array([55]))[0, 77], "discs": 1.0 * discs, "rough": rough}
            return jaxucb.Decision(situation.positions, seen | {"horizon": situation.steps * situation.max_speed})

    scenario = small(grid__mask=island(tmp_path)[0], team__max_speed=2, team__radius=[1, 2, 0])
    seeker = jaxucb.Seeker(scenario, Curious)
    seeker.tell([12, 13, 24, 100], [1, 1, 1, 1])
    seeker.ask()
    seen = {name: float(value) for name, value in seeker._team.memory.items()}
    assert 0 < seen.pop("rough") < 0.1
    assert seen == {"way": 20, "discs": 5 + 10 * 13, "horizon": 24}


def test_the_docs_policy_has_an_option_that_is_swept_and_tuned_with_one_program(cli, tmp_path):
    code = re.search(r"```python\n(.*?)\nscenario =", DOCS, re.DOTALL)[1]
    (tmp_path / "mine.py").write_text(code)
    namespace = {}
    exec(code, namespace)
    before = batch.compile_program.cache_info().misses
    results = jaxucb.sweep(small(), over={"policy.options.boldness": [0.1, 0.5, 20]}, policies=namespace["Restless"])
    assert batch.compile_program.cache_info().misses == before + 1
    assert len(set(jaxucb.summarize(results)["cumulative_regret"])) == 3

    options = "--policy", "mine.py:Restless", *SMALL_OPTIONS, "--set"
    status, output = cli("run", *options, "policy.options.boldnes=2")
    assert (status, "Did you mean policy.options.boldness" in output) == (2, True)


@pytest.mark.slow
def test_tune_moves_the_option_of_the_docs_policy():
    namespace = {}
    exec(re.search(r"```python\n(.*?)\nscenario =", DOCS, re.DOTALL)[1], namespace)
    namespace["Restless"].uses_beta = False
    tuned = jaxucb.tune(small(**{"policy.options.boldness": 6}), policy=namespace["Restless"], iterations=3, pairs=8)
    assert list(tuned.values) == ["policy.options.boldness"]
    assert tuned.scenario.policy.options["boldness"] < 3
    after, before = jaxucb.summarize(tuned.results)["cumulative_regret"]
    assert after < before


LONE = {"grid.shape": [21, 21], "prior.length_scale": 2, "run.steps": 400}


def test_a_lone_scout_moves_on_whatever_it_first_reads():
    scenario = jaxucb.load_scenario("lone", LONE)
    for deviations in (-3, -1, -0.1, 0, 0.1, 0.4, 1, 1.5, 2):
        seeker, places = jaxucb.Seeker(scenario, "scout"), []
        for _ in range(12):
            places.append(np.ravel(np.divmod(cell := seeker.ask(), 21)))
            seeker.tell(cell, [10 * deviations * np.exp(-((places[-1] - places[0]) ** 2).sum() / 8)])
        assert np.linalg.norm(places - places[0], axis=1).max() >= 5, deviations


@pytest.mark.parametrize("steps", [40, 150, 2000])
def test_scouts_that_teleport_search_on_from_a_modest_source_however_long_the_run(steps):
    scenario = small(flow__kind="still", grid__shape=[5, 30], sources__width=2.5, run__steps=steps)
    rows, columns = np.divmod(np.arange(150), 30)
    field = sum(peak * np.exp(-((rows - 2) ** 2 + (columns - at) ** 2) / 12.5) for at, peak in ((3, 3), (26, 5)))
    seeker = jaxucb.Seeker(scenario, "scout")
    seeker.tell(np.flatnonzero(columns < 10), field[columns < 10], noise_variance=1e-2)
    for _ in range(15):
        cells = seeker.ask()
        seeker.tell(cells, field[cells], noise_variance=1e-2)
    assert field[cells].min() > 4


def test_a_policy_is_told_of_the_noise_that_grows_with_the_field():
    class Listener:
        def init(self, situation):
            return jnp.zeros(154)

        def step(self, memory, belief, situation):
            return jaxucb.Decision(situation.positions, belief.added_noise())

    seeker = jaxucb.Seeker(small(filter__relative_noise=0.5, prior__mean=100, filter__kind="dense"), Listener)
    seeker.tell([12, 13], [104, 103])
    seeker.ask()
    np.testing.assert_allclose(seeker._team.memory, 0.25 * ((seeker.mean - 100) ** 2 + seeker.std**2), rtol=0.05)


def test_survey_maps_both_sides_of_a_wall_and_map_error_is_over_water(tmp_path):
    path, land = island(tmp_path)
    team = {
        "team__radius": 0,
        "team__max_speed": 1,
        "team__noise_variance": 0.01,
        "team__start": [[0, 0], [0, 1], [1, 0]],
    }
    scenario = small(**team, grid__mask=path, flow__kind="still", sources__kind="prior", run__steps=60)
    results = jaxucb.run(scenario, "survey", record="full").isel(policy=0)
    errors = (results["mean"] - results["field"]).transpose("trial", "step", "cell").values[..., ~land.ravel()]
    np.testing.assert_allclose(results["map_error"], np.sqrt((errors**2).mean(axis=2)))
    assert results["std"][:, -1].values[:, ~land.ravel()].max() < 0.25 * 2**0.5
    assert jaxucb.summarize(results)["last_map_error"][0] == pytest.approx(results["map_error"][:, -1].mean())


@pytest.mark.slow
def test_survey_halves_the_rasters_map_error():
    scenario = jaxucb.load_scenario("lone", {"team.agents": 3, "team.max_speed": 1, "run.steps": 100, "run.trials": 4})
    survey, raster = jaxucb.summarize(jaxucb.run(scenario, ["survey", "naive"]))["last_map_error"]
    assert survey < raster / 2
