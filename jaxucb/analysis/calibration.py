"""Noticing a filter that is too sure of itself, which happens whenever its model is wrong, or that diverges."""

import math

import numpy as np
from jaxtyping import Float

from jaxucb.scenario import Scenario

# A Seeker adds up its readings' excess surprise, less this allowance on each step, and never goes below 0.
_ALLOWANCE, ALARM = 0.5, 40
FAR = 5  # the overshoot from which a belief counts as diverged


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


def likely_cause(scenario: Scenario) -> str:
    """Of a belief that diverges. A higher precision would only let it go on for longer."""
    if scenario.learns_noise:
        return (
            "A likely cause is a flow that piles the field up, or values too large for their squares to be held. "
            'Try flow.form = "advective", or other units.'
        )
    return (
        "The likely cause is a field that is rougher, or readings that are noisier, than the model allows. "
        'Set filter.process_noise = "learned", or raise team.noise_variance, or lower prior.length_scale.'
    )


def divergence(overshoot: float, scenario: Scenario) -> str:
    return f"its mean lies {overshoot:.3g} times the range of all readings outside that range. {likely_cause(scenario)}"


def diverged(overshoot: Float[np.ndarray, "trial step"], scenario: Scenario, policy: str) -> str | None:
    """A note, if any trial's belief left the readings far behind."""
    if not (far := overshoot > FAR).any():
        return None
    step, trial = np.argwhere(far.T)[0]
    return (
        f"warning: the belief diverged in {far.any(axis=1).sum()} trials of {policy}, first in trial {trial} at step "
        f"{step}. At worst {divergence(np.nanmax(overshoot), scenario)}"
    )


def suspicion(before: float, excess: float) -> float:
    """Page's cumulative sum, which needs no truth. A sound filter keeps it far below `ALARM`."""
    return max(0.0, before + min(excess, 3) - _ALLOWANCE)
