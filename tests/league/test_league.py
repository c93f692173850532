import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxucb
from jaxucb.data.sites import load_site
from jaxucb.jobs import job
from jaxucb.league.entries import REGULARS, enter_policies, enter_worlds
from jaxucb.league.matches import STORED, Match, stored_setting
from jaxucb.league.search import BETAS, around, bracket
from jaxucb.league.standings import standings
from jaxucb.plots.league import league_figure
from jaxucb.policies import BUILT_IN
from jaxucb.scenario.worlds import WORLDS
from tests.helpers import small
from tests.test_figures import ROOT

PARKED = """
import jaxucb

class Parked:
    name, uses_beta, options = "=parked/..", False, {"unused": 1.0}

    def step(self, memory, belief, situation):
        return jaxucb.Decision(situation.positions)
"""


@pytest.mark.parametrize(("beta", "cost"), [(0, 0.03), (2.75, 0.27), (12, 0)])
def test_the_search_finds_a_best_that_lies_between_or_beyond_its_first_rungs(beta, cost):
    found = bracket(lambda at: abs(at["beta"] - beta) + abs(at["cost"] - cost), {"beta": BETAS, "cost": around(0.03)})
    assert found == {"beta": beta, "cost": cost}


def test_the_search_gives_up_a_beta_that_does_nothing():
    tried = []
    assert bracket(lambda at: tried.append(at) or 1.0, {"beta": BETAS}) == {}
    assert len(tried) == 2


def test_each_stored_setting_is_the_best_that_was_tried_and_is_bracketed():
    training = pd.read_csv(ROOT / "results/league/training.csv").groupby(["world", "policy"])
    assert len(training) == sum(map(len, tomllib.loads(STORED.read_text()).values())) == len(WORLDS) * 3
    for (world, policy), tried in training:
        setting = stored_setting(world, enter_worlds([world], {"run.trials": 5})[world], BUILT_IN[policy])
        same = tried[list(setting)] == pd.Series(setting)
        assert tried["regret"][same.all(axis=1)].item() == tried["regret"].min()
        for key, value in setting.items():
            line = tried[key][same.drop(columns=key).all(axis=1)]
            assert line.max() > value
            assert line.min() < value or value == 0
    assert stored_setting("slow", jaxucb.load_scenario("slow", {"team.agents": 2}), BUILT_IN["ducb"]) is None


def test_who_enters():
    assert enter_policies(["mine.py:Mine"]) == ["mine.py:Mine", *REGULARS]
    assert enter_policies(["mine.py:Mine", "scout"]) == ["mine.py:Mine", "scout"]
    worlds = enter_worlds(["all", "slow", "emitters"], {})
    assert list(worlds) == [*WORLDS, "emitters"]
    assert 0.4 < load_site(worlds["lake"]).water.mean() < 0.6


def match(world, policy, regrets):
    values = ("policy", "trial", "step"), np.reshape(regrets, (1, -1, 1))
    return Match(world, policy, {}, xr.Dataset({"regret": values, "map_error": values}, {"policy": [policy]}))


def test_ratios_are_paired_and_summed_up_over_the_worlds_that_have_them():
    luck = np.array([1.0, 5, 9])
    factors = {"near": {"a": 2, "b": 1}, "far": {"a": 1, "b": 9}, "flat": {"a": 0, "b": 1}}
    table = standings(match(world, name, by * luck) for world, row in factors.items() for name, by in row.items())
    assert list(table["world"] + table["policy"]) == ["neara", "nearb", "fara", "farb", "flata", "flatb"]
    np.testing.assert_allclose(table["ratio"], [2, 1, 1, 9, np.nan, np.nan])
    np.testing.assert_allclose(table["rival_ratio"][:4], [2, 1 / 2, 1 / 9, 9])
    np.testing.assert_allclose(table["ratio_ci95"][:4], 0, atol=1e-12)
    np.testing.assert_allclose(table[["geometric_mean", "worst_case"]][:2], [[2**0.5, 2], [3, 9]])


def test_the_interval_of_a_ratio_is_that_of_a_bootstrap():
    random = np.random.default_rng(0)
    best = random.gamma(4, size=300)
    other = best + random.gamma(2, size=300)
    draws = random.integers(300, size=(4000, 300))
    margin = 1.96 * (other[draws].mean(axis=1) / best[draws].mean(axis=1)).std()
    assert standings([match("w", "a", best), match("w", "b", other)])["ratio_ci95"][1] == pytest.approx(margin, 0.05)


def test_a_users_policy_meets_a_tuned_rival_in_a_users_world_and_the_league_resumes(cli, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PARKED)
    jaxucb.save_scenario(small(**{"policy.options.unused": 2}), tmp_path / "bay.toml")
    command = "league", "--world", "bay.toml", "--policy", "mine.py:Parked", "--policy", "ducb", "--trials", 4
    computed, execute = [], job.execute

    def until_the_third(*arguments):
        computed.append(len(arguments[1]))
        if len(computed) == 3:
            raise KeyboardInterrupt
        execute(*arguments)

    monkeypatch.setattr(job, "execute", until_the_third)
    status, output = cli(*command)
    assert (status, "takes the league up again" in output) == (130, True)
    status, output = cli(*command)
    assert (status, "geometric mean" in output) == (0, True)
    assert len(computed) == len(list((tmp_path / "out/league/jobs").iterdir())) + 1

    rival, mine = pd.read_csv(tmp_path / "out/league/league.csv").itertuples()
    assert (mine.world, mine.policy, mine.ratio > 1, rival.ratio) == ("bay", "'=parked/..", True, 1)
    alone = jaxucb.run(small(policy__beta=float(rival.setting.removeprefix("beta ")), run__seed=11))
    assert rival.regret == pytest.approx(jaxucb.summarize(alone)["cumulative_regret"][0], rel=1e-5)
    computed.clear()
    assert (cli(*command)[0], computed) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--world lakes", "neither a file nor a built-in"),
        ("--world lake --world lake.toml", "Two worlds are called lake"),
        ("--seed 1", "tuned on seed 1"),
        ("--policy scuot", "Did you mean scout"),
        ("--policy ducb --policy DUCB", "each name once"),
        ("--set policy.options.tail=1", "Did you mean policy.options.tails"),
        ("--out .", "league.csv exists"),
    ],
)
def test_a_slip_is_reported_before_any_work(cli, tmp_path, arguments, message):
    (tmp_path / "league.csv").write_text("mine")
    status, output = cli("league", *arguments.split())
    assert (status, message in output) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["league.csv"]


def test_each_interval_is_drawn_whole_or_runs_off_the_picture():
    table = pd.DataFrame({"world": ["a", "b"], "ratio": [6.1, 2.2], "ratio_ci95": [4.1, 3]})
    (axes,) = league_figure(table.assign(policy="mine", geometric_mean=3.7, worst_case=6.1)).axes
    whole, cut = (bar[:, 0] for bar in axes.containers[0].lines[2][0].get_segments()[:2])
    np.testing.assert_allclose(whole, [2, 10.2])
    assert 0 < cut[0] < axes.get_xlim()[0]
