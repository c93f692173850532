"""The policy protocol. A policy sees the belief, never the truth."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import RandomKey, Scalar, Step, pytree
from jaxucb.policies.belief import Belief
from jaxucb.policies.raster import Raster
from jaxucb.world.motion import Motion
from jaxucb.world.sensor import Sensor


@pytree
class Situation:
    """What a policy may know besides the belief. Cells are indices: row * columns + column."""

    step: Step
    positions: Int[Array, " agent"]  # where the agents last measured
    beta: Scalar  # the schedule's value on this step
    key: RandomKey  # fresh on each step of each trial
    navigable: Bool[Array, " cell"]
    separation: Scalar | None
    steps: Step  # in the whole run
    arrived: Bool[Array, " agent"]  # who measured at their goal. Under a speed limit that can take several steps
    prior_std: Scalar
    length_scale: Scalar  # of the prior
    options: dict[str, Array]  # those that the policy declares
    raster: Raster
    _sensor: Sensor
    _motion: Motion

    @property
    def agents(self) -> int:
        return len(self.positions)

    @property
    def shape(self) -> tuple[int, int]:
        return self._sensor.grid.shape

    @property
    def radius(self) -> Scalar:
        """The largest of the `radii`."""
        return self.radii.max()

    @property
    def radii(self) -> Float[Array, " agent"]:
        return self._sensor.radii

    @property
    def max_speed(self) -> Scalar | None:
        """In cells a step. None where there is no limit."""
        return None if self._motion.unlimited else self._motion.max_speed

    @property
    def coordinates(self) -> Int[Array, "cell 2"]:
        """Each cell's row and column."""
        return self._sensor.grid.coordinates(self._sensor.grid.cells)

    def distances(self, origins: Int[Array, " n"]) -> Float[Array, "n cell"]:
        """How far an agent must travel from each origin to each cell. Unless agents teleport, ways go round land."""
        origins = jnp.asarray(origins)
        return self._motion.charted(origins).distance(origins[:, None], self._sensor.grid.cells[None])

    def footprint(
        self, cell: Int[Array, ""], agent: Int[Array, ""] | int
    ) -> tuple[Int[Array, " slot"], Float[Array, " slot"]]:
        """The cells that an agent reads from there, and each reading's precision. That is 0 in unused slots."""
        cells, _, precisions = self._sensor.footprint(jnp.asarray(cell), agent)
        return cells, precisions


class Decision(NamedTuple):
    """One target cell per agent, and the memory for the next step.

    Pass on the `belief` that `Belief.top` returned, to save the next step from repeating its work.
    """

    targets: Int[Array, " agent"]
    memory: Any = None
    belief: Belief | None = None


@runtime_checkable
class Policy(Protocol):
    """Two pure JAX functions, written for one trial.

    Targets are a set that the engine shares out among the agents. A policy with the attribute
    `steers = True` instead sends agent i to target i. `options` maps the names of its own numbers and arrays to
    their defaults, and `uses_beta = False` tells `tune` to leave beta alone.
    """

    def init(self, situation: Situation) -> Any:
        """The memory at step 0: any pytree of arrays. A policy without memory need not define this."""
        return None

    def step(self, memory: Any, belief: Belief, situation: Situation) -> Decision: ...
