"""Where the sources lie: the map, the regions and the tracks, and a closer look at each source."""

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxucb.plots.maps import Map
from jaxucb.plots.style import colour, literal, new_figure
from jaxucb.world.site import Site

_REGION = "#B2182B"
_NAMED = 8  # agents, beyond which the legend names none
_MARGIN = 1.5  # cells round a region in its own panel, or fewer if the region would then be too small to see


def on_chart(chart: Map, points: Float[np.ndarray, "point 2"]) -> Float[np.ndarray, "point 2"]:
    """(x, y) of fractional columns and rows."""
    nearest = np.rint(points).astype(int).clip(0, np.subtract(chart.site.shape[::-1], 1))
    return chart.locate(nearest @ [1, chart.site.shape[1]], (points - nearest)[:, None])[:, 0]


def sources_figure(
    site: Site,
    probability: Float[np.ndarray, " cell"],
    places: Float[np.ndarray, "source 2"],
    regions: list[shapely.Geometry],
    log: pd.DataFrame,
    title: str,
) -> Figure:
    """`places` are rows and columns, and `regions` are in columns and rows."""
    chart, count = Map(site), len(regions)
    figure = new_figure(7 + 3.2 * bool(count), max(1.6 + 5.2 * chart.aspect, 2.2 * count))
    layout = figure.add_gridspec(max(count, 1), 1 + bool(count), width_ratios=[2.3, 1][: 1 + bool(count)])
    panels = [figure.add_subplot(part) for part in (layout[:, 0], *(layout[index, 1] for index in range(count)))]
    for axes in panels:
        mesh = chart.draw(axes, probability, "Greys", 0, 1.4 * probability.max())
        _tracks(axes, chart, log)
        for number, (place, region) in enumerate(zip(places, regions, strict=True), 1):
            for ring in shapely.get_rings(shapely.get_parts(region)):
                axes.plot(*on_chart(chart, shapely.get_coordinates(ring)).T, color=_REGION, lw=1.5, label="90 % region")
            x, y = on_chart(chart, place[None, ::-1])[0]
            axes.plot(x, y, "+", color=_REGION, label="estimate")
            if axes is panels[0]:
                axes.annotate(str(number), (x, y), (7, 7), textcoords="offset points", color=_REGION, weight="bold")
    for number, (axes, region) in enumerate(zip(panels[1:], regions, strict=True), 1):
        middle, half = np.mean(box := np.reshape(region.bounds, (2, 2)), axis=0), np.ptp(box, axis=0).max() / 2
        reach = half + np.clip(2 * half, 1e-3, _MARGIN)
        x, y = on_chart(chart, middle + reach * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])).T
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), title=f"source {number}")
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=3)
    chart.label(panels[0])
    label = "probability of each cell" + ("" if count else ", if there is a source")
    figure.colorbar(mesh, ax=panels[0], label=label, shrink=0.7).ax.set_ylim(0, probability.max())
    handles = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(literal(title), wrap=True, fontsize="medium")
    return figure


def _tracks(axes: Axes, chart: Map, log: pd.DataFrame) -> None:
    """A log that names no agents has only dots, since nothing says which readings to join."""
    if "agent" not in log:
        cells = log[["column", "row"]].drop_duplicates().to_numpy(float)
        axes.plot(*on_chart(chart, cells).T, ".", color=colour(0), ms=3, alpha=0.6, label="readings")
        return
    for index, (agent, own) in enumerate(tracks := log.groupby("agent")):
        track = on_chart(chart, own.groupby("step")[["column", "row"]].mean().to_numpy())
        name = literal(f"agent {agent}" if agent != "" else "unnamed") if len(tracks) <= _NAMED else None
        axes.plot(*track.T, ".-" if agent != "" else ".", color=colour(2 * index), lw=0.8, ms=2, alpha=0.7, label=name)
