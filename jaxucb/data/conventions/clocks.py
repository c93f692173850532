"""The times of a variable's frames, in any calendar."""

import re
import warnings
from dataclasses import dataclass

import cftime
import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.data.conventions.values import read_values
from jaxucb.data.formats.dates import read_date, read_dates
from jaxucb.data.names import EPOCH, attribute, axis_role
from jaxucb.errors import InputError
from jaxucb.scenario.units import seconds

Times = Float[np.ndarray, " frame"]
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d))?)?)?Z?")
_CALENDARS = {
    **dict.fromkeys(("", "gregorian", "proleptic_gregorian"), "standard"),
    **{"365_day": "noleap", "366_day": "all_leap"},
}


@dataclass(frozen=True)
class Clock:
    """`values` count in `unit` from `origin`, which is in seconds since 1970 of the calendar, if there are dates."""

    name: str
    values: Times
    unit: str = ""
    origin: float | None = None
    calendar: str = "standard"
    numbered: bool = True  # False: the file gives only the order of its frames

    @property
    def tick(self) -> float:
        """The seconds in its unit, or 1 if that is not known."""
        return seconds(self.unit) or 1

    @property
    def moments(self) -> Times:
        """In seconds where the unit is known, so that two files can be compared."""
        return self.values * self.tick + (self.origin or 0)

    def date(self, value: float) -> str | None:
        """In ISO form, to the second."""
        if self.origin is None:
            return None
        try:
            moment = round(self.origin + value * self.tick)
            return cftime.num2date(moment, EPOCH, self.calendar).isoformat()
        except (ValueError, OverflowError):
            return None

    def describe(self, value: float) -> str:
        return (self.date(value) or f"{value:g} {self.unit}").replace("T", " ").strip()

    def value_at(self, date: str) -> float:
        if self.origin is None:
            raise InputError(f"flow.start = {date!r}: expected a number for the axis {self.name}, which has no dates.")
        try:
            moment = cftime.date2num(parse_date(date, self.calendar), EPOCH, self.calendar)
        except ValueError:
            raise InputError(f"flow.start = {date!r} is not a date of the {self.calendar} calendar.") from None
        return (float(moment) - self.origin) / self.tick


def parse_date(text: str, calendar: str = "standard") -> cftime.datetime:
    """In UTC. Raises ValueError for a day that the calendar lacks."""
    if match := _ISO.fullmatch(text):
        year, month, day, hour, minute, second = map(int, match.groups("0"))
        return cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
    moment = cftime.num2date(read_date(text, "flow.start"), EPOCH, "proleptic_gregorian")
    return cftime.datetime(*moment.timetuple()[:6], moment.microsecond, calendar=calendar)


def is_reference_time(variable: xr.DataArray) -> bool:
    """Whether it says when a forecast was made, and not when it holds."""
    return attribute(variable, "standard_name") == "forecast_reference_time" or variable.name == "reftime"


def find_time(dataset: xr.Dataset, array: xr.DataArray, horizontal: tuple[str, str]) -> xr.DataArray | None:
    """The times along one of the array's dimensions, or else the one time that the file states."""

    def rank(variable: xr.DataArray) -> tuple[bool, ...]:
        return (
            variable.size > 1,
            variable.name in dataset.variables,  # a bare dimension only counts frames
            variable.name == "valid_time",
            not is_reference_time(variable),
            variable.name in array.coords and variable.ndim > 0,
            "units" in variable.attrs,
        )

    own = [name for name in array.dims if name not in horizontal]
    along = [name for name, part in dataset.variables.items() if part.ndim == 1 and part.dims[0] in own]
    single = [name for name, part in dataset.variables.items() if part.size == 1 and name not in along]
    timed = [dataset[name] for name in (*own, *along) if axis_role(dataset[name]) == "time"]
    timed += [
        dataset[name].squeeze(drop=False)
        for name in single
        if axis_role(dataset[name]) == "time" and (" since " in attribute(dataset[name], "units") or name == "time")
    ]
    return max(timed, key=rank, default=None)


def read_clock(time: xr.DataArray, numbered: bool = True) -> Clock:
    name, units, calendar = str(time.name), str(time.attrs.get("units", "")).strip(), attribute(time, "calendar")
    if time.dtype.kind in "SUO":
        texts = np.char.strip(np.ravel(time.values).astype(str)).tolist()
        if all(re.search(r"\d{4}", text) for text in texts):
            dates = read_dates(dict.fromkeys(texts, f"The axis {name}"))
            return Clock(name, np.array([dates[text] for text in texts]), "seconds", 0.0)
    values, (unit, *since) = read_values(time).ravel(), re.split(r"(?i) since ", units)
    if np.isnan(values).any():
        raise InputError(f"The axis {name} has missing times.")
    unit = unit.lower().strip() or ("steps" if name == "step" else "")
    if not since:
        return Clock(name, values, unit, numbered=numbered)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the year 0, from which some climatologies count
        try:
            first = cftime.num2date(0, f"seconds since {since[0]}", calendar or "standard")
            if unit.removesuffix("s") in ("month", "year"):
                values, unit = _in_days(first, values * (12 if unit.startswith("year") else 1)), "days"
            origin = float(cftime.date2num(first, EPOCH, first.calendar)) if seconds(unit) else None
        except (ValueError, OverflowError, TypeError):
            origin = None
    return Clock(name, values, unit, origin, _CALENDARS.get(calendar, calendar))


def _in_days(first: cftime.datetime, months: Times) -> Times:
    """Months are those of the calendar, and a fraction is a share of its own month."""
    counts = np.union1d(np.floor(months), np.floor(months) + 1).astype(int)
    years, rests = np.divmod(first.month - 1 + counts, 12)
    starts = [
        first.replace(year=first.year + year, month=rest + 1, day=1) for year, rest in zip(years, rests, strict=True)
    ]
    return np.interp(months, counts, [(start - first.replace(day=1)).days for start in starts])
