import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxucb
from jaxucb.plots.sweep import rounded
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


def test_a_mean_is_rounded_to_its_margin():
    pairs = (1234.5, 67), (1234.5, 0.3), (0.012345, 0.0004), (3.2, 40), (12.345, np.nan), (1.234e-8, 2e-10)
    assert [rounded(*pair) for pair in pairs] == ["1230", "1234.5", "0.0123", "3", "12.3", "1.23e-08"]


def test_each_function_takes_its_own_kind_of_results():
    results = sweep_of([LUCK, LUCK], beta=[1, 2])
    assert isinstance(jaxucb.plot_regret(results.sel(beta=1, policy="ducb")), Figure)
    with pytest.raises(jaxucb.InputError, match=r"results.sel\({'beta': 1}\)"):
        jaxucb.plot_regret(results)
    with pytest.raises(jaxucb.InputError, match="plot_regret"):
        jaxucb.plot_sweep(results.sel(beta=1))
