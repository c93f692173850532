"""Identifying a user's policy by what it computes, whatever Python code or values that came from."""

import hashlib
import re
import sysconfig
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal
from jax.stages import Lowered, Traced

from jaxucb.arrays import Step, plain_array
from jaxucb.engine.callbacks import python_digest
from jaxucb.engine.planning import Group
from jaxucb.engine.runtime import numerics
from jaxucb.episode.algorithm import Trial
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import decide, init_team
from jaxucb.policies.base import Policy
from jaxucb.version import __version__


def fingerprint(policy: Policy, groups: Sequence[Group], device: jax.Device) -> str:
    """`tools:digest` of the policy's lowered program with its constants. Only digests of the same tools compare.

    If the program calls out, a second such pair follows for the Python that it calls.
    """

    def decision(setup: Setup, trial: Trial, step: Step) -> Any:
        key = setup.trial_key(trial)
        team = init_team(setup, policy, key)
        return team, decide(setup, policy, team, step, key)

    digest = hashlib.sha256()
    called: list[object] = []
    for group in {group.structure: group for group in groups}.values():
        with numerics(group.scenario.run.precision, device):
            traced = jax.jit(decision).trace(group.setup, np.int32(0), np.int32(0))
            digest.update(whole_program(traced, traced.lower()))
            called += _calls_out(traced.jaxpr)
    program = f"jaxucb {__version__} and JAX {jax.__version__} on a {device.platform}:{digest.hexdigest()[:16]}"
    return program + (f":Python {sysconfig.get_python_version()}:{python_digest(called)}" if called else "")


def digests_in(fingerprint: str) -> dict[str, str]:
    """By the tools that made each."""
    parts = fingerprint.split(":")
    return dict(zip(parts[::2], parts[1::2], strict=False))


def whole_program(traced: Traced, lowered: Lowered) -> bytes:
    """Its lowered text, which of its arguments it uses, and the values of its constants."""
    # Unused arguments are dropped and the rest numbered afresh, so only their names tell which are left.
    used = re.findall(r'%arg\d+: [^%\n]*? loc\("(.*?)"\)', _main_line(lowered))
    tables = (np.asarray(plain_array(table)).tobytes() for table in _constants(traced.jaxpr))
    return b"".join([lowered.as_text().encode(), repr(used).encode(), *tables])


def _main_line(lowered: Lowered) -> str:
    return lowered.as_text(debug_info=True).partition("@main(")[2].partition("\n")[0]


def _calls_out(program: Any) -> Iterator[Any]:
    """The Python functions, and the names of the foreign ones, whose answers a jaxpr uses."""
    for equation in getattr(program, "jaxpr", program).eqns:
        if equation.outvars and "callback" in equation.params:  # one that only prints has no answer
            yield getattr(equation.params["callback"], "callback_func", equation.params["callback"])
        elif equation.primitive.name == "ffi_call":
            yield equation.params["target_name"]
        for inner in jax.tree.leaves(equation.params):
            if hasattr(inner, "eqns"):
                yield from _calls_out(inner)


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
