import pandas as pd
import pytest
from PIL import Image

import jaxucb
from jaxucb.cli.options import value_list
from jaxucb.policies import BUILT_IN
from tests.helpers import SMALL_OPTIONS, assert_same_run, finish_process, small, start_process

OWN_POLICY = """
import jaxucb

class Mine:
    name = "=SUM(é $1_$2"

    def step(self, memory, belief, situation):
        return jaxucb.Decision(belief.top(situation.agents, situation.beta)[0])
"""


def test_run_writes_results_that_plot_redraws(cli, tmp_path):
    folder = tmp_path / "=résultats $1"
    status, output = cli("run", *SMALL_OPTIONS, "--out", folder)
    assert status == 0
    assert "95 % intervals" in output
    results = jaxucb.load_results(folder)
    assert_same_run(results, jaxucb.run(small()))
    assert {"format_version", "scenario", "jaxucb_version", "jax_version", "device"} <= set(results.attrs)
    summary = pd.read_csv(folder / "summary.csv")
    assert summary["cumulative_regret"][0] == pytest.approx(results["regret"].sum().item() / 4, rel=1e-5)
    picture = (folder / "regret.png").read_bytes()
    (folder / "regret.png").unlink()
    assert cli("plot", folder)[0] == 0
    assert (folder / "regret.png").read_bytes() == picture
    assert "last 12 steps" in output
    for ending, start in (("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert cli("plot", folder, "--format", ending)[0] == 0
        assert (folder / f"regret.{ending}").read_bytes().startswith(start)
    assert b">D-UCB</text>" in (folder / "regret.svg").read_bytes()
    (folder / "regret.pdf").write_text("mine")
    assert cli("run", *SMALL_OPTIONS, "--trials", 8, "--out", folder)[0] == 0
    assert b"mean of 8 trials" in (folder / "regret.svg").read_bytes()
    assert cli("run", *SMALL_OPTIONS, "--out", folder, "--force")[0] == 0
    assert ((folder / "regret.pdf").read_text(), (folder / "regret.svg").exists()) == ("mine", False)

    assert "declares the option policy.options.tail" in cli("animate", folder, "--set", "policy.options={tail=1}")[1]
    assert cli("animate", folder, "--frames", 3)[0] == 0
    with Image.open(folder / "animation.gif") as gif:
        assert gif.n_frames == 3
    assert (folder / "snapshots.png").stat().st_size > 10_000


def test_a_users_policy_sweeps_by_name_and_its_name_stays_text(cli, tmp_path):
    (tmp_path / "my_policies.py").write_text(OWN_POLICY, encoding="utf-8")
    sweep = "sweep", *SMALL_OPTIONS, "--beta", "4,theory", "--over", "flow.period=20,30", "--out", "s"
    status, output = cli(*sweep, "--policy", "my_policies:Mine")
    assert status == 0
    assert "Best for =SUM(é $1_$2: beta = 4" in output
    assert set(pd.read_csv(tmp_path / "s/summary.csv")["policy"]) == {"'=SUM(é $1_$2"}
    assert_same_run(jaxucb.load_results(tmp_path / "s").sel({"beta": "4", "flow.period": 20}), jaxucb.run(small()))
    assert (tmp_path / "s/sweep.png").exists()
    assert "Pick a point with --set policy.beta" in cli("animate", "s")[1]
    (tmp_path / "my_policies.py").write_text(OWN_POLICY.replace("situation.beta", "1"), encoding="utf-8")
    assert "different job (policies)" in cli(*sweep, "--policy", "my_policies.py:Mine")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --set policy.betta=1", "Did you mean policy.beta"),
        ("run --set policy.beta", "KEY=VALUE"),
        ("run --trials 0", "run.trials = 0"),
        ("run nowhere.toml", "neither a file nor a built-in"),
        ("run --policy nowhere:Policy", "No module named"),
        ("run --processes 2", "together"),
        ("sweep", "needs values"),
        ("sweep --beta 1,1", "only once"),
        ("sweep --beta 1,high", "policy.beta = 'high'"),
        ("sweep --beta 1 --over policy.beta=2", "swept twice"),
        ("sweep --beta 1,theory,2 --over policy.schedule=log", "swept twice"),
        ("sweep --over run.seed=1,-2", "run.seed = -2"),
        (
            f"sweep --beta {','.join(map(str, range(50)))} --over run.seed={','.join(map(str, range(50)))}",
            "limit is 2000",
        ),
        ("plot .", "results.nc does not exist"),
        ("plot . --format jpg", "png, pdf, svg"),
        ("animate --policy scout --set policy.options.tail=1", "Did you mean policy.options.tails"),
        ("fit nowhere.csv", "does not exist"),
        ("inspect .", "not a file"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input_exits_2_with_a_message(arguments, message, cli, tmp_path):
    status, output = cli(*arguments.split())
    assert status == 2
    assert message in output
    assert not list(tmp_path.iterdir())


def test_the_help_lists_every_built_in_policy(cli):
    output = cli("run", "--help")[1]
    assert [name for name in BUILT_IN if f"{name}," not in output] == []


def test_values_split_outside_brackets():
    assert value_list("grid.shape", "[4,5], [6,7]") == [[4, 5], [6, 7]]
    assert value_list("policy.beta", ".5,2.") == [0.5, 2]
    assert value_list("network.rounds", "1,exact") == [1, "exact"]
    assert value_list("flow.path", '2024,"a,b.nc"') == ["2024", "a,b.nc"]


@pytest.mark.parametrize(("arguments", "status"), [("--help", 0), ("sweep --help", 0), ("run --set grid.shap=1", 2)])
def test_help_and_scenario_errors_do_not_import_jax(arguments, status):
    output = finish_process(start_process("-X", "importtime", "-m", "jaxucb", *arguments.split()), status)
    imported = {line.split("|")[-1].strip() for line in output.splitlines()}
    assert "typer" in imported
    assert not {"jax", "xarray", "matplotlib"} & imported
    assert "Traceback" not in output
