"""Identifying a user's policy by what it computes, whatever Python code or values that came from."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal
from jax.stages import Lowered, Traced

from jaxucb.arrays import Step, plain_array
from jaxucb.engine.planning import Group
from jaxucb.engine.runtime import numerics
from jaxucb.episode.algorithm import Trial
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import decide, init_team
from jaxucb.policies.base import Policy
from jaxucb.version import __version__


def fingerprint(policy: Policy, groups: Sequence[Group], device: jax.Device) -> str:
    """`tools:digest` of the policy's lowered program with its constants. Only digests of the same tools compare."""

    def decision(setup: Setup, trial: Trial, step: Step) -> Any:
        key = setup.trial_key(trial)
        team = init_team(setup, policy, key)
        return team, decide(setup, policy, team, step, key)

    digest = hashlib.sha256()
    for group in {group.structure: group for group in groups}.values():
        with numerics(group.scenario.run.precision, device):
            traced = jax.jit(decision).trace(group.setup, np.int32(0), np.int32(0))
            digest.update(whole_program(traced, traced.lower()))
    return f"jaxucb {__version__}, JAX {jax.__version__}, {device.platform}:{digest.hexdigest()[:16]}"


def whole_program(traced: Traced, lowered: Lowered) -> bytes:
    """Its lowered text, and the values of its constants."""
    tables = (np.asarray(plain_array(table)).tobytes() for table in _constants(traced.jaxpr))
    return b"".join([lowered.as_text().encode(), *tables])


def _constants(program: Any) -> Iterator[Any]:
    """The arrays that a jaxpr closes over. Newer JAX passes them as arguments, so its text leaves them out."""
    yield from getattr(program, "consts", ())
    program = getattr(program, "jaxpr", program)
    for variable in (*program.outvars, *(given for equation in program.eqns for given in equation.invars)):
        if isinstance(variable, Literal) and hasattr(variable.val, "dtype"):
            yield variable.val
    for inner in jax.tree.leaves([equation.params for equation in program.eqns]):
        if hasattr(inner, "eqns"):
            yield from _constants(inner)
