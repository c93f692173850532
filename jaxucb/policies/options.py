"""A policy's own numbers. It declares them as `options = {name: default}`, and `policy.options` changes them."""

import numbers
import zlib
from collections.abc import Iterable, Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from jaxucb.arrays import Scalar, pytree, real
from jaxucb.errors import InputError, nearest
from jaxucb.scenario import Scenario

_ROOM = 16


@pytree
class Options:
    """Names are held as checksums in a table of fixed size, so that setting an option compiles nothing."""

    tags: UInt32[Array, " option"]
    values: Float[Array, " option"]

    def of(self, policy: object) -> dict[str, Scalar]:
        places = {name: self.tags == _tag(name) for name in declared(policy)}
        return {
            name: jnp.where(places[name].any(), self.values[places[name].argmax()], real(default))
            for name, default in declared(policy).items()
        }


def declared(policy: object) -> Mapping[str, float]:
    """An attribute `options` of any other form is the policy's own business."""
    options = getattr(policy, "options", None)
    numeric = isinstance(options, Mapping) and all(
        isinstance(name, str) and isinstance(value, numbers.Real) for name, value in options.items()
    )
    return options if numeric and options else {}


def build_options(scenario: Scenario) -> Options:
    given = scenario.policy.options
    spare = 0, -len(given) % _ROOM if given else _ROOM
    return Options(
        jnp.asarray(np.pad(np.array([*map(_tag, given)], np.uint32), spare)), real(np.pad([*given.values()], spare))
    )


def check_options(names: Iterable[str], policies: Iterable[object]) -> None:
    known = {name for policy in policies for name in declared(policy)}
    for name in set(names) - known:
        hint = f"Did you mean policy.options.{nearest(name, known)}?" if known else "They declare none."
        raise InputError(f"No chosen policy declares the option policy.options.{name}. {hint}")


def _tag(name: str) -> np.uint32:
    return np.uint32(zlib.crc32(f"option {name}".encode()))
