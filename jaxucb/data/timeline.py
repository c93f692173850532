"""Which of a file's times a run needs."""

import datetime
from dataclasses import dataclass

import netCDF4
import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from jaxucb.data.conventions import attribute, seconds
from jaxucb.data.formats import read_values
from jaxucb.errors import InputError
from jaxucb.scenario.settings import Flow


@dataclass(frozen=True)
class Timeline:
    """The file's frames in time order. `offsets` count from the start of the run."""

    frames: Int[np.ndarray, " frame"]
    offsets: Float[np.ndarray, " frame"]  # in seconds, or in steps if `in_steps`
    in_steps: bool = False

    @property
    def steady(self) -> bool:
        return len(self.frames) == 1

    @property
    def first(self) -> int:
        """The last frame at or before the start."""
        return int(self.frames[np.searchsorted(self.offsets, 0, "right") - 1])

    def needed(self, steps: int, step_seconds: float, after_end: str, truth: bool = False) -> "Timeline":
        """The frames on either side of the middle of each step, with offsets in steps."""
        times = self.offsets if self.in_steps else self.offsets / step_seconds
        if not self.steady and after_end == "error" and times[-1] < (steps - truth) * (1 - 1e-6):
            raise InputError(
                f"The run has {steps} steps, and the {'truth' if truth else 'flow'} file ends after "
                f"{times[-1]:.1f}. Lower run.steps or "
                'flow.step_seconds, or set flow.after_end to "hold" or "loop".'
            )
        moments, ends = np.arange(steps) + 0.5 * (not truth), list[int]()
        if after_end == "loop" and not self.steady:
            moments, ends = times[0] + (moments - times[0]) % np.ptp(times), [0, len(times) - 1]
        after = np.searchsorted(times, moments, "right")
        keep = np.unique(np.concatenate([after - 1, after, ends]).clip(0, len(times) - 1).astype(int))
        return Timeline(self.frames[keep], times[keep], True)


def read_timeline(time: xr.DataArray | None, flow: Flow) -> Timeline:
    if time is None or time.size == 1:
        return Timeline(np.zeros(1, int), np.zeros(1))
    values = read_values(time)
    frames = np.argsort(values)
    if not (np.diff(values[frames]) > 0).all():
        raise InputError(f"The axis {time.name} has repeated or missing times.")
    unit = flow.time_units if flow.time_units != "auto" else attribute(time, "units")
    in_steps = unit == "steps" or (not unit and time.name == "step")
    if (scale := 1.0 if in_steps else seconds(unit)) is None:
        raise InputError(
            f"The axis {time.name} has no known unit. Set flow.time_units to seconds, minutes, hours, days or steps."
        )
    first, last = values[frames[[0, -1]]]
    start = first if flow.start == "" else _on_axis(flow.start, time)
    if not first <= start <= last:
        raise InputError(
            f"flow.start = {flow.start} is outside the file, which runs from {describe_time(first, time)} to "
            f"{describe_time(last, time)}."
        )
    return Timeline(frames, (values[frames] - start) * scale, in_steps)


def describe_time(value: float, time: xr.DataArray) -> str:
    try:
        return str(np.asarray(netCDF4.num2date([value], *_calendar(time)))[0]).split(".")[0]
    except (ValueError, OverflowError):
        return f"{value:g} {attribute(time, 'units')}".strip()


def _calendar(time: xr.DataArray) -> tuple[str, str]:
    return str(time.attrs.get("units", "")), attribute(time, "calendar") or "standard"


def _on_axis(start: float | str, time: xr.DataArray) -> float:
    if not isinstance(start, str):
        return start
    try:
        moment = datetime.datetime.fromisoformat(start)
        if moment.tzinfo:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
        return float(netCDF4.date2num(moment, *_calendar(time)))
    except ValueError:
        form = "a date such as 2024-10-28T06:00" if " since " in attribute(time, "units") else "a number"
        raise InputError(f"flow.start = {start!r}: expected {form} for the axis {time.name}.") from None
