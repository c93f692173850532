"""Places on the sphere, and within a curvilinear grid."""

import numpy as np
from jaxtyping import Float, Int

from jaxucb.data.conventions.axes import Points
from jaxucb.data.conventions.values import Plane

Vectors = Float[np.ndarray, "*grid part"]
EARTH_RADIUS = 6_371_008.8  # m


def wrapped(degrees: Points) -> Points:
    return np.where(np.abs(degrees) > 180, (degrees + 180) % 360 - 180, degrees)


def turned_towards(middle: float, lon: Points) -> Points:
    """Longitudes moved by whole turns, to within half a turn of `middle`."""
    return (lon - middle + 180) % 360 + middle - 180


def x_gap(difference: Points, units: str | None) -> Points:
    """A difference of x, the short way round if it is one of longitudes."""
    return wrapped(difference) if units == "degrees" else difference


def unit_size(units: str | None) -> int:
    """The metres in a layout's unit, or 1 if that is no length."""
    return 1000 if units == "km" else 1


def on_sphere(lon: Points, lat: Points) -> Vectors:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def from_sphere(points: Vectors) -> tuple[Points, Points]:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def as_vectors(x: Points, y: Points, degrees: bool) -> Vectors:
    """Points among which distances and means know no seam."""
    return on_sphere(x, y) if degrees else np.stack([x, y], axis=-1)


def locate(x: Plane, y: Plane, at_x: Points, at_y: Points, degrees: bool) -> Float[np.ndarray, "2 *grid"]:
    """The fractional row and column of each place in a curvilinear grid. NaN over half a cell outside it."""
    from scipy.spatial import KDTree

    points, wanted = as_vectors(x, y, degrees), as_vectors(at_x, at_y, degrees)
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
