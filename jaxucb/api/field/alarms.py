"""What a `Seeker` warns of, from its readings alone: an outlier, overconfidence and divergence."""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxucb.analysis import calibration
from jaxucb.arrays import Scalar
from jaxucb.episode.guard import overshoot
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Lesson, Team, per_belief
from jaxucb.filters.wrapper import background_of, expected, variances
from jaxucb.scenario import Scenario
from jaxucb.world.sensor import Readings

_OUTLIER = 6  # standard deviations. A sound filter meets that once in 500 million readings


class Signs(NamedTuple):
    """Of one step. The last four are of its most surprising reading."""

    finite: Bool[Array, ""]
    excess: Scalar
    overshoot: tuple[Scalar, Scalar]  # before and after
    cell: Int[Array, ""]
    value: Scalar
    mean: Scalar
    deviations: Scalar


def signs_of(setup: Setup, before: Team, after: Team, readings: Readings, lesson: Lesson, share: Scalar) -> Signs:
    """`share` is `filter.relative_noise`."""
    filter = setup.filter
    mean, variance = expected(filter, before.common, before.own, readings.cells)
    variance += share**2 * ((mean - background_of(filter, before.own)) ** 2 + variance)
    deviations = (readings.precisions > 0) * jnp.abs(readings.values - mean) / jnp.sqrt(variance + variances(readings))
    worst = (part.ravel()[deviations.argmax()] for part in (readings.cells, readings.values, mean, deviations))
    finite = jnp.isfinite(jnp.stack([filter.mean(after.common, after.own), filter.std_bound(after.own)])).all()
    return Signs(finite, lesson.evidence.excess, (_overshoot(setup, before), _overshoot(setup, after)), *worst)


def _overshoot(setup: Setup, team: Team) -> Scalar:
    water, least = setup.grid.water.ravel(), setup.filter.prior.std
    return per_belief(setup, team, lambda belief, own: overshoot(belief.mean, water, team.extent, least))


def alarms(scenario: Scenario, step: int, signs: Signs, suspicion: float) -> Iterator[str]:
    """`suspicion` is that before the step. Once it has raised its alarm, outliers are no news."""
    if suspicion < calibration.ALARM <= calibration.suspicion(suspicion, float(signs.excess)):
        yield (
            f"The filter is overconfident: up to step {step}, the readings have kept surprising it. "
            + calibration.remedy(scenario)
        )
    if not scenario.learns_noise and suspicion < calibration.ALARM and signs.deviations > _OUTLIER:
        yield (
            f"On step {step}, the reading {signs.value:.6g} in cell {signs.cell} lies {signs.deviations:.3g} standard "
            f"deviations from the belief of {signs.mean:.6g}. It was taken at face value, so a spike will mislead the "
            'filter for long. With filter.process_noise = "learned" such a reading counts for little until it repeats.'
        )
    if signs.overshoot[0] <= calibration.FAR < signs.overshoot[1]:
        yield f"The belief has diverged on step {step}: {calibration.divergence(float(signs.overshoot[1]), scenario)}"
