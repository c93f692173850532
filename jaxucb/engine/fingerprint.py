"""Identifying a user's policy by what it computes, whatever Python code or values that came from."""

import hashlib
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxucb.arrays import Step
from jaxucb.engine.episode import Trial
from jaxucb.engine.planning import Group
from jaxucb.engine.runtime import numerics
from jaxucb.engine.setup import Setup
from jaxucb.engine.team import decide, init_team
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
            digest.update(jax.jit(decision).lower(group.setup, np.int32(0), np.int32(0)).as_text().encode())
    return f"jaxucb {__version__}, JAX {jax.__version__}, {device.platform}:{digest.hexdigest()[:16]}"
