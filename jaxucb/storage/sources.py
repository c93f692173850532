"""Located sources, as a table and as GeoJSON."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import shapely

from jaxucb.storage.atomic import write_text
from jaxucb.storage.reports import save_table


def save_sources(sources: pd.DataFrame, path: Path) -> None:
    save_table(_with_dates_as_text(sources), path, digits=9)


def save_regions(sources: pd.DataFrame, regions: Sequence[shapely.Geometry], path: Path) -> None:
    """A point and a region for each source, both with its row of the table."""
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {"shows": shows} | row}
        for row, region in zip(_with_dates_as_text(sources).to_dict("records"), regions, strict=True)
        for shows, shape in (("place", shapely.Point(row["longitude"], row["latitude"])), ("region", region))
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n")


def _with_dates_as_text(sources: pd.DataFrame) -> pd.DataFrame:
    return sources.map(lambda cell: cell.isoformat().replace("+00:00", "Z") if isinstance(cell, pd.Timestamp) else cell)
