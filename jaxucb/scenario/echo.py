"""What a scenario's numbers mean in the world, so that a slip of scale shows before the run."""

import math
from collections.abc import Iterator

from jaxucb.scenario import limits
from jaxucb.scenario.quantities import DIFFUSIVITY, SPEED, Scale
from jaxucb.scenario.settings import Scenario

_FASTEST = 100  # m/s, which no survey vehicle exceeds
_MIXING_STEPS = 10  # a field that diffuses across the area within these leaves nothing to seek
_REMEDY = "A bare number counts cells and steps, so give a unit, as in"


def length(metres: float) -> str:
    return f"{metres / 1000:.4g} km" if metres >= 1000 else f"{metres:.4g} m"


def echo(scenario: Scenario, scale: Scale) -> Iterator[str]:
    """The sensor, speed and diffusivity of a resolved scenario, as far as the scale is known."""
    if scale.cell:
        radii = ", ".join(f"{length(r * scale.cell)} or {r:.3g} cells" for r in sorted(set(scenario.radii))[:8])
        alone = ", so it reads one cell" if max(scenario.radii) < 1 else ""
        yield f"sensor: radius {radii}{alone} (team.radius)"
    if unit := scale.size(SPEED):
        yield f"speed: {_speed(scenario.team.max_speed, unit)} (team.max_speed)"
    if unit := scale.size(DIFFUSIVITY):
        bare = scenario.flow.diffusivity
        yield f"diffusivity: {bare * unit:.4g} m2/s or {bare:.3g} square cells a step (flow.diffusivity)"
    if scale.cell:
        yield from (f"caution: {caution}" for caution in _absurdities(scenario, scale.cell, scale.size(SPEED)))


def _speed(speed: float, unit: float) -> str:
    if math.isinf(speed):
        return "unlimited, so agents jump to any cell"
    stated = f"{speed * unit:.4g} m/s or {speed:.3g} cells a step"
    if not 1 <= speed <= 2 * limits.SIDE:
        return stated
    diagonal = max(down + int(math.sqrt(speed**2 - down**2)) for down in range(int(speed) + 1)) / math.sqrt(2)
    return (
        f"{stated}. Moves are whole cells, which allows {int(speed) * unit:.4g} m/s along an axis and "
        f"{diagonal * unit:.4g} m/s along a diagonal"
    )


def _absurdities(scenario: Scenario, cell: float, speed_unit: float | None) -> Iterator[str]:
    side, speed = max(map(int, scenario.grid.shape)), scenario.team.max_speed
    area = f"an area {length(side * cell)} across"
    longest = {  # each length, and the most that fits in the area
        "team.radius": (max(scenario.radii), side / 2),
        "sources.width": (scenario.sources.width, side),
        "prior.length_scale": (scenario.prior.length_scale, side),
        "policy.separation": (scenario.policy.separation, side),
    }
    for key, (cells, most) in longest.items():
        if cells > most:
            yield f'{key} is {length(cells * cell)}, in {area}. {_REMEDY} "200 m".'
    if speed_unit and math.isfinite(speed) and (speed > side or speed * speed_unit > _FASTEST):
        yield f'team.max_speed is {speed * speed_unit:.4g} m/s, in {area}. {_REMEDY} "2 m/s".'
    if speed * scenario.run.steps < 1:
        yield f"team.max_speed covers {length(speed * scenario.run.steps * cell)} in the run, under one cell."
    if math.sqrt(2 * scenario.flow.diffusivity * _MIXING_STEPS) > side / 4:
        yield f'flow.diffusivity spreads a source over {area} within {_MIXING_STEPS} steps. {_REMEDY} "5 m2/s".'
