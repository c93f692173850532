"""What a mask marks."""

import numpy as np

from jaxucb.data.conventions.series import Piece, Series
from jaxucb.data.conventions.values import Plane
from jaxucb.data.names import mask_meaning
from jaxucb.errors import InputError


def land_in(values: Plane, piece: Piece, marks: str, label: str) -> Plane:
    """1 where the values of that mask say land, and 0 elsewhere. A missing value is land."""
    meaning = mask_meaning(piece.name, piece.attributes) if marks == "auto" else marks
    if meaning is None:
        raise InputError(
            f'Does a nonzero {piece.name} in {label} mean land or water? Set grid.mask_marks = "land" or "water".'
        )
    marked = np.abs(values) >= 0.5  # a mask may give the share of each cell
    return 1.0 * (np.isnan(values) | (marked == (meaning == "land")))


def mask_advice(series: Series) -> str:
    """How to give a mask to a flow whose land may be stored as zeros."""
    piece = series.first
    if not piece.masks:
        return "give a land mask as grid.mask"
    name = piece.masks[0]
    advice = f'use the file\'s own mask: grid.mask = "{piece.path}" and grid.mask_variable = "{name}"'
    if mask_meaning(name, series.files[piece.path][name].attrs) is None:
        advice += ", with grid.mask_marks to say what it marks"
    return advice
