"""The fast responses against the plain recursion, and the sampler against a plain integral."""

import numpy as np
import pytest
import scipy.integrate
import scipy.special

import jaxucb
from jaxucb.data.sites import load_site
from jaxucb.locating import responses as module
from jaxucb.locating.likelihood import Expected, Likelihood
from jaxucb.locating.readings import GROUPS, Log, Neighbourhood
from jaxucb.locating.responses import Responses
from jaxucb.locating.sampling import Crowd
from jaxucb.locating.table import Axis, Table, bump
from jaxucb.world.transport import build_transport
from tests.helpers import island
from tests.locating.planted import LEAKS, PUFFS, fields, log_of, release

pytestmark = pytest.mark.usefixtures("float64")
AXES = Axis(14, 1.5, 1.5), Axis(11, 1.5, 1.5)


def prepared(scenario, table):
    log = Log(*(table[name].to_numpy() for name in ("step", "cell", "value")), np.full(len(table), 0.01))
    responses = Responses(build_transport(scenario, load_site(scenario)), log, scenario.sources.kind == "emitters")
    return log, responses, Neighbourhood(log, 11, 0.1).pool(None)


@pytest.mark.parametrize("kind", [LEAKS, PUFFS], ids=["leaks", "puffs"])
@pytest.mark.parametrize("scale", [0.6, 1.9])
def test_both_directions_match_the_plain_recursion(kind, scale, tmp_path):
    """With land, open edges, one or two sub-steps, steps without readings, and more in a step than one block."""
    scenario = jaxucb.load_scenario(kind, {"grid.mask": island(tmp_path)[0], "flow.speed": 0.3, "flow.edges": "open"})
    log, responses, pooled = prepared(scenario, log_of(scenario, [], steps=10, each=19).query("step not in (0, 4)"))
    scaled, shape = jaxucb.load_scenario(scenario, {"flow.scale": scale}), release(scenario, 4.3, 8.6)
    times, down, across = np.array([0, 1, 4, 7, 9]), bump(14, 1.5, np.array([4.3])), bump(11, 1.5, np.array([8.6]))
    for start, backwards in zip(times, responses.backwards(scale, pooled, times, down, across), strict=True):
        expected = fields(scaled, shape, start, 10)[log.steps, log.cells]
        np.testing.assert_allclose(backwards[0, 0], pooled.sum(expected), atol=1e-10)
        np.testing.assert_allclose(responses.forwards(scale, shape[None], np.array([start])), expected, atol=1e-12)


@pytest.mark.parametrize("width", [0.3, 0.89, 0.9, 1.5, 4])
@pytest.mark.parametrize(("widening", "error"), [(1, 0.005), (0.95, 0.02), (1.05, 0.02)])
def test_an_axis_gives_a_source_its_shape(width, widening, error):
    axis, centres = Axis(14, width, 2), np.linspace(-0.5, 13.5, 200)
    exact = bump(14, width * widening, centres) / widening
    assert np.abs(axis.matrix(centres, width * widening) @ axis.shapes - exact).max() < error


@pytest.mark.parametrize("scenario", [LEAKS, PUFFS], ids=["leaks", "puffs"])
def test_the_table_is_within_a_per_cent_between_its_nodes(scenario):
    log, responses, pooled = prepared(scenario, log_of(scenario, []))
    table = Table(responses, pooled, AXES, np.linspace(-0.18, 0.18, 4), np.arange(24))
    for scale, start, row, column in [(0.0, 0, 6.2, 4.7), (0.12, 11, 1.9, 8.1), (-0.13, 3, 13.2, 0.4)]:
        scaled = jaxucb.load_scenario(scenario, {"flow.scale": np.exp(scale)})
        exact = pooled.sum(fields(scaled, release(scenario, row, column), start, 30)[log.steps, log.cells])
        found = table.at(*np.array([[scale], [1.5], [start], [row], [column]], float))[0] / table.unit
        assert np.linalg.norm(found - exact) < 0.01 * np.linalg.norm(exact)


def test_the_sampler_matches_plain_integration():
    """A faint puff, whose posterior is broad enough for draws from the prior to cover."""
    log, responses, pooled = prepared(PUFFS, log_of(PUFFS, [(6.2, 4.7, 3, 5)]))
    table = Table(responses, pooled, AXES, np.linspace(-0.2, 0.2, 4), np.arange(0, 30, 2))
    likelihood = Likelihood(table, log, pooled, np.ones((14, 11), bool), Expected(False, 1.5, 0.3))
    random = np.random.default_rng(0)
    guesses = random.random((40_000, 5))
    plumes = likelihood.plumes(guesses)
    logs = likelihood.log(likelihood.fit(plumes), 1)

    def gain(height):
        left = likelihood.values - height * plumes[logs.argmax(), 0]
        squares = likelihood.values @ likelihood.values - left @ left - (height / likelihood.height) ** 2
        return np.exp(squares / 2) * np.sqrt(2 / np.pi) / likelihood.height

    assert logs.max() == pytest.approx(np.log(scipy.integrate.quad(gain, 0, 2 / table.unit)[0]), abs=1e-6)
    found = Crowd(likelihood, 1, 512, random)
    drawn = found.sample(8)
    weights = scipy.special.softmax(logs)
    spread = np.sqrt(weights @ (guesses - weights @ guesses) ** 2)
    assert found.trust == 1
    assert (np.abs(drawn.mean(axis=0) - weights @ guesses) < 0.2 * spread).all()
    np.testing.assert_allclose(drawn.std(axis=0), spread, rtol=0.2)
    assert found.log_evidence == pytest.approx(np.log(np.exp(logs).mean() * likelihood.covered), abs=0.4)


def test_groups_have_unit_noise_and_leave_out_the_spikes():
    table = log_of(LEAKS, [], each=40, noise=0.3)
    table.loc[[5, 300, 301, 900], "value"] += [4, 1e6, -50, 9]
    log, _, pooled = prepared(LEAKS, table)
    assert np.flatnonzero(pooled.weights == 0).tolist() == [5, 300, 301, 900]
    np.testing.assert_allclose(np.bincount(pooled.groups, pooled.weights**2) * 0.3**2, np.ones(GROUPS), rtol=0.15)
    assert 0.7 < pooled.sum(log.values).std() < 1.3


def test_another_log_compiles_nothing(monkeypatch):
    jaxucb.locate(log_of(LEAKS, [(6, 5, 2, 0)]), LEAKS)
    monkeypatch.setattr(module, "_over_readings", lambda *_: pytest.fail("traced again"))
    faster = jaxucb.load_scenario(LEAKS, {"flow.speed": 0.4})
    assert jaxucb.locate(log_of(faster, [(6, 5, 2, 0)], steps=9, each=30), faster).verdict == "located"
