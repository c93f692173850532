"""One trial as pictures: the truth, the estimate, the D-UCB surface, and the agents with their discs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.figure import Figure
from PIL import Image

from jaxucb.plots.maps import Map
from jaxucb.plots.style import literal, new_figure, policy_title, time_unit
from jaxucb.storage.atomic import replacing
from jaxucb.world.site import Site, clock_time

_SNAPSHOTS = 5
_TRUTH, _ESTIMATE, _SCORE, _EMISSION = range(4)  # a film's panels


@dataclass(frozen=True)
class Film:
    site: Site
    policy: str
    trial: int
    radii: Sequence[float]
    steps: Int[np.ndarray, " frame"]
    positions: Int[np.ndarray, "frame agent"]
    panels: dict[str, Float[np.ndarray, "frame cell"]]  # by their titles, in the order above
    velocity: Float[np.ndarray, "frame 2 row column"]


class _Painter:
    def __init__(self, film: Film) -> None:
        self.film, self.chart = film, Map(film.site)
        self._typical = float(np.quantile(np.linalg.norm(film.velocity, axis=1)[:, film.site.water], 0.95))
        angles = np.linspace(0, 2 * np.pi, 33)
        self._circles = [max(r, 0.5) * np.stack([np.cos(angles), np.sin(angles)], axis=-1) for r in film.radii]

    def limits(self, panel: int) -> tuple[float, float]:
        """The truth and its estimate share one scale, set by the usual peak, not a passing extreme."""
        judged = _TRUTH if panel == _ESTIMATE else panel
        values = list(self.film.panels.values())[judged][:, self.film.site.water.ravel()]
        peaks = values.max(axis=1)
        # A real field has a background.
        low = float(values.min()) if panel != _EMISSION and self.film.site.truth else 0.0
        return low, low + float(max(np.median(peaks) - low, peaks[0] - low, 1e-30) * (1.3 if panel == _SCORE else 1))

    def background(self, axes: Axes, panel: int, frame: int) -> QuadMesh:
        values = list(self.film.panels.values())[panel][frame]
        return self.chart.draw(axes, values, "magma" if panel == _SCORE else "viridis", *self.limits(panel))

    def overlay(self, axes: Axes, panel: int, frame: int) -> list[Artist]:
        cells = self.film.positions[frame]
        rims = [self.chart.locate(cell, circle)[0] for cell, circle in zip(cells[:, None], self._circles, strict=True)]
        discs = LineCollection(rims, colors="white", linewidths=1)
        centres = self.chart.locate(cells, np.zeros((1, 2)))[:, 0]
        artists: list[Artist] = [
            axes.add_collection(discs),
            axes.scatter(centres[:, 0], centres[:, 1], s=12, color="red", zorder=4),
        ]
        if panel == _TRUTH and self._typical > 0:
            artists.append(self.chart.arrows(axes, self.film.velocity[frame], self._typical, "#ffffff80"))
        return artists


def snapshot_figure(film: Film, credit: str = "") -> Figure:
    """A row per panel and a column per moment. Early moments are closer, since that is when the team searches."""
    painter = _Painter(film)
    frames = np.unique(np.round(np.linspace(0, 1, _SNAPSHOTS) ** 2.5 * (len(film.steps) - 1)).astype(int))
    figure = new_figure(2.2 * len(frames) + 1.6, 2.1 * painter.chart.aspect * len(film.panels) + 1.2)
    grid = figure.subplots(len(film.panels), len(frames), squeeze=False, sharex=True, sharey=True)
    for panel, (row, name) in enumerate(zip(grid, film.panels, strict=True)):
        for axes, frame in zip(row, frames, strict=True):
            mesh = painter.background(axes, panel, frame)
            painter.overlay(axes, panel, frame)
            painter.chart.label(axes, x=panel == len(grid) - 1, y=frame == frames[0])
            axes.set_title(_moment(film, film.steps[frame], "\n") if panel == 0 else "")
        figure.colorbar(mesh, ax=row, label=name, extend="max", pad=0.01, shrink=0.9)
    figure.suptitle(_caption(film, credit))
    return figure


def save_gif(film: Film, path: Path, credit: str = "") -> None:
    painter = _Painter(film)
    figure = new_figure(3.4 * len(film.panels), 2.6 * painter.chart.aspect + 1.1)
    figure.set_dpi(80)
    canvas = FigureCanvasAgg(figure)
    row: Sequence[Axes] = figure.subplots(1, len(film.panels), sharey=True)
    meshes = [painter.background(axes, panel, 0) for panel, axes in enumerate(row)]
    for axes, mesh, name in zip(row, meshes, film.panels, strict=True):
        axes.set_title(name)
        painter.chart.label(axes, y=axes is row[0])
        figure.colorbar(mesh, shrink=0.8, extend="max")
    images: list[Image.Image] = []
    for frame, step in enumerate(film.steps):
        for mesh, values in zip(meshes, film.panels.values(), strict=True):
            mesh.set_array(painter.chart.masked(values[frame]))
        passing = [artist for panel, axes in enumerate(row) for artist in painter.overlay(axes, panel, frame)]
        figure.suptitle(_caption(film, credit, ", " + _moment(film, step, ", ")))
        canvas.draw()
        figure.set_layout_engine("none")  # laid out once, so that nothing jumps between frames
        drawn = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
        images.append(drawn.quantize(256, Image.Quantize.FASTOCTREE))
        for artist in passing:
            artist.remove()
    with replacing(path) as temporary:
        images[0].save(temporary, save_all=True, append_images=images[1:], duration=150, loop=0)


def _moment(film: Film, step: int, separator: str) -> str:
    if not (seconds := film.site.step_seconds):
        return f"step {step}"
    (_, symbol, size), date = time_unit((film.steps[-1] + 1) * seconds), clock_time(film.site.start, step * seconds)
    decimals = 0 if seconds % size == 0 else max(1, -math.floor(math.log10(seconds / size)))  # that tell steps apart
    elapsed = f"step {step}, {step * seconds / size:.{decimals}f} {symbol}"
    return elapsed + (f"{separator}{date:%Y-%m-%d %H:%M}Z" if date else "")


def _caption(film: Film, credit: str, moment: str = "") -> str:
    return f"{policy_title(film.policy)}, trial {film.trial}{moment}" + (f"\n{literal(credit)}" if credit else "")
