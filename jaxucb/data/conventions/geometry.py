"""Places on the sphere, and within a curvilinear grid."""

import numpy as np
from jaxtyping import Float, Int

from jaxucb.data.conventions.axes import Points
from jaxucb.data.conventions.values import Plane

Vectors = Float[np.ndarray, "*grid part"]
EARTH_RADIUS = 6_371_008.8  # m


def wrapped(degrees: Points) -> Points:
    return np.where(np.abs(degrees) > 180, (degrees + 180) % 360 - 180, degrees)


def on_sphere(lon: Points, lat: Points) -> Vectors:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def from_sphere(points: Vectors) -> tuple[Points, Points]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def locate(x: Plane, y: Plane, at_x: Points, at_y: Points, degrees: bool) -> Float[np.ndarray, "2 *grid"]:
    """The fractional row and column of each place in a curvilinear grid. NaN over half a cell outside it."""
    from scipy.spatial import KDTree

    points, wanted = (on_sphere(*pair) if degrees else np.stack(pair, axis=-1) for pair in ((x, y), (at_x, at_y)))
    distance, nearest = KDTree(points.reshape(x.size, -1)).query(wanted)
    index, last = np.stack(np.divmod(nearest, x.shape[1]), axis=-1), np.subtract(x.shape, 1)

    def at(place: Int[np.ndarray, "*grid 2"]) -> Vectors:
        return points[place[..., 0], place[..., 1]]

    ends = [((index + step).clip(0, last), (index - step).clip(0, last)) for step in np.eye(2, dtype=int)]
    tangents = np.stack([(at(high) - at(low)) / (high - low).sum(-1, keepdims=True) for high, low in ends], axis=-1)
    place = index + np.einsum("...ij,...j->...i", np.linalg.pinv(tangents), wanted - at(index))
    near = distance <= np.linalg.norm(tangents, axis=-2).sum(axis=-1)
    inside = near & ((place >= -0.5) & (place <= last + 0.5)).all(axis=-1)
    return np.moveaxis(np.where(inside[..., None], place, np.nan), -1, 0)
