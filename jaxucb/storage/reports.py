"""Tables as CSV, shapes as GeoJSON, and telling our figures from a user's."""

import datetime
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jaxucb.storage.atomic import write_text

CREATOR = "drawn by jaxucb plot"  # in the metadata of a figure

Feature = tuple[Mapping[str, Any], Mapping[str, Any]]  # a GeoJSON geometry, and its properties


def is_ours(figure: Path) -> bool:
    return figure.is_file() and CREATOR.encode() in figure.read_bytes()


def save_table(table: pd.DataFrame, path: Path, digits: int = 6) -> None:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    write_text(path, table.map(as_text).to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))


def save_features(features: Iterable[Feature], path: Path) -> None:
    listed = [{"type": "Feature", "geometry": geometry, "properties": properties} for geometry, properties in features]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": listed}, allow_nan=False) + "\n")


def utc_text(moment: datetime.datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")
