"""The policy protocol. A policy sees the belief, never the truth."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

from jaxtyping import Array, Bool, Int

from jaxucb.arrays import RandomKey, Scalar, Step, pytree
from jaxucb.policies.belief import Belief
from jaxucb.policies.raster import Raster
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
    _sensor: Sensor
    _raster: Raster
    _arrived: Bool[Array, " agent"]  # who measured at their goal. Under a speed limit that can take several steps

    @property
    def agents(self) -> int:
        return len(self.positions)

    @property
    def shape(self) -> tuple[int, int]:
        return self._sensor.grid.shape

    @property
    def radius(self) -> Scalar:
        return self._sensor.radius

    @property
    def coordinates(self) -> Int[Array, "cell 2"]:
        """Each cell's row and column."""
        return self._sensor.grid.coordinates(self._sensor.grid.cells)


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
    `steers = True` instead sends agent i to target i.
    """

    def init(self, situation: Situation) -> Any:
        """The memory at step 0: any pytree of arrays. A policy without memory need not define this."""
        return None

    def step(self, memory: Any, belief: Belief, situation: Situation) -> Decision: ...
