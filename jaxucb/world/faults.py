"""What real readings suffer from besides noise, so that a mission can be rehearsed: spikes and blanks."""

import math

import numpy as np
from jaxtyping import Array, Float

from jaxucb.arrays import RandomKey, Scalar, pytree, real, uniform
from jaxucb.scenario import Scenario
from jaxucb.world.site import Site

_SPIKE = 4  # times the highest peak
_DRAWN_PEAK = 3  # prior deviations


@pytree
class Spikes:
    chance: Scalar
    height: Scalar

    def errors(self, key: RandomKey, shape: tuple[int, ...]) -> Float[Array, "agent slot"]:
        return self.height * (uniform(key, shape) < self.chance)


@pytree
class Blanks:
    """A patchy plume. A reading shows only the background, or else so much more that the mean is right."""

    chance: Scalar
    background: Scalar

    def gains(self, key: RandomKey, shape: tuple[int, ...]) -> Float[Array, "agent slot"]:
        return (uniform(key, shape) >= self.chance) / (1 - self.chance)

    def shown(
        self, values: Float[Array, "agent slot"], gains: Float[Array, "agent slot"]
    ) -> Float[Array, "agent slot"]:
        return self.background + gains * (values - self.background)


def build_spikes(scenario: Scenario, site: Site) -> Spikes | None:
    chance, height = scenario.truth.spikes, scenario.truth.spike_height
    if not chance:
        return None
    return Spikes(real(chance), real(_SPIKE * _highest_peak(scenario, site) if height == "auto" else height))


def build_blanks(scenario: Scenario, site: Site) -> Blanks | None:
    if not scenario.truth.blanks:
        return None
    lowest = site.truth.values[:, site.water].min() if site.truth else scenario.true_background
    return Blanks(real(scenario.truth.blanks), real(lowest))


def _highest_peak(scenario: Scenario, site: Site) -> float:
    """Over the background, which in a recording is its lowest value."""
    if site.truth:
        return float(np.ptp(site.truth.values[:, site.water]))
    if site.initial_field is not None:
        return float(np.abs(site.initial_field).max())
    drawn = scenario.sources.kind == "prior"
    return _DRAWN_PEAK * math.sqrt(scenario.prior_variance) if drawn else max(scenario.sources.peaks)
