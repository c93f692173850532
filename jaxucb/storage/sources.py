"""Located sources, as a table and as GeoJSON."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import shapely

from jaxucb.storage.reports import save_features, save_table, utc_text


def save_sources(sources: pd.DataFrame, path: Path) -> None:
    save_table(_with_dates_as_text(sources), path, digits=9)


def save_regions(sources: pd.DataFrame, regions: Sequence[shapely.Geometry], path: Path) -> None:
    """A point and a region for each source, both with its row of the table."""
    features = [
        (shape.__geo_interface__, {"shows": shows} | row)
        for row, region in zip(_with_dates_as_text(sources).to_dict("records"), regions, strict=True)
        for shows, shape in (("place", shapely.Point(row["longitude"], row["latitude"])), ("region", region))
    ]
    save_features(features, path)


def _with_dates_as_text(sources: pd.DataFrame) -> pd.DataFrame:
    return sources.map(lambda cell: utc_text(cell) if isinstance(cell, pd.Timestamp) else cell)
