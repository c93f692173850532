"""The true field, behind one protocol, and a truth that replays a recording."""

from typing import NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxucb.arrays import RandomKey, Step, pytree, real
from jaxucb.world.frames import Frames


class Pollution(NamedTuple):
    """The truth, kept apart by origin so that each source's peak can be followed."""

    plumes: Float[Array, "source cell"]
    releases: Float[Array, "source cell"]  # added once by a puff, and on every step by an emitter
    disturbance: Float[Array, " cell"] | None = None  # accumulated process noise
    background: Float[Array, " cell"] | None = None

    @property
    def field(self) -> Float[Array, " cell"]:
        return sum((part for part in (self.disturbance, self.background) if part is not None), self.plumes.sum(axis=0))


@runtime_checkable
class Truth(Protocol):
    @property
    def count(self) -> int:
        """Of plumes."""

    def init(self, trial_key: RandomKey) -> Pollution: ...

    def advance(self, pollution: Pollution, step: Step, trial_key: RandomKey) -> Pollution:
        """From `step` to `step + 1`."""

    def emission(self, pollution: Pollution, step: Step) -> Float[Array, " cell"] | None:
        """What emitters add to each cell on this step, if there are any."""


@pytree
class Replay:
    """The same field in every trial."""

    frames: Frames

    @property
    def count(self) -> int:
        return 1

    def init(self, trial_key: RandomKey) -> Pollution:
        return self._at(jnp.int32(0))

    def advance(self, pollution: Pollution, step: Step, trial_key: RandomKey) -> Pollution:
        return self._at(step + 1)

    def emission(self, pollution: Pollution, step: Step) -> None:
        return None

    def _at(self, step: Step) -> Pollution:
        field = self.frames.at(real(step)).reshape(1, -1)
        return Pollution(field, field)
