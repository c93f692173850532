"""Calling a policy, with the usual slips in a user's own put into words. All of it happens while tracing."""

import contextlib
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from jaxucb.errors import InputError
from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.guarding import guarded

BAD_TARGET = (
    "A target of -1 comes from scores that are all NaN, or from Belief.top with too few allowed cells or a beta that "
    "is not finite."
)
_PACKAGE = Path(__file__).parent.parent
_TRACED = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


def first_memory(policy: Policy, situation: Situation) -> Any:
    if not hasattr(policy, "init"):  # a policy need not inherit from the protocol
        return None
    with _explained():
        memory = policy.init(situation)
    return _arrays(memory, "The memory that init returns")


def checked_step(policy: Policy, memory: Any, belief: Belief, situation: Situation) -> Decision:
    if type(policy).__module__.startswith("jaxucb."):  # `selection` does the same for those
        return _step(policy, memory, belief, situation)
    return guarded(lambda: _step(policy, memory, belief, situation), len(belief.mean))


def _step(policy: Policy, memory: Any, belief: Belief, situation: Situation) -> Decision:
    with _explained():
        decision = policy.step(memory, belief, situation)
    if not isinstance(decision, Decision):
        raise InputError(f"A policy's step must return a jaxucb.Decision, not {type(decision).__name__}.")
    if not isinstance(decision.belief, Belief | None):
        raise InputError(f"Decision.belief must be a Belief or None, not {type(decision.belief).__name__}.")
    return Decision(_targets(decision.targets, situation.agents), _like(memory, decision.memory), decision.belief)


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """Name the user's line. A fault in a built-in policy is ours, and passes through as it is."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        outside = [frame for frame in frames if _PACKAGE not in Path(frame.filename).parents]
        if outside and outside[0] is frames[2]:  # below this function and its caller
            written = [frame for frame in outside if "-packages" not in frame.filename] or outside  # not installed
            frame = [frame for frame in written if frame.filename == written[0].filename][-1]
            cause = f"{type(error).__name__}: {''.join(str(error).splitlines()[:1])}"
            if isinstance(error, InputError):
                cause = str(error)
            elif isinstance(error, _TRACED):
                cause = "A policy is traced, so its arrays have no values yet. Use jax.numpy, and jnp.where for `if`."
            place = f"{frame.filename}, line {frame.lineno}" + (f"\n    {frame.line}" if frame.line else "")
            raise InputError(f"The policy failed in {place}\n{cause}") from error
        if len(frames) == 2:  # the call itself
            raise InputError(f"A policy has init(situation) and step(memory, belief, situation): {error}") from error
        raise


def _arrays(tree: Any, what: str) -> Any:
    try:
        return jax.tree.map(jnp.asarray, tree)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold only numbers and arrays, in tuples, lists or dicts.") from None


def _targets(given: Any, agents: int) -> jax.Array:
    wanted = f"A policy must return {agents} integer cell indices, one per agent."
    try:
        targets = jnp.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{wanted} Belief.top returns a pair: write `targets, belief = belief.top(...)`.") from None
    if targets.shape != (agents,) or not jnp.issubdtype(targets.dtype, jnp.integer):
        raise InputError(f"{wanted} It returned {targets.dtype} of shape {targets.shape}.")
    return targets.astype(jnp.int32)


def _like(before: Any, after: Any) -> Any:
    """`after` in the types of `before`. Only the width of a number may differ, which follows run.precision."""

    def form(tree: Any) -> tuple[Any, list[str]]:
        parts, structure = jax.tree.flatten(tree)
        return structure, [f"{str(part.dtype).rstrip('0123456789')}{list(part.shape)}" for part in parts]

    if before is None and after is not None:
        raise InputError(
            "The policy's step returned a memory, so it needs an init(situation) that returns the first. "
            "The order is Decision(targets, memory, belief)."
        )
    after = _arrays(after, "Decision.memory")
    if form(before) != form(after):
        old, new = (structure.unflatten(parts) for structure, parts in map(form, (before, after)))
        raise InputError(f"A policy's memory must keep its form. init gave {old}, and step {new}.")
    return jax.tree.map(lambda old, new: new if new.dtype == old.dtype else new.astype(old.dtype), before, after)
