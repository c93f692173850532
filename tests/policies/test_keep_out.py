import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely

import jaxucb
from jaxucb.data.sites import load_site
from jaxucb.policies import BUILT_IN
from jaxucb.world.grid import Grid
from jaxucb.world.motion import build_motion
from tests.helpers import small

# In columns and rows: a slanting wall, a thousandth of a cell thick, and a pen round the highest source.
WALL, PEN = shapely.LineString([(-1, 5.3), (7.6, 7.4)]).buffer(0.0005), shapely.box(2.6, 9.6, 5.4, 11.4)
START = [[0, 0], [4, 1], [13, 10]]


def zoned(folder, *shapes, **changes):
    (folder / "zone.geojson").write_text(shapely.to_geojson(shapely.GeometryCollection(shapes or [WALL, PEN])))
    return small(team__keep_out=folder / "zone.geojson", **changes)


def assert_clear(positions):
    """Of cells shaped (..., step)."""
    rows, columns = np.divmod(positions, 11)
    tracks = shapely.linestrings(np.stack([columns, rows], axis=-1).astype(float))
    assert not shapely.intersects(tracks, WALL | PEN).any()


def cases():
    quick = ("ducb", np.inf), ("naive", 4), ("distance-ucb", 0.6)
    pairs = [(policy, speed) for policy in BUILT_IN for speed in (0.6, 4, np.inf)]
    return [pytest.param(*pair, marks=() if pair in quick else pytest.mark.slow) for pair in pairs]


@pytest.mark.parametrize(("policy", "speed"), cases())
def test_no_agent_enters_or_cuts_across_a_zone(policy, speed, tmp_path):
    scenario = zoned(tmp_path, team__max_speed=speed, team__start=START, run__steps=50)
    results = jaxucb.run(scenario, policy)
    positions = results["position"].values[0].swapaxes(1, 2)
    assert_clear(positions)
    assert not results["keep_out"].values[positions].any()
    assert len(np.unique(positions)) > 10
    assert (results["regret"] >= 0).all()


@pytest.mark.parametrize("speed", [0.35, 1, 2.5, np.inf])
def test_an_agent_gets_from_any_open_cell_to_any_other(speed, tmp_path):
    scenario = zoned(tmp_path, team__max_speed=speed)
    site = load_site(scenario)
    motion = build_motion(scenario, site, Grid(jnp.asarray(site.water)), tabulate=True)
    starts, goals = np.random.default_rng(0).choice(np.flatnonzero(site.passable), (2, 200)).astype(np.int32)

    def sail(carry, _):
        leg = motion.travel(*carry, jnp.asarray(goals))
        return (leg.positions, leg.offsets), leg.positions

    _, positions = jax.lax.scan(sail, (jnp.asarray(starts), motion.centred(200)), length=int(35 / min(speed, 2.5)))
    np.testing.assert_array_equal(positions[-1], goals)
    assert_clear(np.vstack([starts, positions]).T)


def test_the_pollutant_crosses_a_zone_and_regret_counts_only_what_can_be_reached(tmp_path):
    keys = {"sources__peaks": [5], "sources__places": [[10.5, 4]], "run__steps": 50, "team__start": START}
    results = jaxucb.run(scenario := zoned(tmp_path, **keys), record="readings").isel(policy=0, trial=0)
    field, closed, positions = (results[name].values for name in ("field", "keep_out", "position"))
    free = jaxucb.load_scenario(scenario, {"team.keep_out": ""})
    np.testing.assert_allclose(jaxucb.transition_matrix(free, 0) @ field[0], field[1], atol=1e-12)
    assert closed[field[0].argmax()]
    for step in (0, 49):
        best = np.sort(field[step, ~closed])[-3:].sum()
        assert results["regret"][step] == pytest.approx(best - field[step, np.unique(positions[step])].sum())


@pytest.mark.parametrize(
    ("shape", "start", "message"),
    [
        (PEN, [[0, 0], [10, 3], [1, 1]], r"\[10, 3\], a cell that team.keep_out covers"),
        (shapely.box(-1, 6, 12, 6.1), START, r"\[13, 10\], which is land or cut off by land or by team.keep_out"),
        (shapely.box(-1, -1, 12, 15), [], "0 cells of water outside team.keep_out"),
    ],
)
def test_a_team_that_has_no_room_is_refused(shape, start, message, tmp_path):
    with pytest.raises(jaxucb.InputError, match=message):
        jaxucb.run(zoned(tmp_path, shape, team__start=start))


def test_a_job_knows_its_zone_by_the_cells_that_it_closes(tmp_path):
    keys, out = {"team__start": START, "run__steps": 50}, tmp_path / "out"
    first = jaxucb.run(zoned(tmp_path, **keys), out=out)
    moved = (tmp_path / "zone.geojson").rename(tmp_path / "moved.geojson")
    moved.write_text(json.dumps(json.loads(moved.read_text()), indent=2))
    np.testing.assert_array_equal(jaxucb.run(small(team__keep_out=moved, **keys), out=out)["regret"], first["regret"])
    for other in (zoned(tmp_path, WALL, **keys), small(**keys)):
        with pytest.raises(jaxucb.InputError, match="data files"):
            jaxucb.run(other, out=out)
