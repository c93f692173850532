"""Values that are valid TOML or Python, and yet not what was meant."""

import os
import re
import warnings
from typing import Any

from jaxucb.errors import InputError
from jaxucb.scenario.places import PLACE_KEYS
from jaxucb.scenario.quantities import DIMENSIONS, case_problem

_ESCAPES = {
    **{"\n": "\\n into a line break", "\t": "\\t into a tab", "\r": "\\r into a carriage return"},
    **{"\b": "\\b into a backspace", "\f": "\\f into a form feed", "\a": "\\a into a bell", "\v": "\\v into a tab"},
}


def check_path(key: str, value: Any) -> None:
    for item in value if isinstance(value, list | tuple) else [value]:
        if getattr(item, "ndim", 0) or hasattr(item, "data_vars"):
            raise InputError(
                f"{key} takes the path of a file, not data of type {type(item).__name__}. Save the data first, with "
                "numpy.save, to_netcdf or to_csv."
            )
        text = str(item) if isinstance(item, str | os.PathLike) else ""
        if (match := re.search(r"[\0-\x1f]", text)) and not os.path.exists(text):
            raise InputError(
                f"{key} = {text!r} is no path: in double quotes a backslash is an escape, which turned "
                f"{_ESCAPES.get(match[0], 'part of it into a control character')}. Write a Windows path with / between "
                "its folders, or in a scenario file put it in single quotes."
            )


def as_version_2_read(origin: str, key: str, value: Any) -> Any:
    """Up to that format, every unit was read in lower case. A scenario that was saved then keeps its meaning."""
    if key not in (*DIMENSIONS, *PLACE_KEYS, "prior.mean"):
        return value
    if isinstance(value, list):
        return [as_version_2_read(origin, key, item) for item in value]
    if isinstance(value, dict):
        return {name: as_version_2_read(origin, key, item) for name, item in value.items()}
    if (problem := case_problem(value)) and not re.search(r"\.[a-z]+$", value):  # prior.mean may name a file
        warnings.warn(f'{origin}: {key} = "{value}" is read as "{value.lower()}". Write {problem}.', stacklevel=1)
        return value.lower()
    return value
