"""Minimising regret without a gradient: antithetic perturbations on common random numbers, with Adam."""

from collections.abc import Callable

import numpy as np
import optax
from jaxtyping import Float

Vector = Float[np.ndarray, " parameter"]
Regrets = Callable[[int, Float[np.ndarray, "side trial parameter"]], Float[np.ndarray, "side trial"]]

BRACKET = np.log(2) * np.arange(-3, 4)  # moves of the first parameter that are tried before descending
_RADIUS = 0.25, 0.06  # of the perturbations, at the first iteration and the last
_RATE = 0.15, 0.03


def minimise(
    regrets: Regrets,
    start: Vector,
    low: Vector,
    high: Vector,
    iterations: int,
    pairs: int,
    seed: int,
    bracketed: bool = True,
) -> Vector:
    """`regrets(round, points)` runs each column of `points` on one trial, with new trials every round.

    Top-I selection makes regret a step function of the parameters. Its average over a Gaussian perturbation
    is smooth, and the difference within an antithetic pair estimates that average's gradient.

    Below a threshold of beta the team never leaves the first source, and regret is flat. No gradient leads
    off that plateau, so the descent starts from the best of a coarse bracket of the first parameter, if it is
    `bracketed`.
    """
    path = [start]
    if bracketed:
        bracket = (start + np.outer(BRACKET, np.arange(len(start)) == 0)).clip(low, high)
        path = [bracket[regrets(0, np.repeat(bracket[:, None], pairs, axis=1)).mean(axis=1).argmin()]]

    random, adam = np.random.default_rng(seed), optax.scale_by_adam(b1=0.5, b2=0.8)
    state = adam.init(start)
    for radius, rate in zip(np.geomspace(*_RADIUS, iterations), np.geomspace(*_RATE, iterations), strict=True):
        directions = random.standard_normal((pairs, len(start)))
        plus, minus = regrets(len(path), (path[-1] + radius * np.stack([directions, -directions])).clip(low, high))
        # Relative to the mean regret, so that a bad start does not set Adam's scale for the whole run.
        gradient = (plus - minus) @ directions / (radius * max(np.abs(plus + minus).sum(), 1e-30))
        update, state = adam.update(gradient, state)
        path.append((path[-1] - rate * np.asarray(update)).clip(low, high))
    return np.mean(path[-max(1, iterations // 4) :], axis=0)
