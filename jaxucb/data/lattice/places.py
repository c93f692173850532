"""From the world's coordinates to a site's cells."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxucb.errors import InputError
from jaxucb.scenario.places import off_earth, spelled
from jaxucb.scenario.quantities import LENGTH, Scale
from jaxucb.scenario.units import metres
from jaxucb.world.site import Site

Numbers = Float[np.ndarray, " place"]
_CELLS, _DEGREES, _OWN = ("column", "row"), ("lon", "lat"), ("x", "y")
_NARROWEST = 0.5  # cells. A narrower bump could fall between their centres


def scale_of(site: Site) -> Scale:
    """An oblong cell counts as the square of its area."""
    return Scale(math.sqrt(math.prod(site.cell_metres)) if site.cell_metres else None, site.step_seconds)


@dataclass(frozen=True)
class Chart:
    """A site's cell centres in one pair of coordinates."""

    site: Site
    names: tuple[str, str]
    x: Float[np.ndarray, "row column"]
    y: Float[np.ndarray, "row column"]

    @classmethod
    def of(cls, site: Site, name: str | None = None, asker: str = "") -> Self:
        """In the pair that has this `name`. By default longitude and latitude, if the site has them."""
        if name in _CELLS:
            return cls(site, _CELLS, *np.indices(site.shape, dtype=float)[::-1])
        if name not in _OWN and site.geographic:
            return cls(site, _DEGREES, *site.geographic)
        if name in _DEGREES:
            raise InputError(
                f"{asker} has a longitude and latitude, but no file of the scenario says where on Earth the grid "
                f"lies. Give x and y in {site.units}, or a row and column."
            )
        return cls(site, _OWN, site.x, site.y)

    @property
    def _spherical(self) -> bool:
        return self.names == _DEGREES or (self.names == _OWN and self.site.units == "degrees")

    def locate(self, x: Numbers, y: Numbers, subject: Callable[[int], str]) -> Float[np.ndarray, "place 2"]:
        """Fractional rows and columns, all on water. An error opens with the `subject` of the place at fault."""
        found, inside, wet = self.survey(x, y)
        if not wet.all():
            bad = int(wet.argmin())
            raise InputError(f"{subject(bad)}, {self.fault(x[bad], y[bad], inside[bad])}")
        return found

    def survey(
        self, x: Numbers, y: Numbers
    ) -> tuple[Float[np.ndarray, "place 2"], Bool[np.ndarray, " place"], Bool[np.ndarray, " place"]]:
        """Fractional rows and columns, whether each is on the grid, and whether it is on water."""
        found = self._fractions(x, y)
        inside = np.asarray(((found >= -0.5) & (found <= np.subtract(self.site.shape, 0.5))).all(axis=1))
        if self._spherical:
            inside &= np.array([not off_earth(*place) for place in zip(x.tolist(), y.tolist(), strict=True)], bool)
        wet = inside.copy()
        wet[inside] = self.site.water[tuple(self.rounded(found[inside]).T)]
        return found, inside, wet

    def fault(self, x: float, y: float, inside: bool) -> str:
        """The end of a sentence about a place that is not on water."""
        if self._spherical and (problem := off_earth(x, y)):
            return f"but {problem}"
        rows, columns = self.site.shape
        problem = "on land" if inside else f"outside the grid of {rows} x {columns} cells"
        return f"which is {problem}. The nearest water is {self._water(x, y)}."

    def rounded(self, fractions: Float[np.ndarray, "place 2"]) -> Int[np.ndarray, "place 2"]:
        return np.rint(fractions).astype(int).clip(0, np.subtract(self.site.shape, 1))

    def spell(self, x: float, y: float) -> str:
        return spelled((y, x) if self.names == _CELLS else dict(zip(self.names, (x, y), strict=True)))

    def _fractions(self, x: Numbers, y: Numbers) -> Float[np.ndarray, "place 2"]:
        if np.array_equal([self.y, self.x], np.indices(self.site.shape)):
            return np.stack([y, x], axis=1)
        if min(self.site.shape) < 2 or np.isnan(self.x + self.y).any():
            raise InputError("This grid has too few coordinates to find a place on it. Give a row and column.")
        from jaxucb.data.conventions.geometry import locate  # the readers' libraries are slow to import

        return locate(self.x, self.y, x, y, self._spherical).T.round(6)

    def _water(self, x: float, y: float) -> str:
        if self._spherical:  # the haversine
            east, north = np.sin(np.radians([self.x - x, self.y - y]) / 2) ** 2
            gaps = north + np.cos(np.radians(y)) * np.cos(np.radians(self.y)) * east
        else:
            gaps = np.hypot(self.x - x, self.y - y)
        row, column = divmod(int(np.nanargmin(np.where(self.site.water, gaps, np.nan))), self.site.shape[1])
        centre = self.spell(round(self.x[row, column], 5), round(self.y[row, column], 5))
        return centre if self.names == _CELLS else f"{centre}, in cell [{row}, {column}]"


def find_place(site: Site, key: str, place: Any, *, whole: bool = False) -> tuple[float, float]:
    """The row and column of a scenario's place, or of its cell if `whole`."""
    table = place if isinstance(place, Mapping) else {"row": place[0], "column": place[1]}
    chart = Chart.of(site, next(name for name in ("lon", "x", "row") if name in table), key)
    x, y = (np.array([_coordinate(site, key, table[name])], float) for name in chart.names)
    found = chart.locate(x, y, lambda _: f"{key} has {spelled(place)}")
    row, column = (chart.rounded(found) if whole else found)[0].tolist()
    return row, column


def _coordinate(site: Site, key: str, value: float | str) -> float:
    if not isinstance(value, str):
        return value
    if site.units == "degrees":
        raise InputError(f'{key} has the length "{value}", but the coordinates are degrees. Give lon and lat.')
    return (scale_of(site) if site.units == "cells" else Scale(metres(site.units))).bare(key, value, LENGTH)


def reported_field(site: Site, report: Mapping[str, Any], usual_peak: float) -> Float[np.ndarray, "row column"]:
    """A Gaussian bump round a reported position, whose standard deviation is the report's uncertainty."""
    (row, column), spread = find_place(site, "prior.mean", report), report["uncertainty"]
    if isinstance(spread, str):
        spread = scale_of(site).bare("prior.mean's uncertainty", spread, LENGTH)
    rows, columns = np.indices(site.shape)
    squared = ((rows - row) ** 2 + (columns - column) ** 2) / max(spread, _NARROWEST) ** 2
    return report.get("peak", usual_peak) * np.exp(-squared / 2) * site.water
