import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from jaxucb.data.sites import load_site
from jaxucb.plots.maps import flow_figure
from tests.data.drifting import saved
from tests.helpers import ocean, on_file


def drawn(scenario):
    """The speeds that are shown, and the label of their bar, which must lie within the figure."""
    figure = flow_figure(load_site(scenario), "f.nc")
    FigureCanvasAgg(figure).draw()
    mesh = figure.axes[0].collections[0]
    label = mesh.colorbar.ax.yaxis.label
    assert all(figure.bbox.contains(*corner) for corner in label.get_window_extent().corners())
    return np.asarray(mesh.get_array()), label.get_text()


@pytest.mark.parametrize("lat", [np.linspace(0, 70, 17), np.linspace(0, 0.5, 17)])
def test_speeds_are_shown_in_metres_per_second(lat, tmp_path):
    speeds, label = drawn(on_file(saved(tmp_path, ocean(0.3, 0.4, lat=lat))))
    assert label == "speed (m/s)"
    np.testing.assert_allclose(speeds, 0.5, rtol=0.01)


def test_speeds_with_no_scale_are_shown_in_cells(tmp_path):
    np.save(tmp_path / "f.npy", np.full((2, 3, 40), 0.1))
    speeds, label = drawn(on_file(tmp_path / "f.npy"))
    assert label == "speed (cells per step)"
    np.testing.assert_allclose(speeds, 0.1 * 2**0.5)
