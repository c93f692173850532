"""Fisher scoring: the maximum of a Gaussian filter's likelihood, from values of its terms alone.

In float64 a difference of values gives a slope to six digits, for less than a derivative costs to compile and to run.
The slopes of the terms also give the likelihood's expected curvature, so that a few steps reach the maximum.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Logs = Float[np.ndarray, " parameter"]
Curvature = Float[np.ndarray, "parameter parameter"]

_NUDGE = 1e-6
_FIRST_MOVE, _LONGEST_MOVE = 0.7, 1.4  # in the logarithm: factors of about 2 and 4


class Terms(NamedTuple):
    """The negative log likelihood is half the surprises' squares, less the normalisers."""

    surprises: Float[np.ndarray, " reading"]  # whitened innovations
    normalisers: Float[np.ndarray, " step"]
    counts: Float[np.ndarray, " step"]  # of the readings in each normaliser

    @property
    def value(self) -> float:
        return float(self.surprises @ self.surprises / 2 - self.normalisers.sum())


Objective = Callable[[Sequence[Logs]], list[Terms]]  # at several points, which it may take side by side


class Descent(NamedTuple):
    logs: Logs
    terms: Terms
    converged: bool


def descend(
    objective: Objective, logs: Logs, tolerance: float, report: Callable[[Logs, float], None], iterations: int = 40
) -> Descent:
    """Step within a trust region until the next step promises under `tolerance`. `report` is told of each."""
    radius, axes = _FIRST_MOVE, _NUDGE * np.eye(len(logs))
    here, *nudged = objective([logs, *(logs + axes)])
    for _ in range(iterations):
        gradient, information = _slopes(here, nudged)
        if not np.isfinite(gradient).all():
            break
        report(logs, here.value)
        for _ in range(8):
            move = _best_move(gradient, information, radius)
            promised = _promise(move, gradient, information)
            if promised < tolerance:  # which is no success if only the shrinking of the region has made it so
                bold = _best_move(gradient, information, _FIRST_MOVE)
                return Descent(logs, here, _promise(bold, gradient, information) < 10 * tolerance)
            (there,) = objective([logs + move])
            gained, length = here.value - there.value, float(np.linalg.norm(move))
            if not gained > promised / 4:
                radius = length / 3
            elif gained > promised / 2:
                radius = min(max(radius, 2 * length), _LONGEST_MOVE)
            if gained > 0:
                break
        else:
            break
        logs, here = logs + move, there
        nudged = objective(list(logs + axes))
    return Descent(logs, here, False)


def curvature(objective: Objective, found: Descent) -> Curvature:
    """The Hessian itself, from second differences."""
    size = len(found.logs)
    axes, pairs = 1e-3 * np.eye(size), list(itertools.combinations_with_replacement(range(size), 2))
    points = [*(found.logs + axes), *(found.logs + axes[first] + axes[second] for first, second in pairs)]
    rises, hessian = [terms.value - found.terms.value for terms in objective(points)], np.zeros((size, size))
    for (first, second), rise in zip(pairs, rises[size:], strict=True):
        hessian[first, second] = hessian[second, first] = (rise - rises[first] - rises[second]) / 1e-6
    return hessian


def _slopes(here: Terms, nudged: Sequence[Terms]) -> tuple[Logs, Curvature]:
    """The gradient, and nearly Fisher's information: a step's readings are taken to share its normaliser equally."""
    surprises = np.array([there.surprises - here.surprises for there in nudged]) / _NUDGE
    normalisers = np.array([there.normalisers - here.normalisers for there in nudged]) / _NUDGE
    information = surprises @ surprises.T + normalisers / np.maximum(here.counts, 1) @ normalisers.T
    return surprises @ here.surprises - normalisers.sum(axis=1), information


def _best_move(gradient: Logs, information: Curvature, radius: float) -> Logs:
    """Newton's, with the least damping that keeps it within `radius`."""
    strengths, directions = np.linalg.eigh(information)
    dampings = (np.linalg.norm(gradient) / radius + 1e-12) * np.geomspace(1e-6, 1, 200)[:, None]
    moves = -(gradient @ directions) / (np.maximum(strengths, 0) + dampings)
    return directions @ moves[np.argmax(np.linalg.norm(moves, axis=1) <= radius * (1 + 1e-9))]


def _promise(move: Logs, gradient: Logs, information: Curvature) -> float:
    """The fall in the value that the quadratic model expects of a move."""
    return float(-move @ gradient - move @ information @ move / 2)
