"""The values of `policy.options`: numbers, and arrays held as nested tuples."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from jaxucb.scenario import limits
from jaxucb.scenario.values import ExpectedError, Table

EXPECTED = "a finite number for each option, or a rectangular array of them, as in { cost = 0.2, weights = [1, 2] }"


def _frozen(value: Any) -> Any:
    """Text that spells a number counts as one, as it does for other keys, and a boolean does not."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple) and value:
        return tuple(map(_frozen, value))
    if isinstance(value, bool) or not abs(number := float(value)) <= 1e30:
        raise ValueError
    return number


def _checked(table: dict[str, Any]) -> Table:
    options, count = Table(), 0
    for name, value in table.items():
        try:
            options[name] = _frozen(value)
            count += np.size(options[name])
        except (TypeError, ValueError, OverflowError, RecursionError):
            raise ExpectedError(f"{EXPECTED}, which policy.options.{name} is not") from None
    if count > limits.OPTION_VALUES:
        raise ExpectedError(f"at most {limits.OPTION_VALUES} numbers in all, not {count}")
    return options


OptionTable = Annotated[dict[str, Any], AfterValidator(_checked)]
