import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxucb
from jaxucb.plots.animation import Film, snapshot_figure
from jaxucb.plots.sweep import rounded
from jaxucb.world.site import open_water
from tests.test_analysis import LUCK, WOBBLE, sweep_of


def intervals(axes):
    """For each policy, the ends of its error bars in the axes' own units, in which 0 to 1 is visible."""
    axes.figure.draw_without_rendering()
    bars = [container.lines[2][0] for container in axes.containers]
    return np.array([(bar.get_transform() - axes.transAxes).transform(np.vstack(bar.get_segments())) for bar in bars])


@pytest.mark.parametrize(
    ("betas", "share"), [([8, 1, 2], 1 / 7), ([100, 1, 10], 1 / 2), (["8", "1", "2", "theory"], 1 / 7)]
)
def test_a_numeric_axis_is_to_scale(betas, share):
    figure = jaxucb.plot_sweep(sweep_of([LUCK] * len(betas), beta=betas))
    first, second, third = intervals(figure.axes[0])[0, :6:2, 0]
    assert (second - first) / (third - first) == pytest.approx(share)


@pytest.mark.parametrize("spread", [1, 300])
def test_intervals_lie_apart_and_within_the_axes(spread):
    totals = [[20 + spread * WOBBLE, 20 + spread * WOBBLE], [900 + LUCK, 900 + LUCK]]
    ends = intervals(jaxucb.plot_sweep(sweep_of(totals, beta=[1, 2], policy=["a", "b"])).axes[0])
    assert ((ends > 0) & (ends < 1)).all()
    assert (ends[1, :, 0] - ends[0, :, 0] > 0.01).all()


def test_a_heat_map_marks_the_best_and_its_ties_under_each_condition():
    totals = np.array([[100, 130], [100.1, 120], [150, 110]])[..., None] + LUCK - LUCK.mean()
    totals[1] += WOBBLE
    (axes, _) = jaxucb.plot_sweep(sweep_of(totals, beta=[1, 2, 3], flow__speed=[0.1, 0.2])).axes
    assert [text.get_text() for text in axes.texts] == ["100", "100*", "150", "130", "120", "110"]
    assert [index for index, text in enumerate(axes.texts) if text.get_bbox_patch()] == [0, 5]


@pytest.mark.parametrize(
    ("level", "spreads", "labels"),
    [(0, [300, 30], ["332", "328"]), (10_000, [30, 3], ["10330", "10330"]), (10_000, [3, 3], ["10332", "10328"])],
)
def test_a_heat_maps_labels_are_rounded_alike(level, spreads, labels):
    totals = level + np.array([332, 328])[:, None] + np.outer(spreads, WOBBLE)
    axes = jaxucb.plot_sweep(sweep_of(totals, flow__speed=[0.1, 0.2], team__agents=[3])).axes[0]
    assert [text.get_text() for text in axes.texts] == labels


def test_a_label_keeps_its_significant_digits():
    means = 1234.5, 99.97, 0.012, -3.2, 0, 1.234e-8
    assert [rounded(mean, 3) for mean in means] == ["1230", "100", "0.0120", "-3.20", "0.00", "1.23e-08"]


@pytest.mark.parametrize(
    ("seconds", "label", "last"), [(1800, "hours", 4.5), (30, "minutes", 4.5), (np.nan, "step", 9)]
)
def test_regret_is_drawn_against_the_runs_clock(seconds, label, last):
    results = sweep_of(LUCK).isel(step=[0] * 10).assign_coords(step_seconds=seconds)
    for axes in jaxucb.plot_regret(results).axes:
        assert (axes.get_xlabel().split(",")[0], axes.lines[0].get_xdata()[-1]) == (label, last)


def test_a_smaller_point_of_a_sweep_is_drawn_without_its_padding():
    whole = sweep_of([LUCK, LUCK], run__trials=[5, 20]).isel(step=[0] * 10)
    ran = (whole["trial"] < whole["run.trials"]) & (whole["step"] < 4)
    results = whole.assign({name: whole[name].where(ran) for name in ("regret", "declared_regret")})
    figure = jaxucb.plot_regret(results.sel({"run.trials": 5}))
    each, _, cumulative, _ = (axes.lines[0].get_ydata() for axes in figure.axes)
    np.testing.assert_allclose((cumulative, each), LUCK[:5].mean() * np.array([[1, 2, 3, 4], [1, 1, 1, 1]]))
    assert "mean of 5 trials" in figure.get_supxlabel()
    assert "Means of 5 to 20 trials" in jaxucb.plot_sweep(results).get_supxlabel()


def test_snapshots_show_hours_even_without_dates():
    site, fields = dataclasses.replace(open_water((2, 2)), step_seconds=1800.0), {"truth": np.ones((2, 4))}
    film = Film(site, "ducb", 0, [1], np.array([0, 9]), np.zeros((2, 1), int), fields, np.zeros((2, 2, 2, 2)))
    assert [axes.get_title() for axes in snapshot_figure(film).axes[:2]] == ["step 0, 0.0 h", "step 9, 4.5 h"]
    assert snapshot_figure(film, "currents: NOAA").get_suptitle().splitlines() == ["D-UCB, trial 0", "currents: NOAA"]


def test_each_function_takes_its_own_kind_of_results():
    results = sweep_of([LUCK, LUCK], beta=[1, 2])
    assert isinstance(jaxucb.plot_regret(results.sel(beta=1, policy="ducb")), Figure)
    with pytest.raises(jaxucb.InputError, match=r"results.sel\({'beta': 1}\)"):
        jaxucb.plot_regret(results)
    with pytest.raises(jaxucb.InputError, match="plot_regret"):
        jaxucb.plot_sweep(results.sel(beta=1))
