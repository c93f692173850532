"""From draws of a source's place to its region and its map, by a kernel density estimate."""

from typing import NamedTuple

import contourpy
import numpy as np
import shapely
from jaxtyping import Bool, Float
from scipy.ndimage import gaussian_filter

LEVEL = 0.9  # the probability of every region and interval
_BANDWIDTH = 0.25  # of the draws' own spread
_BINS, _REACH = 128, 6.0  # the density's lattice, and how many spreads it reaches to either side
_FINEST = 1e-3  # cells
_COPIES = 16  # of each draw, in a map


class Region(NamedTuple):
    place: Float[np.ndarray, " 2"]  # row and column: the mean, or the densest point if that lies outside the region
    outline: shapely.Geometry  # in columns and rows
    chances: Float[np.ndarray, "row column"]


def region_of(draws: Float[np.ndarray, "draw 2"], water: Bool[np.ndarray, "row column"]) -> Region:
    """The smallest area that holds the source with probability `LEVEL`."""
    centre, root = _frame(draws)
    edges = np.linspace(-_REACH, _REACH, _BINS + 1)
    counts = np.histogramdd(np.linalg.solve(root, (draws - centre).T).T, [edges, edges])[0]
    density = gaussian_filter(counts / len(draws), _BANDWIDTH / (edges[1] - edges[0]), mode="constant")
    middles = (edges[1:] + edges[:-1]) / 2
    points = centre + np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1) @ root.T
    ranked = np.sort(density[density > 0])[::-1]
    least = ranked[np.searchsorted(ranked.cumsum()[:-1], LEVEL)]
    contours = contourpy.contour_generator(points[..., 1], points[..., 0], density, fill_type="OuterOffset")
    rings = (np.split(corners, starts[1:-1]) for corners, starts in zip(*contours.filled(least, 2), strict=True))  # type: ignore[arg-type]
    parts = shapely.make_valid([shapely.Polygon(outer, holes) for outer, *holes in rings])
    outline = polygons_of(shapely.intersection(shapely.union_all(parts), _outline(water)))

    spread = _BANDWIDTH * np.random.default_rng(0).standard_normal((_COPIES, len(draws), 2)) @ root.T
    cells = [np.arange(size + 1) - 0.5 for size in water.shape]
    chances = np.histogramdd((draws + spread).reshape(-1, 2), cells)[0] * water
    place = draws.mean(axis=0)
    if not shapely.contains_xy(outline, *place[::-1]):
        place = draws[np.linalg.norm(draws - points.reshape(-1, 2)[density.argmax()], axis=1).argmin()]
    return Region(place, outline, chances / chances.sum())


def polygons_of(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points that an intersection may leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def _frame(draws: Float[np.ndarray, "draw 2"]) -> tuple[Float[np.ndarray, " 2"], Float[np.ndarray, "2 2"]]:
    """The mean and a root of the covariance. The farthest draws are left out, so that strays blur nothing."""
    near = draws
    for _ in range(4):
        centre, root = near.mean(axis=0), np.linalg.cholesky(np.cov(near.T) + _FINEST**2 * np.eye(2))
        gaps = np.linalg.norm(np.linalg.solve(root, (draws - centre).T), axis=0)
        near = draws[gaps <= np.quantile(gaps, (1 + LEVEL) / 2)]
    return centre, root


def _outline(water: Bool[np.ndarray, "row column"]) -> shapely.Geometry:
    rows, ends = np.nonzero(np.diff(water, axis=1, prepend=False, append=False))
    return shapely.union_all(shapely.box(ends[::2] - 0.5, rows[::2] - 0.5, ends[1::2] - 0.5, rows[::2] + 0.5))
