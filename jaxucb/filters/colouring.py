"""A square root with few columns for the squared-exponential covariance, right between nearby cells.

That covariance is a sum of independent bumps on a lattice. Each bump gets one of E colours and a fixed random
sign, and column e is the sum of the bumps of colour e. Two cells then correlate as they should unless they are
far enough apart to touch different bumps of one colour. The distance between such bumps is the period.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Step, pytree, real, static

_TAIL = 2.4  # length scales past which a bump is under 0.3 % of its height


class Factor(NamedTuple):
    """A banded matrix from the nodes of a lattice to the cells along one axis."""

    nodes: Int[Array, "tap line"]
    weights: Float[Array, "tap line"]


def spread(rows: Factor, columns: Factor, values: Float[Array, "node_row node_column n"]) -> Float[Array, "cell n"]:
    """From values on the nodes to values on the cells, an axis at a time."""

    def along(axis: int, factor: Factor, values: Array) -> Array:
        def term(tap: Step | int) -> Array:
            return jnp.expand_dims(factor.weights[tap], (1 - axis, 2)) * jnp.take(values, factor.nodes[tap], axis)

        return lax.fori_loop(1, len(factor.nodes), lambda tap, total: total + term(tap), term(0))

    return along(1, columns, along(0, rows, values)).reshape(-1, values.shape[-1])


@pytree
class Colouring:
    rows: Factor
    columns: Factor
    colours: Int[Array, "node_row node_column"]
    signs: Float[Array, "node_row node_column"]
    count: int = static()

    def root(self, water: Bool[Array, "row column"]) -> Float[Array, "cell colour"]:
        """Rows have length 1 on water and 0 on land."""
        bumps = self.signs[:, :, None] * jax.nn.one_hot(self.colours, self.count, dtype=self.signs.dtype)
        root = spread(self.rows, self.columns, bumps)
        return root * (water.ravel() / jnp.linalg.norm(root, axis=1))[:, None]


def bump_spacing(length_scale: float) -> float:
    """In cells. At 0.9 length scales the sum of the bumps' squares ripples by under 1 %."""
    return max(0.9 * length_scale, 1)


def _bumps(side: int, length_scale: float) -> tuple[Int[np.ndarray, "tap line"], Float[np.ndarray, "tap line"]]:
    spacing, cells = bump_spacing(length_scale), np.arange(side)
    if spacing > 1:
        nodes = np.ceil((cells - _TAIL * length_scale) / spacing) + np.arange(math.ceil(2 * _TAIL / 0.9))[:, None]
        weights = np.exp(-(((nodes * spacing - cells) / length_scale) ** 2))
    else:
        # A bump narrower than a cell is not a sampled Gaussian. It is the kernel's square root under convolution.
        kernel = np.exp(-0.5 * (np.fft.fftfreq(32, 1 / 32) / max(length_scale, 0.05)) ** 2)
        bump = np.fft.fftshift(np.fft.ifft(np.sqrt(np.fft.fft(kernel).real)).real)
        bump = bump[np.abs(bump) > 3e-3 * bump.max()]
        nodes, weights = cells + np.arange(len(bump))[:, None], np.repeat(bump[:, None], side, axis=1)
    return (nodes - nodes.min()).astype(np.int32), weights


def _best_shift(count: int, shape: tuple[int, int]) -> int:
    """The s for which the colours (s * row + column) mod `count` repeat furthest apart: a near-hexagonal pattern."""
    down = np.arange(1, min(shape[0], 2 * math.isqrt(count) + 2))[:, None]
    across = down * np.arange(count)[None] % count
    across = np.minimum(across, count - across)
    return int(np.where(across < shape[1], np.hypot(down, across), np.inf).min(axis=0, initial=np.inf).argmax())


def build_colouring(shape: tuple[int, int], length_scale: float, count: int) -> Colouring:
    parts = [_bumps(side, length_scale) for side in shape]
    down, across = (int(nodes.max()) + 1 for nodes, _ in parts)
    colours = (_best_shift(count, (down, across)) * np.arange(down)[:, None] + np.arange(across)) % count
    signs = np.random.RandomState(0).choice([-1, 1], colours.shape)  # the old generator, whose stream is frozen
    rows, columns = (Factor(jnp.asarray(nodes), real(weights)) for nodes, weights in parts)
    return Colouring(rows, columns, jnp.asarray(colours, jnp.int32), real(signs), count)
