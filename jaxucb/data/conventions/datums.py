"""Longitudes and latitudes in WGS 84, whatever datum, prime meridian and unit of angle a file has."""

import contextlib
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxucb.data.conventions.axes import Layout, Points
from jaxucb.data.conventions.geometry import on_sphere
from jaxucb.data.conventions.projections import ToDegrees, completed, conversion, systems
from jaxucb.errors import InputError
from jaxucb.scenario.places import off_earth

if TYPE_CHECKING:
    import pyproj

_NAMING = ("crs_wkt", "spatial_ref", "towgs84", "horizontal_datum_name", "geographic_crs_name", "prime_meridian")
_SAME = 2e-7  # radians, or about a metre
_FILLS = (999, 999.9, 9999, 9999.9, 99999)


def on_earth(layout: Layout, notes: list[str]) -> Layout:
    """`completed`, and in WGS 84. Degrees that cannot be degrees are refused."""
    if layout.geographic and _beyond_poles(layout.geographic[1]):  # metres under the name of degrees
        layout = replace(layout, geographic=None)
    if layout.units == "degrees" and _beyond_poles(layout.y):
        x, y = (float(part.flat[np.nanargmax(np.abs(part))]) for part in (layout.x, layout.y))
        raise InputError(
            f"The grid's coordinates cannot be degrees: {off_earth(x, y)} If they are lengths, set flow.coordinates "
            'to "m" or "km", or state that unit in the file.'
        )
    layout = completed(layout, notes)
    if layout.to_degrees or (layout.geographic and layout.mapping):
        return _projected(layout, notes)
    return _geographic(layout, notes) if layout.units == "degrees" else layout


def _beyond_poles(lat: Points) -> bool:
    """A staggered axis may pass a pole by part of a step, and a matrix may have one mark for its holes."""
    sizes = np.abs(lat[np.isfinite(lat)])
    if lat.ndim == 1:
        return bool((sizes > 90.001 + min(np.abs(np.diff(lat)).min(initial=2) / 2, 1)).any())
    beyond = np.unique(sizes[(sizes > 91) & (sizes < 1e9)])
    return bool(np.count_nonzero(~np.isin(beyond.round(1), _FILLS)) > 1)


def _projected(layout: Layout, notes: list[str]) -> Layout:
    if not _names_datum(layout.mapping):
        return layout
    if not (own := layout.to_degrees or completed(replace(layout, geographic=None), []).to_degrees):
        return layout
    (row, column), (x, y) = (size // 2 for size in layout.shape), _middle(layout)
    for crs in _systems(layout.mapping, layout.units):
        if crs.is_projected == (layout.units == "degrees") or not (true := _to_wgs_84(crs, layout.units, x, y)):
            continue
        if _apart(true(x, y), own(x, y)) < _SAME:
            continue
        if layout.geographic:  # writers differ on the datum of these, so it is told by where they lie
            given = layout.geographic[0][row, column], layout.geographic[1][row, column]
            if _apart(given, true(x, y)) <= _apart(given, own(x, y)):
                return layout
        notes.append(_note(crs))
        return replace(layout, geographic=None, to_degrees=true)
    return layout


def _geographic(layout: Layout, notes: list[str]) -> Layout:
    """Another datum's meridians and parallels are curved in WGS 84, so the grid becomes curvilinear."""
    mapping = layout.datum or layout.mapping
    if layout.geographic or not _names_datum(mapping):
        return layout
    middle = _middle(layout)
    for crs in _systems(mapping, layout.units):
        if not crs.is_geographic or "grid_north_pole_latitude" in mapping:
            continue
        if (true := _to_wgs_84(crs, layout.units, *middle)) and _apart(true(*middle), middle) > _SAME:
            notes.append(_note(crs))
            if not layout.curvilinear:
                across, down = (-1 if axis[-1] < axis[0] else 1 for axis in (np.unwrap(layout.x, period=360), layout.y))
                x, y = layout.planes
                layout = replace(layout, x=x, y=y, senses=(across, down))
            lon, lat = true(layout.x, layout.y)
            return replace(layout, x=lon, y=lat, mapping={}, datum={})
    return layout


def _middle(layout: Layout) -> tuple[Points, Points]:
    x, y = (np.ravel(part[tuple(size // 2 for size in part.shape)]) for part in (layout.x, layout.y))
    return x, y


def _definitions(mapping: dict[str, Any]) -> list[str]:
    return [key for key in mapping if key.lower().startswith(("proj4", "epsg"))]


def _names_datum(mapping: dict[str, Any]) -> bool:
    return bool(_definitions(mapping)) or any(word in key for key in mapping for word in _NAMING)


def _systems(mapping: dict[str, Any], units: str | None) -> list["pyproj.CRS"]:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in mapping.items()}
    return list(systems(plain, units, _definitions(mapping)))


def _to_wgs_84(crs: "pyproj.CRS", units: str | None, x: Points, y: Points) -> ToDegrees | None:
    """By the operation that suits that place. PROJ would choose one for each point, and tear the grid between two."""
    import pyproj

    with warnings.catch_warnings(), contextlib.suppress(pyproj.exceptions.ProjError, InputError):
        warnings.simplefilter("ignore")  # that a finer correction could be downloaded
        transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
        conversion(transformer, crs, units)(x, y)
        with contextlib.suppress(pyproj.exceptions.ProjError):  # there was no choice
            transformer = pyproj.Transformer.from_pipeline(transformer.get_last_used_operation().definition)
        return conversion(transformer, crs, units)
    return None


def _apart(one: Any, other: Any) -> float:
    return float(np.linalg.norm(on_sphere(*one) - on_sphere(*other)))


def _note(crs: "pyproj.CRS") -> str:
    base = crs.geodetic_crs or crs
    return f"datum: longitudes and latitudes are converted to WGS 84 from {base.name} ({base.axis_info[0].unit_name})"
