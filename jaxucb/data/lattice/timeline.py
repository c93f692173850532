"""Which of a file's times a run needs."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from jaxucb.data.conventions.clocks import Clock
from jaxucb.errors import InputError
from jaxucb.scenario import limits
from jaxucb.scenario.units import seconds

_USUAL_STEPS = 500  # up to this many, run.steps does not change the default step


class OutrunError(InputError):
    """The run is longer than a file, which lasts for `steps`."""

    steps = 0


@dataclass(frozen=True)
class Timeline:
    """The file's frames in time order. `offsets` count from the start of the run."""

    frames: Int[np.ndarray, " frame"]
    offsets: Float[np.ndarray, " frame"]  # in seconds, or in steps if `in_steps`
    in_steps: bool = False
    start: str | None = None  # the date at offset 0

    @property
    def steady(self) -> bool:
        return len(self.frames) == 1

    @property
    def first(self) -> int:
        """The last frame at or before the start."""
        return int(self.frames[np.searchsorted(self.offsets, 0, "right") - 1])

    def longest_step(self, steps: int) -> float:
        """The seconds per step with which the file lasts the run, or infinity if any will do."""
        return np.inf if self.in_steps or self.offsets[-1] <= 0 else float(self.offsets[-1]) / max(steps, _USUAL_STEPS)

    def needed(self, steps: int, step_seconds: float, after_end: str, truth: bool = False) -> "Timeline":
        """The frames on either side of the middle of each step, with offsets in steps."""
        times = self.offsets if self.in_steps else self.offsets / step_seconds
        if not self.steady and after_end == "error" and times[-1] < (steps - truth) * (1 - 1e-6):
            error = OutrunError(
                f"The run has {steps} steps, and the {'truth' if truth else 'flow'} file ends after "
                f"{times[-1]:.1f}. Lower run.steps{'' if self.in_steps else ' or flow.step_seconds'}, or set "
                'flow.after_end to "hold" or "loop".'
            )
            error.steps = int(times[-1]) + truth
            raise error
        moments, ends = np.arange(steps) + 0.5 * (not truth), list[int]()
        if after_end == "loop" and not self.steady:
            moments, ends = times[0] + (moments - times[0]) % np.ptp(times), [0, len(times) - 1]
        after = np.searchsorted(times, moments, "right")
        keep = np.unique(np.concatenate([after - 1, after, ends]).clip(0, len(times) - 1).astype(int))
        return Timeline(self.frames[keep], times[keep], True, self.start)


def require_room(frames: int, shape: tuple[int, int]) -> None:
    if frames * shape[0] * shape[1] > 4 * limits.SLICE_CELLS:
        raise InputError(f"{frames} frames of {shape} cells are over the limit. Lower grid.shape.")


def read_timeline(clock: Clock | None, start: float | str, time_units: str, what: str = "the file") -> Timeline:
    """`start` is a date, a value of the clock, or "" for its first time."""
    if clock is None or len(clock.values) == 1:
        date = clock.date(clock.values[0]) if clock and start == "" else None
        return Timeline(np.zeros(1, int), np.zeros(1), start=date)
    unit = clock.unit if time_units == "auto" else time_units
    if (scale := 1.0 if unit == "steps" else seconds(unit)) is None:
        problem = f"The axis {clock.name} has no known unit. Set flow.time_units to its unit"
        if not clock.numbered:
            problem = (
                f"The {len(clock.values)} frames have no times: no axis gives them, and no column under a header. If "
                "they are one unit apart, and files are named in order, set flow.time_units to that unit"
            )
        raise InputError(f"{problem}: seconds, minutes, hours, days or steps.")
    first, last = clock.values[[0, -1]]
    value = first if start == "" else clock.value_at(start) if isinstance(start, str) else start
    slack = min(0.5 / scale, 1e-3 * (last - first)) if isinstance(start, str) else 0  # dates are printed to the second
    if not first - slack <= value <= last + slack:
        raise InputError(
            f"The start, {start}, is outside {what}, which runs from {clock.describe(first)} to "
            f"{clock.describe(last)}. Set flow.start to a time within it."
        )
    value = float(np.clip(value, first, last))
    return Timeline(np.arange(len(clock.values)), (clock.values - value) * scale, unit == "steps", clock.date(value))
