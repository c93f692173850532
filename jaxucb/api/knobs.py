"""What `tune` moves: scenario keys, each mapped to coordinates in which a step of 0.1 is a modest change."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxucb.errors import InputError
from jaxucb.jobs.tuning import Vector
from jaxucb.scenario import Scenario, value_of
from jaxucb.scenario.loading import FIELDS
from jaxucb.scenario.relevance import idle

_UNIT = 0.5  # of a value that moves by differences, unless its own size says otherwise


class Knob(NamedTuple):
    key: str
    low: float
    high: float
    unit: float | None = None  # None: it moves by ratios
    shape: tuple[int, ...] = ()

    def value(self, coordinates: Vector) -> Any:
        if self.unit is not None:
            return self.unit * coordinates.reshape(self.shape) if self.shape else self.unit * coordinates.item()
        size = math.exp(coordinates.item())
        return min(max(1 - size if self.key == "filter.forgetting" else size, self.low), self.high)

    def coordinates(self, value: Any) -> Vector:
        if self.unit is not None:
            return np.broadcast_to(value, self.shape).ravel() / self.unit
        return np.array([math.log(max(1 - value if self.key == "filter.forgetting" else value, 1e-30))])


def knob_of(scenario: Scenario, key: str) -> Knob:
    value, option = value_of(scenario, key), key.startswith("policy.options.")
    if key.startswith(("flow.", "sources.", "truth.")):
        raise InputError(f"{key} describes the world, so tuning it would only make the task easier.")
    if note := idle(key, [scenario]):
        raise InputError(f"{note} So it cannot be tuned.")
    if option and isinstance(value, tuple):
        return Knob(key, -1e30, 1e30, float(np.sqrt(np.square(value).mean())) or _UNIT, np.shape(value))
    if not isinstance(value, float) or not math.isfinite(value):
        raise InputError(f"{key} = {value!r} cannot be tuned. It must be a continuous key set to one finite number.")
    if option:
        return Knob(key, 1e-30, 1e30) if value > 0 else Knob(key, -1e30, 1e30, _UNIT)
    if key != "policy.growth" and value == (1 if key == "filter.forgetting" else 0):
        raise InputError(f"{key} is tuned by ratios, so it cannot start at {value:g}. Set a starting value.")
    if key != "policy.growth" and value < 0:  # which no ratio reaches
        return Knob(key, -1e30, 1e30, _UNIT * abs(value))
    bounds = FIELDS[key].metadata
    low = next((bound.ge for bound in bounds if hasattr(bound, "ge")), 1e-30)
    high = next((bound.le for bound in bounds if hasattr(bound, "le")), 1e30)
    return Knob(key, low, high, _UNIT if key == "policy.growth" else None)


def box_of(knobs: Sequence[Knob], scenario: Scenario) -> tuple[Vector, Vector, Vector]:
    """The scenario's own coordinates, and the lowest and the highest."""
    values = [(value_of(scenario, knob.key), knob.low, knob.high) for knob in knobs]
    start, *ends = np.hstack([[*map(knob.coordinates, own)] for knob, own in zip(knobs, values, strict=True)])
    return start, np.minimum(*ends), np.maximum(*ends)


def values_at(knobs: Sequence[Knob], coordinates: Vector) -> dict[str, Any]:
    parts = np.split(coordinates, np.cumsum([math.prod(knob.shape) for knob in knobs])[:-1])
    return {knob.key: knob.value(part) for knob, part in zip(knobs, parts, strict=True)}
