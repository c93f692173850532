"""A scenario's quantities into cells and steps, and back into the user's units."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxucb.errors import InputError
from jaxucb.scenario.loading import load_scenario, value_of
from jaxucb.scenario.places import PLACE_KEYS
from jaxucb.scenario.quantities import DIMENSIONS, Scale, split
from jaxucb.scenario.settings import Scenario

_SCALE_KEYS = ("flow.cell_size", "flow.step_seconds")  # whose bare numbers are metres and seconds
# The keys that count, with the least that an amount above 0 is rounded to.
_WHOLE = {
    **dict.fromkeys(["sources.starts", "filter.reach"], 0),
    **dict.fromkeys(["scan.lane_spacing", "scan.speed", "scan.max_dwell", "run.steps"], 1),
}


def has_unit(scenario: Scenario, key: str) -> bool:
    value = value_of(scenario, key)
    return key in DIMENSIONS and any(map(split, value if isinstance(value, tuple) else [value]))


def with_plain_scale(scenario: Scenario) -> Scenario:
    """With flow.cell_size in metres and flow.step_seconds in seconds, as the readers need them."""
    return in_cells(scenario, Scale(), _SCALE_KEYS)


def in_cells(
    scenario: Scenario, scale: Scale, keys: Iterable[str] = DIMENSIONS, others: Mapping[str, Any] | None = None
) -> Scenario:
    """With bare numbers for those keys, and with `others` applied."""
    bare = {key: _bare(key, value_of(scenario, key), scale) for key in keys if has_unit(scenario, key)}
    try:
        return load_scenario(scenario, {**bare, **(others or {})}) if bare or others else scenario
    except InputError as error:
        origins = [
            f"{key} was given as {value_of(scenario, key)!r}. Change it, or the size of a cell or a step."
            for key in bare
            if key in str(error)
        ]
        raise InputError("\n".join([str(error), *origins])) from None


def _bare(key: str, value: Any, scale: Scale) -> Any:
    if isinstance(value, tuple):
        return tuple(_bare(key, item, scale) for item in value)
    if not split(value):
        return value
    number = (Scale(1, 1) if key in _SCALE_KEYS else scale).bare(key, value, DIMENSIONS[key])
    return max(round(number), _WHOLE[key]) if key in _WHOLE and number > 0 else number


def as_given(given: Scenario) -> dict[str, Any]:
    """The overrides that give a resolved scenario its units and places back."""
    return {
        key: value_of(given, key) for key in (*DIMENSIONS, *PLACE_KEYS) if key in PLACE_KEYS or has_unit(given, key)
    }


def restated(given: Scenario, values: Mapping[str, float], scale: Scale) -> dict[str, Any]:
    """New values in cells and steps, each in the unit that its key was given in."""
    stated: dict[str, Any] = dict(values)
    for key in values.keys() & DIMENSIONS.keys():
        if quantity := split(value_of(given, key)):
            stated[key] = f"{values[key] / scale.bare(key, f'1 {quantity.unit}', DIMENSIONS[key]):.7g} {quantity.unit}"
    return stated
