"""An inference in the scenario's own units and coordinates."""

import dataclasses
import math
from functools import partial

import numpy as np
import pandas as pd
import shapely
from jaxtyping import Float

from jaxucb.data.lattice.places import scale_of
from jaxucb.locating.regions import LEVEL, Region, polygons_of
from jaxucb.locating.search import Inference
from jaxucb.plots.maps import Map
from jaxucb.plots.sources import on_chart
from jaxucb.world.site import Site, clock_time

_ENDS = "", "_low", "_high"


def interval(draws: Float[np.ndarray, " draw"]) -> tuple[float, float, float]:
    """The median, and the ends of the central interval."""
    middle, low, high = np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
    return middle, low, high


class Units:
    """A strength is a reading summed over an area, and for a leak that much in a unit of time."""

    def __init__(self, site: Site, leaks: bool, reading: str) -> None:
        self.site, self.strength, (self.cell, step) = site, "rate" if leaks else "amount", scale_of(site)
        self.factor = (self.cell or 1) ** 2 / ((step or 1) if leaks else 1)
        per = ("/s" if step else "/step") * leaks
        self.unit = f"{reading or 'reading'} {'m2' if self.cell else 'cell'}{per}"
        self.charts = {}  # the first is the one that users go by
        if site.geographic:
            self.charts["longitude", "latitude"] = Map(dataclasses.replace(site, units="degrees"))
        if not site.geographic or site.units not in ("degrees", "cells"):
            self.charts["x", "y"] = Map(dataclasses.replace(site, geographic=None))

    def table(self, found: Inference, regions: list[Region]) -> pd.DataFrame:
        """With no source it has the same columns, and no rows."""
        return pd.DataFrame([self._row(found, *one) for one in enumerate(regions)]).iloc[: found.count]

    def outline(self, region: Region) -> shapely.Geometry:
        """On Earth it is cut at the antimeridian, as GeoJSON asks."""
        chart = next(iter(self.charts.values()))
        shape = shapely.make_valid(shapely.transform(shapely.segmentize(region.outline, 1), partial(on_chart, chart)))
        if self.site.geographic:
            turned = (
                shapely.transform(shape, lambda points, by=by: points - np.array([by, 0])) for by in (-360, 0, 360)
            )
            shape = shapely.union_all(shapely.intersection(list(turned), shapely.box(-180, -90, 180, 90)))
        return shapely.orient_polygons(polygons_of(shape))

    def _row(self, found: Inference, index: int, region: Region) -> dict[str, object]:
        points = np.vstack([region.place, found.places[:, index]])[:, ::-1]
        row: dict[str, object] = {"source": index + 1}
        pairs = {("row", "column"): points[:, ::-1]} | {
            names: on_chart(chart, points) for names, chart in self.charts.items()
        }
        for names, coordinates in pairs.items():
            for name, values in zip(names, coordinates.T, strict=True):
                three = np.array([values[0], *interval(values[1:])[1:]])
                row |= _named(name, ((three + 180) % 360 - 180 if name == "longitude" else three).tolist())
        gaps = np.linalg.norm((points[1:] - points[0]) * (self.site.cell_metres or 1), axis=1)
        row["radius_m" if self.cell else "radius"] = float(np.quantile(gaps, LEVEL))
        row["width_m" if self.cell else "width"] = float(np.median(found.widths)) * (self.cell or 1)
        row |= _named(self.strength, list(interval(found.strengths[:, index] * self.factor))) | {"unit": self.unit}
        middle, low, high = interval(found.times[:, index])
        row |= _named("start", steps := [round(middle), math.floor(low), math.ceil(high)])
        if seconds := self.site.step_seconds:
            row |= _named("start_seconds", [step * seconds for step in steps])
            if clock_time(self.site.start, 0):
                row |= _named("start_time", [clock_time(self.site.start, step * seconds) for step in steps])
        return row


def _named(name: str, three: list) -> dict[str, object]:
    return {name + end: value for end, value in zip(_ENDS, three, strict=True)}
