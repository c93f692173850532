"""An observation as a dictionary of bounded arrays, which is what those libraries expect."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxucb.api.environment import Environment, Observation

_LARGEST = 1e30


class Bounds(NamedTuple):
    low: float
    high: float
    shape: tuple[int, ...]
    dtype: Any


def without_nan(observation: Observation, where: Any) -> dict[str, Any]:
    """A missing reading has the value 0, since a NaN would spread through a network. Its cell is still -1."""
    return observation._replace(values=where(observation.cells < 0, 0, observation.values))._asdict()


def bounds_of(env: Environment) -> dict[str, Bounds]:
    _, shapes = jax.eval_shape(env.reset, env.trial_key(0))
    last, anything = len(env.navigable) - 1, (-_LARGEST, _LARGEST)
    ranges = {
        "mean": anything,
        "std": (0, _LARGEST),
        "positions": (0, last),
        "step": (0, env.scenario.run.steps),
        "cells": (-1, last),
        "values": anything,
    }
    return {name: Bounds(*ranges[name], part.shape, np.dtype(part.dtype)) for name, part in shapes._asdict().items()}
