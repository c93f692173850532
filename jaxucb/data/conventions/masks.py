"""What a mask marks, and whether it is a grid at all."""

import itertools
import re
from typing import Any

import numpy as np

from jaxucb.data.conventions.series import Series
from jaxucb.data.conventions.values import Plane
from jaxucb.data.names import mask_meaning
from jaxucb.errors import InputError

_WORDS = {"land": ("land", "dry"), "water": ("water", "sea", "ocean", "wet", "lake", "river")}
_KIND = "|".join(word for words in _WORDS.values() for word in words)
_LEGENDS = (  # "1 for land, 0 for water", and "land = 1, sea = 0"
    re.compile(rf"(?<![\w.])(?P<value>\d)\s*(?:[=:-]|for|over|is|on)\s*(?P<kind>{_KIND})"),
    re.compile(rf"(?P<kind>{_KIND})\s*[=:(]\s*(?P<value>\d)(?![\d.]\d)"),
)
_CORNERS = 12  # so few points may be evenly spaced by chance


def land_in(values: Plane, name: str, attributes: dict[str, Any], marks: str, label: str) -> Plane:
    """1 where the values of that mask say land, and 0 elsewhere. A missing value is land."""
    legend = _legend(attributes) if marks == "auto" else {}
    if not legend.keys() <= {0, 1}:  # classes, which may be bits
        land, water = ([value for value in legend if legend[value] == kind] for kind in _WORDS)
        if "flag_masks" in attributes and land:
            return 1.0 * (np.isnan(values) | (np.nan_to_num(values).astype(int) & int(sum(land)) > 0))
        return 1.0 * (np.isnan(values) | (np.isin(values, land) if land else ~np.isin(values, water)))
    if (meaning := _meaning(name, attributes) if marks == "auto" else marks) is None:
        raise InputError(
            f'Does a nonzero {name} in {label} mean land or water? Set grid.mask_marks = "land" or "water".'
        )
    marked = np.abs(values) >= 0.5  # a mask may give the share of each cell
    return 1.0 * (np.isnan(values) | (marked == (meaning == "land")))


def _meaning(name: str, attributes: dict[str, Any]) -> str | None:
    """Of nonzero values. What a mask says about its values outranks its names, which writers add blindly."""
    legend = _legend(attributes)
    return legend.get(1) or {"land": "water", "water": "land"}.get(legend.get(0, "")) or mask_meaning(name, attributes)


def _legend(attributes: dict[str, Any]) -> dict[float, str]:
    """The values that are said to be "land" or "water": by CF's flags, by ROMS's options, or in words."""
    flags = re.findall(r"-?\d+\.?\d*", str(attributes.get("flag_values", attributes.get("flag_masks", ""))))
    meanings = re.findall(r"[^\s,;]+", str(attributes.get("flag_meanings", "")))
    said = dict(zip(map(float, flags), meanings, strict=True)) if len(flags) == len(meanings) else {}
    said |= {float(key[7:]): str(text) for key, text in attributes.items() if re.fullmatch(r"option_\d", key)}
    if legend := {value: kind for value, text in said.items() if (kind := _kind(text))}:
        return legend
    for key, pattern in itertools.product(("long_name", "description", "comment", "units"), _LEGENDS):
        matches = pattern.finditer(str(attributes.get(key, "")).lower())
        legend = {float(match["value"]): kind for match in matches if (kind := _kind(match["kind"]))}
        if len(set(legend.values())) == 2:
            return legend
    return {}


def _kind(text: str) -> str | None:
    words = set(re.findall(r"[a-z]+", text.lower()))
    kinds = [kind for kind in _WORDS if (not words.isdisjoint(_WORDS[kind])) != bool(words & {"no", "not", "non"})]
    return kinds[0] if len(kinds) == 1 else None


def require_grid(series: Series, label: str, mask: bool, resampled: bool) -> None:
    """The corners of a polygon, listed in a table, also span a grid, on which most points have no row."""
    piece, layout = series.first, series.first.layout
    if not piece.plain or layout.curvilinear or layout.units == "cells" or not (mask or resampled):
        return
    values = series.read(0)
    given = np.isfinite(values)
    surrounded = given[1:-1, 1:-1] & given[:-2, 1:-1] & given[2:, 1:-1] & given[1:-1, :-2] & given[1:-1, 2:]
    even = all(np.allclose(gaps := np.diff(axis), gaps[:1], 0.05, 0) for axis in (layout.x, layout.y))
    outline = not surrounded.any() and given.sum() <= (_CORNERS if even else 2 * max(given.shape))
    # A rectangle fills its grid, but has one value, or numbers its corners.
    rectangle = mask and resampled and given.shape == (2, 2) and len(np.unique(values)) in (1, 4)
    if outline and (rectangle or not given.all()):
        raise InputError(
            f"The {given.sum()} points of {label} look like the corners of a polygon, and not like a grid. Give a row "
            "for each point of a grid, or rasterise the polygon, as gdal_rasterize -of netCDF does."
        )


def mask_advice(series: Series) -> str:
    """How to give a mask to a flow whose land may be stored as zeros."""
    piece = series.first
    if not piece.masks:
        return "give a land mask as grid.mask"
    name = piece.masks[0]
    advice = f'use the file\'s own mask: grid.mask = "{piece.path}" and grid.mask_variable = "{name}"'
    if _meaning(name, series.files[piece.path][name].attrs) is None:
        advice += ", with grid.mask_marks to say what it marks"
    return advice
