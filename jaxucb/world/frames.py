"""Values from a file at a few times, linear in between."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, pytree, real, static

_CHEAP = 2**21  # numbers


@pytree
class Frames:
    """Past the last frame it holds, or starts again if it `loops`."""

    times: Float[Array, " frame"]
    values: Float[Array, "frame *shape"]
    loops: bool = static()

    def at(self, time: Scalar) -> Float[Array, "*shape"]:
        if self.loops:
            time = self.times[0] + (time - self.times[0]) % (self.times[-1] - self.times[0])
        last = len(self.times) - 1
        before = jnp.clip(jnp.sum(self.times <= time) - 1, 0, last)
        after = jnp.minimum(before + 1, last)
        span = self.times[after] - self.times[before]
        weight = jnp.clip((time - self.times[before]) / jnp.where(span > 0, span, 1), 0, 1)
        return (1 - weight) * self.values[before] + weight * self.values[after]


def build_frames(times: Float[np.ndarray, " frame"], values: Float[np.ndarray, "frame *shape"], loops: bool) -> Frames:
    """A longer run needs more frames. Where it costs little the last is repeated, so that the program's shape stays."""
    room = next((size for size in (64, 512) if len(times) <= size <= _CHEAP // values[0].size), len(times))
    kept = np.minimum(np.arange(room), len(times) - 1)
    return Frames(real(times[kept]), real(values[kept]), loops)
