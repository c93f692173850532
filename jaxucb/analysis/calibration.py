"""Noticing a filter that is too sure of itself, which happens whenever its model is wrong."""

import math

import numpy as np
from jaxtyping import Float

from jaxucb.scenario import Scenario

# A Seeker adds up its readings' excess surprise, less this allowance on each step, and never goes below 0.
_ALLOWANCE, ALARM = 0.5, 40


def remedy(scenario: Scenario) -> str:
    cures = [
        (not scenario.learns_noise, 'filter.process_noise = "learned"'),
        (scenario.flow.kind == "file" and not scenario.advective, 'flow.form = "advective" for a dissolved substance'),
        (scenario.prior.mean == 0, 'prior.mean = "learned" if there is a background'),
    ]
    keys = ", and ".join(cure for wanted, cure in cures if wanted)
    return (f"Set {keys}. " if keys else "") + "Check team.noise_variance and prior.variance too."


def overconfidence(coverage: Float[np.ndarray, "trial step"], scenario: Scenario, policy: str) -> str | None:
    """A note, if the second half of a run is covered too seldom for chance.

    A trial's errors persist, so its steps count for little more than one draw, and few trials need a wide margin.
    """
    late = coverage[:, scenario.run.steps // 2 : scenario.run.steps]
    late = late[np.isfinite(late).all(axis=1)]
    if late.size == 0 or late.mean() >= 0.95 - max(0.2, 0.6 / math.sqrt(len(late))):
        return None
    return (
        f"warning: the filter is overconfident. In the second half of the run, its 95 % intervals held the truth in "
        f"{late.mean():.0%} of the cells that {policy} stood on. {remedy(scenario)}"
    )


def suspicion(before: float, excess: float) -> float:
    """Page's cumulative sum, which needs no truth. A sound filter keeps it far below `ALARM`."""
    return max(0.0, before + min(excess, 3) - _ALLOWANCE)
