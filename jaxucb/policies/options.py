"""A policy's own numbers and arrays, declared as `options = {name: default}` and changed by `policy.options`."""

import numbers
import reprlib
import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from jaxucb.arrays import pytree, real
from jaxucb.errors import InputError, nearest
from jaxucb.scenario import Scenario

_ROOM = 16


class Values(dict[str, Array]):
    """The options as a policy sees them. One that cannot be traced says so when it is asked for."""

    def __init__(self, values: Iterable[tuple[str, Array]], refusals: tuple[tuple[str, str], ...]) -> None:
        super().__init__(values)
        self.refusals = refusals

    def __missing__(self, name: str) -> NoReturn:
        if refusal := dict(self.refusals).get(name):
            raise InputError(refusal)
        raise KeyError(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self or name in dict(self.refusals) else default


jax.tree_util.register_pytree_node(
    Values,
    lambda values: ([values[name] for name in sorted(values)], (tuple(sorted(values)), values.refusals)),
    lambda form, leaves: Values(zip(form[0], leaves, strict=True), form[1]),
)


@pytree
class Options:
    """The numbers' names are held as checksums in a table of fixed size, so that setting one compiles nothing."""

    tags: UInt32[Array, " option"]
    values: Float[Array, " option"]
    arrays: dict[str, Float[Array, "..."]]

    def of(self, policy: object) -> Values:
        def value(name: str, default: np.ndarray) -> Array:
            if default.ndim:
                return self.arrays[name] if name in self.arrays else real(default)
            place = self.tags == _tag(name)
            return jnp.where(place.any(), self.values[place.argmax()], real(default))

        values = ((name, value(name, default)) for name, default in declared(policy).items())
        return Values(values, tuple(_refusals(policy).items()))


def declared(policy: object) -> dict[str, np.ndarray]:
    """The defaults that are numbers or arrays. Anything else in `options` is the policy's own business until used."""
    return {name: array for name, value in _entries(policy).items() if (array := _as_array(value)) is not None}


def _entries(policy: object) -> dict[str, Any]:
    options = getattr(policy, "options", None)
    items = options.items() if isinstance(options, Mapping) else ()
    return {name: value for name, value in items if isinstance(name, str)}


def _as_array(value: Any) -> np.ndarray | None:
    if isinstance(value, numbers.Real):
        return np.array(float(value))
    if not isinstance(value, list | tuple | np.generic | np.ndarray | jax.Array):
        return None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array.astype(float) if array.size and np.can_cast(array.dtype, float) else None


def _refusals(policy: object) -> dict[str, str]:
    return {
        name: f"The option {name} = {reprlib.repr(value)} cannot be traced, set or tuned. An option is a number, or a "
        "rectangular array of numbers. Give each array a name of its own, and keep anything else in an attribute."
        for name, value in _entries(policy).items()
        if _as_array(value) is None
    }


def build_options(scenario: Scenario) -> Options:
    arrays = {name: real(value) for name, value in scenario.policy.options.items() if isinstance(value, tuple)}
    given = {name: value for name, value in scenario.policy.options.items() if name not in arrays}
    spare = 0, -len(given) % _ROOM if given else _ROOM
    tags = np.pad(np.array([*map(_tag, given)], np.uint32), spare)
    return Options(jax.device_put(tags), real(np.pad([*given.values()], spare)), arrays)


def check_options(given: Mapping[str, Any] | Iterable[str], policies: Iterable[object]) -> None:
    """Each name must be declared. Where values are given, each must fit every policy that declares it."""
    tables = [(declared(policy), _refusals(policy)) for policy in policies]
    for name in given:
        shapes = {defaults[name].shape for defaults, _ in tables if name in defaults}
        if not shapes:
            known = {name for defaults, _ in tables for name in defaults}
            hint = f"Did you mean policy.options.{nearest(name, known)}?" if known else "They declare none."
            unknown = f"No chosen policy declares the option policy.options.{name}. {hint}"
            raise InputError(next((refusals[name] for _, refusals in tables if name in refusals), unknown))
        if isinstance(given, Mapping) and (others := shapes - {shape := np.shape(given[name])}):
            raise InputError(
                f"policy.options.{name} is {spell_shape(shape)}, and the policy declares {spell_shape(others.pop())}."
            )


def spell_shape(shape: tuple[int, ...]) -> str:
    return f"an array of {' x '.join(map(str, shape))} numbers" if shape else "one number"


def _tag(name: str) -> np.uint32:
    return np.uint32(zlib.crc32(f"option {name}".encode()))
