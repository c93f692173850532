"""Adding to a covariance while its square root keeps its columns.

That is exact only for a square root with a column for each row. With fewer, each cell's variance is still exact.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, squared_lengths

Root = Float[Array, "state column"]


def add_noise(root: Root, noise: Root) -> Root:
    """A root of X X^T + W W^T. Each row gains the multiple of W's that gives it that variance.

    W is coloured as X is, so distant cells stay uncorrelated. Random mixing would correlate them by chance, and
    readings would then drain the variance all round an agent.
    """
    if root.shape[1] >= len(root):
        return _joined(root, noise)
    overlap = _ratio((root * noise).sum(axis=1), squared_lengths(noise))
    length = jnp.hypot(overlap, 1) + jnp.abs(overlap)
    return root + jnp.where(overlap > 0, 1 / length, length)[:, None] * noise


def forget(root: Root, unread: Root, kept: Scalar) -> Root:
    """A root of kept X X^T + (1 - kept) U U^T. Each row moves towards U's until it has that variance."""
    if root.shape[1] >= len(root):
        return _joined(jnp.sqrt(kept) * root, jnp.sqrt(1 - kept) * unread)
    towards = unread - root
    overlap = _ratio((root * towards).sum(axis=1), squared_lengths(towards))
    share = _sqrt(overlap**2 + (1 - kept) * jnp.maximum(1 + 2 * overlap, 0)) - overlap
    return root + jnp.clip(share, 0, 1)[:, None] * towards


def _joined(first: Root, second: Root) -> Root:
    return lax.linalg.qr(jnp.concatenate([first, second], axis=1).T, full_matrices=False)[1].T


# Both are 0, with a finite derivative, on land.
def _ratio(top: Array, bottom: Array) -> Array:
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)


def _sqrt(values: Array) -> Array:
    return jnp.where(values > 0, jnp.sqrt(jnp.where(values > 0, values, 1)), 0)
