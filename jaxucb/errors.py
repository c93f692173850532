"""Errors whose message is written for the user."""

import difflib
import numbers
import sys
from collections.abc import Iterable

UNDER_JAX = (
    "{} needs plain values, so it cannot be used under jax.jit, vmap, scan or grad. "
    "jaxucb.Environment and jaxucb.Filter are the same steps as pure functions, which can."
)


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message names the cause."""


class NumericalError(ArithmeticError):
    """A trial went non-finite. The message names the trial, the step and the remedy."""


def traced(*values: object) -> bool:
    """Whether JAX has yet to compute any of these. That needs no import: without JAX, nothing is traced."""
    jax = sys.modules.get("jax")
    try:
        return jax is not None and any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))
    except (ValueError, RecursionError):  # a container that JAX cannot walk, such as a dict with keys of several types
        return False


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice that is spelled most like `word`."""
    return difflib.get_close_matches(word, list(choices), n=1, cutoff=0)[0]


def check_format(what: str, found: object, supported: int) -> None:
    """Refuse a stored file unless this version can read its format."""
    if isinstance(found, bool) or not isinstance(found, numbers.Real) or float(found) < 1 or float(found) % 1:
        raise InputError(f"{what} has no valid format_version (found {found!r}).")
    if float(found) > supported:
        raise InputError(f"{what} has format version {found}, and this jaxucb reads up to {supported}. Upgrade jaxucb.")
