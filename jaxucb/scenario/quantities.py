"""Values that are text with a unit, such as "1.5 m/s": which keys take them, and what they are in cells and steps."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from jaxucb.errors import InputError
from jaxucb.scenario import units

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)\s*((?:1\s*)?/.*|[^\W\d_].*)")
# Units are read in any case, but for these. M is a nautical mile, unless it is per second, and Mm is not mm.
_CASED = re.compile(r"(?<![A-Za-z])(M(?![A-Za-z])(?![\W\d]*(?i:(per\s+)?s))|[MPYZ][ms](?![A-Za-z]))")


class Dimension(NamedTuple):
    length: int  # its powers
    time: int
    size: Callable[[str], float | None]  # of a unit, in metres and seconds
    bare: str  # what a number without a unit counts
    examples: str


LENGTH = Dimension(1, 0, units.metres, "cells", 'a length, such as "200 m", "5 km" or "2 nmi"')
TIME = Dimension(0, 1, units.seconds, "steps", 'a time, such as "90 s", "10 min", "6 h" or "2 days"')
SPEED = Dimension(1, -1, units.metres_per_second, "cells a step", 'a speed, such as "1.5 m/s", "3 knots" or "5 km/h"')
DIFFUSIVITY = Dimension(2, -1, units.square_metres_per_second, "square cells a step", 'a diffusivity, such as "5 m2/s"')
RATE = Dimension(0, -1, units.per_second, "a step", 'a rate, such as "0.1 per day"')

DIMENSIONS = {
    **dict.fromkeys(["flow.cell_size", "sources.width", "team.radius", "prior.length_scale", "filter.reach"], LENGTH),
    **dict.fromkeys(["filter.process_length_scale", "policy.separation", "scan.lane_spacing", "network.range"], LENGTH),
    **dict.fromkeys(["flow.step_seconds", "flow.period", "sources.starts", "scan.max_dwell", "run.steps"], TIME),
    **dict.fromkeys(["flow.speed", "flow.velocity", "team.max_speed", "scan.speed"], SPEED),
    **dict.fromkeys(["flow.diffusivity", "truth.diffusivity"], DIFFUSIVITY),
    "flow.decay": RATE,
}


class Quantity(NamedTuple):
    number: float
    unit: str


def split(value: object) -> Quantity | None:
    """None for anything but text that has a number and then a word."""
    match = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    return Quantity(float(match[1]), match[2]) if match else None


def case_problem(value: object) -> str | None:
    """What to write in place of a quantity whose unit means another thing in lower case."""
    if (quantity := split(value)) is None or not (match := _CASED.search(quantity.unit)):
        return None
    if match[0] == "M":
        return 'm for metres or nmi for nautical miles, since "M" may mean either'
    return f'a unit such as m, km or s, since "{match[0]}" is not "{match[0].lower()}"'


def in_si(value: object, dimension: Dimension) -> float | None:
    """In metres and seconds, or None if it is not a finite quantity of that dimension."""
    if (quantity := split(value)) is None or case_problem(value) or (size := dimension.size(quantity.unit)) is None:
        return None
    return quantity.number * size if abs(quantity.number * size) <= 1e30 else None


class Scale(NamedTuple):
    """A cell's side in metres and a step's length in seconds, as far as they are known."""

    cell: float | None = None
    step: float | None = None

    def size(self, dimension: Dimension) -> float | None:
        """What a bare 1 is in metres and seconds."""
        if (dimension.length and not self.cell) or (dimension.time and not self.step):
            return None
        return math.pow(self.cell or 1, dimension.length) * math.pow(self.step or 1, dimension.time)

    def bare(self, key: str, text: str, dimension: Dimension) -> float:
        """The quantity in cells and steps. It is rounded, so that "300 m" is exactly 3 cells of "0.1 km"."""
        amount, size = in_si(text, dimension), self.size(dimension)
        assert amount is not None
        if size is None:
            needs = {
                'flow.cell_size, as in "500 m"': dimension.length and not self.cell,
                'flow.step_seconds, as in "10 min"': dimension.time and not self.step,
            }
            raise InputError(
                f'{key} = "{text}" has a unit, but the scenario has no scale to convert it with. Set '
                f"{', and '.join(name for name, lacking in needs.items() if lacking)}, or use a flow file with "
                f"coordinates. A bare number is in {dimension.bare}."
            )
        return float(f"{amount / size:.12g}")
