"""What a scenario takes from files, on the lattice and in NumPy."""

import datetime
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float


@dataclass(frozen=True, eq=False)
class Currents:
    """Velocity at cell centres in cells per step, at increasing times in steps."""

    times: Float[np.ndarray, " frame"]
    along_columns: Float[np.ndarray, "frame row column"]
    along_rows: Float[np.ndarray, "frame row column"]
    loops: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """A field at increasing times in steps. It is 0 on land."""

    times: Float[np.ndarray, " frame"]
    values: Float[np.ndarray, "frame row column"]
    loops: bool = False


@dataclass(frozen=True, eq=False)
class Zone:
    """Where no agent may go. The field there is like any other."""

    closed: Bool[np.ndarray, "row column"]
    outline: Float[np.ndarray, "point 2"]  # in fractional rows and columns, with NaN where the line breaks


@dataclass(frozen=True, eq=False)
class Site:
    """The lattice of one scenario. `x` and `y` are the cell centres in the file's own coordinates."""

    water: Bool[np.ndarray, "row column"]
    x: Float[np.ndarray, "row column"]
    y: Float[np.ndarray, "row column"]
    units: str = "cells"
    currents: Currents | None = None
    initial_field: Float[np.ndarray, "row column"] | None = None
    step_seconds: float | None = None
    notes: tuple[str, ...] = ()
    truth: Recording | None = None
    prior_mean: Float[np.ndarray, "row column"] | None = None
    cell_metres: tuple[float, float] | None = None  # a typical cell's size along a row, and along a column
    start: str | None = None  # the ISO date and time of step 0, in UTC and in the files' calendar
    # True longitude, from -180 to 180, and latitude.
    geographic: tuple[Float[np.ndarray, "row column"], Float[np.ndarray, "row column"]] | None = None
    keep_out: Zone | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.water.shape[0], self.water.shape[1]

    @property
    def passable(self) -> Bool[np.ndarray, "row column"]:
        """The water that is open to agents."""
        return self.water if self.keep_out is None else self.water & ~self.keep_out.closed


def clock_time(start: str | None, seconds: float) -> datetime.datetime | None:
    """That long after a site's `start`, in UTC. None where there is no such date, as in some models' calendars."""
    try:
        moment = datetime.datetime.fromisoformat(start or "") + datetime.timedelta(seconds=round(seconds, 3))
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=datetime.UTC)


def open_water(shape: tuple[int, int]) -> Site:
    y, x = np.indices(shape, dtype=float)
    return Site(np.ones(shape, bool), x, y)
