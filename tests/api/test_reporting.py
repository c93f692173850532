"""`compare`, figures on a user's axes, and LaTeX."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxucb
from jaxucb.storage.latex import _cell, escaped

ODD = r"[a]_b & 5% \input{x} $#~^"


@pytest.fixture
def results():
    """Three policies, of which the second has one more regret a step than the first, and the third two."""
    one = jaxucb.load_results(Path(__file__).parent.parent / "stored/v2").isel(policy=0, drop=True)
    copies = [one.assign(regret=one["regret"] + extra) for extra in range(3)]
    return xr.concat(copies, "policy", data_vars=["regret", "declared_regret"]).assign_coords(
        policy=["scout", "ducb", ODD]
    )


def test_compare_is_the_paired_table_of_the_command_line(results, cli, tmp_path):
    results.to_netcdf(tmp_path / "results.nc")
    assert cli("plot", tmp_path)[0] == 0
    written = pd.read_csv(tmp_path / "paired.csv")
    pd.testing.assert_frame_equal(jaxucb.compare(tmp_path), written, check_dtype=False, atol=1e-5)
    table = jaxucb.compare(results, baseline="ducb")
    assert (table["policy"].tolist(), set(table["minus"])) == (["scout", ODD], {"ducb"})
    np.testing.assert_allclose(table["regret_difference"], [-5, 5])


def test_compare_takes_the_settings_of_tune_and_refuses_what_it_cannot_pair(results):
    tuned = results.isel(policy=[0, 2]).rename(policy="setting").assign_coords(setting=["tuned", "start"])
    assert jaxucb.compare(tuned.expand_dims(policy=["mine"]), "start")["regret_difference"].item() == pytest.approx(-10)
    with pytest.raises(jaxucb.InputError, match="Choose from scout, ducb"):
        jaxucb.compare(results, "naive")
    with pytest.raises(jaxucb.InputError, match="at least two"):
        jaxucb.compare(results.sel(policy="ducb"))


def test_plots_draw_on_the_axes_given_and_on_no_others(results):
    figure = Figure()
    run, curves, heat, spare = figure.subfigures(1, 2)[0].subplots(1, 4)
    swept = results.assign({name: results[name].expand_dims(beta=[1, 2]) for name in ("regret", "declared_regret")})
    both = swept.expand_dims({"flow.speed": [0.1, 0.2]})
    assert jaxucb.plot_regret(results, ax=run) is jaxucb.plot_sweep(swept, ax=curves) is figure
    jaxucb.plot_sweep(both.sel(policy="ducb"), ax=heat)
    totals = results["regret"].sum("step").mean("trial").values
    np.testing.assert_allclose([line.get_ydata()[-1] for line in run.lines], totals)
    np.testing.assert_allclose(heat.collections[0].get_array(), totals[1])
    assert len(curves.get_legend().texts) == 3
    assert (spare.has_data(), figure.legends, figure.texts) == (False, [], [])
    with pytest.raises(jaxucb.InputError, match="one heat map"):
        jaxucb.plot_sweep(both, ax=spare)
    with pytest.raises(jaxucb.InputError, match="one matplotlib Axes"):
        jaxucb.plot_regret(results, ax=[spare])


def test_the_latex_table_keeps_a_name_as_text_and_stays_up_to_date(results, cli, tmp_path):
    results.to_netcdf(tmp_path / "results.nc")
    assert cli("plot", tmp_path, "--format", "tex")[0] == 0
    rows = (tmp_path / "summary.tex").read_text().splitlines()
    name, regret, *_ = rows[-3].split(" & ")
    assert name == r"{[}a{]}\_b \& 5\% \textbackslash{}input\{x\} \$\#\textasciitilde{}\textasciicircum{}"
    assert regret == _cell(*jaxucb.summarize(results).loc[2, ["cumulative_regret", "cumulative_regret_ci95"]])
    results.isel(policy=[0]).to_netcdf(tmp_path / "results.nc")
    cli("plot", tmp_path)
    assert len((tmp_path / "summary.tex").read_text().splitlines()) == len(rows) - 2
    assert escaped("a\n\nb") == "a  b"


@pytest.mark.parametrize(
    ("mean", "margin", "text"),
    [
        (375.26, 7.04, r"$375.3 \pm 7.0$"),
        (4744.4, 170, r"$4744 \pm 170$"),
        (12.3456, np.nan, "$12.35$"),
        (2.5e-9, 1.23e-10, r"$(2.50 \pm 0.12) \times 10^{-9}$"),
    ],
)
def test_a_latex_number_is_rounded_to_its_interval(mean, margin, text):
    assert _cell(mean, margin) == text
