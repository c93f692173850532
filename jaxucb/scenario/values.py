"""Kinds of scenario value. Each field carries the words that describe its valid range."""

import datetime
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_serializer, field_validator

from jaxucb.scenario.places import PLACE_KEYS, checked_place
from jaxucb.scenario.quantities import DIMENSIONS, case_problem, in_si, split


def _plain(value: Any) -> Any:
    """Lower-case words and refuse booleans, which pydantic would read as 0 and 1."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        raise ValueError("a boolean is not a number")
    if isinstance(value, list | tuple):
        return tuple(_plain(item) for item in value)
    return value.strip().lower() if isinstance(value, str) else value


def _text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime.date) else value


def _word_or_path(value: Any) -> Any:
    plain = _plain(value)
    return value if isinstance(value, str) and plain not in WORDS else plain


def _paths(value: Any) -> Any:
    """A list of one path is that path, and an empty list is none."""
    if not isinstance(value, list | tuple):
        return value
    return value[0] if len(value) == 1 else tuple(value) or ""


class Table(dict[str, Any]):
    """Values under names of the user's choosing. It is never changed, so it can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


Paths = Annotated[str | tuple[str, ...], BeforeValidator(_paths)]
WORDS = ("auto", "learned")  # that are never taken for the name of a file
WordOrPath = BeforeValidator(_word_or_path)
Plain = BeforeValidator(_plain)
Text = Annotated[str, BeforeValidator(_text)]
Finite = Annotated[float, Field(ge=-1e30, le=1e30)]
NonNegative = Annotated[float, Field(ge=0, le=1e30)]
Positive = Annotated[float, Field(gt=0, le=1e30)]
Variance = Annotated[float, Field(ge=1e-30, le=1e30)]
Index = Annotated[int, Field(ge=0, lt=2**31)]


class ExpectedError(ValueError):
    """Says what was expected more exactly than the field's description does."""


def _worldly(key: str, value: Any) -> Any:
    """The value in its standard form if it is a quantity or a table of coordinates, and otherwise None."""
    if key in DIMENSIONS and split(value):
        if in_si(value, DIMENSIONS[key]) is None:
            raise ExpectedError(case_problem(value) or DIMENSIONS[key].examples)
        return value.strip()
    if key in (*PLACE_KEYS, "prior.mean") and isinstance(value, Mapping):
        try:
            return Table(checked_place(value, reported=key == "prior.mean"))
        except ValueError as error:
            raise ExpectedError(error) from None
    return None


class Section(BaseModel):
    """An immutable table of a scenario.

    The fields' types are those of a resolved scenario. Until `data.sites.resolve` has converted them, a number may
    be text with a unit, and a cell a table of coordinates.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    @field_validator("*", mode="wrap")
    @classmethod
    def _keep_worldly(cls, value: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
        """The rest of the value is checked round a stand-in. The range is checked after conversion."""
        key = f"{cls.__name__.lower()}.{info.field_name}"
        stand_in, listed = (0, 0) if key in PLACE_KEYS else 1, isinstance(value, list | tuple)
        items = value if listed else [value]
        kept = [_worldly(key, item) for item in items]
        if not any(kept):
            return check(value)
        plain = [stand_in if own else item for own, item in zip(kept, items, strict=True)]
        checked = check(plain if listed else plain[0])
        return tuple(own or item for own, item in zip(kept, checked, strict=True)) if listed else kept[0]

    @field_serializer("*")
    def _as_it_is(self, value: Any) -> Any:
        return value


def setting(default: Any, expected: str, **bounds: Any) -> Any:
    """A field whose error message says `expected`."""
    return Field(default, description=expected, **bounds)


def number(default: float, low: float, high: float) -> Any:
    return setting(default, f"a number from {low:g} to {high:g}", ge=low, le=high)


def count(default: int, low: int, high: int) -> Any:
    return setting(default, f"a whole number from {low} to {high}", ge=low, le=high)
