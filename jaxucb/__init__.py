"""Batched Monte-Carlo engine for multi-robot source seeking with Kalman filters and D-UCB.

The names in `__all__` are the public API. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxucb.errors import InputError, NumericalError
from jaxucb.version import __version__

if TYPE_CHECKING:
    from jaxucb.analysis.summary import summarize
    from jaxucb.api.comparing import compare
    from jaxucb.api.environment import Environment
    from jaxucb.api.figures import plot_regret, plot_sweep
    from jaxucb.api.fit import fit
    from jaxucb.api.jobs import run, sweep
    from jaxucb.api.kalman import Filter
    from jaxucb.api.locate import locate
    from jaxucb.api.logs import read_log
    from jaxucb.api.matrices import prior_covariance, transition_matrix
    from jaxucb.api.seeker import Seeker
    from jaxucb.api.tune import tune
    from jaxucb.policies.base import Decision, Policy, Situation
    from jaxucb.policies.belief import Belief
    from jaxucb.scenario import Scenario, load_scenario
    from jaxucb.storage.results import load_results
    from jaxucb.storage.scenarios import save_scenario

__all__ = [
    "Belief",
    "Decision",
    "Environment",
    "Filter",
    "InputError",
    "NumericalError",
    "Policy",
    "Scenario",
    "Seeker",
    "Situation",
    "__version__",
    "compare",
    "fit",
    "load_results",
    "load_scenario",
    "locate",
    "plot_regret",
    "plot_sweep",
    "prior_covariance",
    "read_log",
    "run",
    "save_scenario",
    "summarize",
    "sweep",
    "transition_matrix",
    "tune",
]

# Loaded on first use, so that help and scenario errors do not wait for JAX.
_HOMES = {
    "analysis.summary": ["summarize"],
    "api.comparing": ["compare"],
    "api.environment": ["Environment"],
    "api.figures": ["plot_regret", "plot_sweep"],
    "api.fit": ["fit"],
    "api.jobs": ["run", "sweep"],
    "api.kalman": ["Filter"],
    "api.locate": ["locate"],
    "api.logs": ["read_log"],
    "api.matrices": ["prior_covariance", "transition_matrix"],
    "api.seeker": ["Seeker"],
    "api.tune": ["tune"],
    "storage.results": ["load_results"],
    "storage.scenarios": ["save_scenario"],
    "policies.base": ["Decision", "Policy", "Situation"],
    "policies.belief": ["Belief"],
    "scenario": ["Scenario", "load_scenario"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"jaxucb.{module}"), name)
    raise AttributeError(f"module 'jaxucb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
