"""Earlier beliefs, from which a late reading is replayed."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import jax

BUDGET = 2**27  # bytes


class Moment(NamedTuple):
    """The filter before a step's readings."""

    common: Any
    own: Any
    suspicion: float  # see `calibration.suspicion`


@dataclasses.dataclass(frozen=True)
class History:
    """It keeps one moment for each power of two, and thins out with age.

    A step that 2^j divides is kept for 2^(j + 1) steps. With 2^j the first power from L up, a reading that is L steps
    late has a multiple of 2^j less than 2^j before it, so under 3 L steps are replayed. Where the moments would
    outgrow the `BUDGET`, the oldest go.

    `first` is the step at which the journal begins. Its moment stays, but the prior at step 0 is made again instead.
    """

    first: int = 0
    moments: Mapping[int, Moment] = dataclasses.field(default_factory=dict)

    def before(self, step: int) -> int:
        """The latest step, up to this one, from which a replay can start."""
        return max((kept for kept in self.moments if kept <= step), default=self.first)

    def until(self, step: int) -> Self:
        """Without the moments that a change to that step's readings outdates."""
        return dataclasses.replace(self, moments={kept: one for kept, one in self.moments.items() if kept <= step})

    def keeping(self, step: int, moment: Moment, now: int) -> Self:
        moments = {**self.moments, step: moment}
        room = BUDGET // sum(leaf.nbytes for leaf in jax.tree.leaves(moment[:2]))
        wanted = sorted((kept for kept in moments if 0 < now - kept <= 2 * (kept & -kept)), reverse=True)[:room]
        return dataclasses.replace(
            self, moments={kept: one for kept, one in moments.items() if kept in wanted or kept == self.first > 0}
        )
