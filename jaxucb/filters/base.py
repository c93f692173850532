"""The filter protocol.

In the paper's symbols `mean` is phi-hat, `variance` is the diagonal of Sigma, and a step is `Kalman`:
`update`, then `predict`. With emitters the state is the concentration followed by the emission field.

A filter keeps two things. `common` does not depend on any reading, so one copy serves every trial and
agent. `own` is what one holder has learned. In a filter that wraps no other, it is a named tuple of which only
the first field depends on the values read, and does so linearly.
"""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxucb.arrays import RandomKey
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.prior import Prior
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil

Boost = Float[Array, "*#cell"] | float  # a factor on the variance of the process noise


class Footprint(NamedTuple):
    """Counts of numbers."""

    common: int
    own: int
    row: int  # that a reading takes from them


@runtime_checkable
class Filter(Protocol):
    @property
    def lazy(self) -> bool:
        """Whether `std_bound` may lie above the standard deviation."""

    @property
    def clustered(self) -> bool:
        """Whether each row of the readings must be a cluster, as `world.clusters` makes them."""

    @property
    def prior(self) -> Prior: ...

    @property
    def sequential(self) -> bool:
        """Whether the heavy kernels take trials `in_turn`."""

    def init(self) -> tuple[Any, Any]:
        """`common` and `own` before any reading."""

    def update(self, common: Any, own: Any, readings: Readings) -> tuple[Any, Evidence]:
        """`own` after `readings`, and what they say of the belief before them."""

    def advance(self, common: Any, stencil: Stencil) -> Any:
        """`common` one step later."""

    def predict(self, advanced: Any, own: Any, stencil: Stencil, boost: Boost = 1.0) -> Any:
        """`own` one step later, given what `advance` returned."""

    def mean(self, common: Any, own: Any) -> Float[Array, " state"]: ...

    def std(self, common: Any, own: Any, cells: Int[Array, " n"]) -> Float[Array, " n"]: ...

    def std_bound(self, own: Any) -> Float[Array, " state"]:
        """A cheap upper bound on the standard deviation."""

    def tighten(self, own: Any, bound: Float[Array, " cell"]) -> Any:
        """`own` with a better bound for the concentration."""

    def deviations(self, common: Any, own: Any, key: RandomKey, count: int) -> Float[Array, "count state"]:
        """Draws from N(0, Sigma)."""

    def footprint(self) -> Footprint: ...


def predicted(filter: Filter, common: Any, own: Any, stencil: Stencil) -> tuple[Any, Any]:
    """Both one step later, for a belief that shares `common` with no other."""
    advanced = filter.advance(common, stencil)
    return advanced, filter.predict(advanced, own, stencil)


def transition(stencil: Stencil, states: Float[Array, "state *n"]) -> Float[Array, "state *n"]:
    """A @ states. An emission layer stays as it is and adds itself to the concentration."""
    cells = stencil.size
    if len(states) == cells:
        return stencil.apply(states)
    return jnp.concatenate([stencil.apply(states[:cells]) + states[cells:], states[cells:]])
