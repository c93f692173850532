"""Velocity on cell faces, in cells per step."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, pytree, real, stored
from jaxucb.scenario import Scenario
from jaxucb.world.frames import Frames, build_frames
from jaxucb.world.site import Site

_SWAY = 0.25  # how far the line between the two gyres swings


class Faces(NamedTuple):
    along_columns: Float[Array, "row column+1"]
    along_rows: Float[Array, "row+1 column"]


@runtime_checkable
class Flow(Protocol):
    def faces(self, shape: tuple[int, int], time: Scalar) -> Faces: ...

    def top_speed(self) -> float:
        """A bound on either component at any time. It sets the number of sub-steps."""


@pytree
class Uniform:
    velocity: Float[Array, " 2"]

    def faces(self, shape: tuple[int, int], time: Scalar) -> Faces:
        rows, columns = shape
        return Faces(jnp.full((rows, columns + 1), self.velocity[0]), jnp.full((rows + 1, columns), self.velocity[1]))

    def top_speed(self) -> float:
        return float(np.abs(self.velocity).max())


@pytree
class Gyre:
    """The time-periodic double gyre: psi = sin(pi f(x, t)) sin(pi y) on [0, 2] x [0, 1].

    Differences of psi between cell corners give face velocities with no divergence.
    """

    speed: Scalar
    period: Scalar

    def faces(self, shape: tuple[int, int], time: Scalar) -> Faces:
        rows, columns = shape
        x, y = jnp.linspace(0, 2, columns + 1), jnp.linspace(0, 1, rows + 1)
        sway = _SWAY * jnp.sin(2 * jnp.pi * (time % self.period) / self.period)
        amplitude = self.speed * min(rows, columns / 2) / jnp.pi
        stream = amplitude * jnp.outer(*stored((jnp.sin(jnp.pi * y), jnp.sin(jnp.pi * x * (sway * (x - 2) + 1)))))
        return Faces(-jnp.diff(stream, axis=0), jnp.diff(stream, axis=1))

    def top_speed(self) -> float:
        return float(self.speed) * (1 + 2 * _SWAY)


@pytree
class Recorded:
    """Velocity at cell centres, from a file."""

    frames: Frames

    def faces(self, shape: tuple[int, int], time: Scalar) -> Faces:
        u, v = self.frames.at(time)
        u, v = jnp.pad(u, ((0, 0), (1, 1)), "edge"), jnp.pad(v, ((1, 1), (0, 0)), "edge")
        return Faces((u[:, 1:] + u[:, :-1]) / 2, (v[1:] + v[:-1]) / 2)

    def top_speed(self) -> float:
        return float(np.abs(self.frames.values).max())


def _recorded(scenario: Scenario, site: Site) -> Recorded:
    currents = site.currents
    assert currents is not None
    velocities = np.stack([currents.along_columns, currents.along_rows], axis=1)
    return Recorded(build_frames(currents.times, velocities, currents.loops))


FLOWS: dict[str, Callable[[Scenario, Site], Flow]] = {
    "gyre": lambda scenario, site: Gyre(real(scenario.flow.speed), real(scenario.flow.period)),
    "uniform": lambda scenario, site: Uniform(real(scenario.flow.velocity)),
    "still": lambda scenario, site: Uniform(real((0, 0))),
    "file": _recorded,
}
