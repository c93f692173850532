"""The polygons of a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.text import read_text

_MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}


def read_polygons(path: Path) -> tuple[list[shapely.Polygon], str | None]:
    """Also the name of their coordinate system, which files older than RFC 7946 may state."""

    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = [name for name, _ in pairs]
        for name in ("features", "geometries", "geometry", "coordinates"):
            if names.count(name) > 1:
                raise InputError(f'{path} has an object with "{name}" twice.')
        return dict(pairs)

    try:  # Only names can be other than ASCII, so a wrong code page spoils nothing.
        document = json.loads(read_text(path, limits.TABLE_BYTES, fallback="cp1252"), object_pairs_hook=once)
        polygons = list(_polygons(document, str(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON: {error}.") from None
    if not polygons:
        raise InputError(f"{path} holds no polygon.")
    if not (isinstance(document, dict) and (system := document.get("crs"))):
        return polygons, None
    try:
        return polygons, str(system["properties"].get("name") or f"EPSG:{system['properties']['code']}")
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} has a crs with no name. Save it in longitude and latitude.") from None


def _polygons(node: Any, where: str) -> Iterator[shapely.Polygon]:
    kind = str(node.get("type", "")).strip().lower() if isinstance(node, dict) else ""
    members = node.get(_MEMBERS[kind]) if kind in _MEMBERS else node
    if isinstance(members, list):
        for number, member in enumerate(members, 1):
            yield from _polygons(member, f"{where}, item {number}")
    elif kind == "feature":
        yield from _polygons(node.get("geometry"), where)
    elif kind in ("polygon", "multipolygon") and isinstance(parts := node.get("coordinates"), list):
        yield from (_polygon(rings, where) for rings in ([parts] if kind == "polygon" else parts))
    elif kind.endswith(("point", "linestring")):
        raise InputError(f"{where} is a {node['type']}, which has no area. Draw a polygon round it, or remove it.")
    else:
        raise InputError(f"{where} is not a GeoJSON polygon, a feature that has one, or a collection of those.")


def _polygon(rings: Any, where: str) -> shapely.Polygon:
    """One that crosses itself is not repaired: two swapped corners would leave half of a box open."""
    try:
        shell, *holes = corners = [np.array(ring, float) for ring in rings]
        if not all(ring.ndim == 2 and len(ring) > 2 and np.isfinite(ring[:, :2]).all() for ring in corners):
            raise ValueError
        polygon = shapely.Polygon(shell[:, :2], [hole[:, :2] for hole in holes])
    except (TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        raise InputError(f"{where}: a polygon is a list of rings, each of three or more [x, y] in numbers.") from None
    if not polygon.is_valid:
        raise InputError(f"{where} is not a valid polygon: {shapely.is_valid_reason(polygon)}. Check its corners.")
    return polygon
