"""The agents' tracks, as a table or as GeoJSON."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxucb.errors import InputError
from jaxucb.storage.reports import Feature, save_features, save_table, utc_text
from jaxucb.world.site import clock_time

_ALONG = {"step": "steps", "seconds": "seconds", "time": "times", "cell": "cells"}  # a list for each line


def track_table(results: xr.Dataset, policy: str, trial: int) -> pd.DataFrame:
    """A row for each agent and step, at each point of a sweep. The columns up to `agent` name a track."""
    if policy not in (policies := results["policy"].values.tolist()):
        raise InputError(f"The results have no policy {policy}. They have {', '.join(policies)}.")
    if trial >= results.sizes["trial"]:
        raise InputError(f"The results have no trial {trial}. They have trials 0 to {results.sizes['trial'] - 1}.")
    if "x" not in results.coords:
        raise InputError("The points of this sweep lie on different grids. Run the one that you want, and export that.")
    positions = results["position"].sel(policy=[policy], trial=[trial]).transpose(..., "agent", "step")
    table = positions.to_dataframe("cell").reset_index().query("cell >= 0")  # smaller points are padded
    tracks = table[list(positions.dims)].copy()
    if "step_seconds" in table:
        tracks["seconds"] = table["step"] * table["step_seconds"]
        if "start_time" in table:
            times = map(clock_time, table["start_time"], tracks["seconds"])
            tracks["time"] = [time and utc_text(time) for time in times]
    names = ["longitude", "latitude"] if "longitude" in results.coords else []
    if not names or results["x"].attrs.get("units") not in ("degrees", "cells"):
        names += ["x", "y"]
    places = {name: results[name].values[table["cell"]].astype(float).round(7) for name in names}
    return tracks.assign(**places, cell=table["cell"])


def save_tracks(tracks: pd.DataFrame, path: Path) -> None:
    """As CSV if that is the name's ending, and otherwise as GeoJSON."""
    if path.suffix.lower() == ".csv":
        save_table(tracks, path, digits=12)
        return
    if "longitude" not in tracks or tracks[["longitude", "latitude"]].isna().any(axis=None):
        raise InputError("GeoJSON needs longitudes and latitudes, which these results lack. Export to a .csv file.")
    save_features(_features(tracks), path)


def _features(tracks: pd.DataFrame) -> Iterator[Feature]:
    names = list(tracks.columns[: tracks.columns.get_loc("step")])
    for _, track in tracks.groupby(names, sort=False):
        properties = {name: _plain(track[name])[0] for name in names}
        properties |= {plural: _plain(track[name]) for name, plural in _ALONG.items() if name in track}
        yield _geometry(track[["longitude", "latitude"]].to_numpy().tolist()), properties


def _geometry(points: list[list[float]]) -> dict[str, Any]:
    """A leg over the antimeridian is cut there, as RFC 7946 asks, so that no map draws it round the world."""
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    lines = [[points[0]]]
    for lon, lat in points[1:]:
        last_lon, last_lat = lines[-1][-1]
        edge = math.copysign(180, last_lon)
        if abs(lon - last_lon) > 180 and lon == -edge:  # on the antimeridian itself, which both sides share
            lon = edge
        elif abs(lon - last_lon) > 180:
            crossing = round(last_lat + (lat - last_lat) * (edge - last_lon) / (lon + 2 * edge - last_lon), 7)
            lines[-1] += [] if last_lon == edge else [[edge, crossing]]
            lines.append([[-edge, crossing]])
        lines[-1].append([lon, lat])
    lines = [line for line in lines if len(line) > 1]
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}


def _plain(column: pd.Series) -> list[Any]:
    """JSON has no NaN, and no infinity for a swept speed."""
    return [None if pd.isna(value) else "inf" if value == np.inf else value for value in column.tolist()]
