"""Adding to a covariance while its square root keeps its columns.

That is exact only for a square root with a column for each row. With fewer, each cell's variance is still exact.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxucb.arrays import Scalar, Step, normal, squared_lengths
from jaxucb.filters.innovation import deviation

Root = Float[Array, "state column"]


def add_noise(root: Root, noise: Root, step: Step | None) -> Root:
    """A root of X X^T + W W^T, by a shuffle that follows `step` if there is one."""
    if root.shape[1] >= len(root):
        return _joined(root, noise)
    return _aligned(root, noise) if step is None else _shuffled(root, noise, step)


def _shuffled(root: Root, noise: Root, step: Step) -> Root:
    """W's columns change places on each step, so that the cross terms average out."""
    # The same shuffle serves every trial, which keeps the covariance independent of the trial's random numbers.
    draws = normal(jax.random.fold_in(jax.random.key(0, impl="threefry2x32"), step), (root.shape[1],))
    shuffle = jnp.sign(draws)[None] * jax.nn.one_hot(jnp.argsort(jnp.abs(draws)), len(draws), dtype=root.dtype)
    mixed = root + noise @ shuffle
    return mixed * deviation(_ratio(squared_lengths(root) + squared_lengths(noise), squared_lengths(mixed)))[:, None]


def _aligned(root: Root, noise: Root) -> Root:
    """For a W that is coloured as X is. Each row gains the multiple of W's that gives it the right variance.

    Distant cells then stay uncorrelated. A shuffle correlates them by chance, and readings then drain the variance all
    round an agent.
    """
    overlap = _ratio((root * noise).sum(axis=1), squared_lengths(noise))
    length = jnp.hypot(overlap, 1) + jnp.abs(overlap)
    return root + jnp.where(overlap > 0, 1 / length, length)[:, None] * noise


def forget(root: Root, unread: Root, kept: Scalar) -> Root:
    """A root of kept X X^T + (1 - kept) U U^T. Each row moves towards U's until it has that variance."""
    if root.shape[1] >= len(root):
        return _joined(jnp.sqrt(kept) * root, jnp.sqrt(1 - kept) * unread)
    towards = unread - root
    overlap = _ratio((root * towards).sum(axis=1), squared_lengths(towards))
    share = deviation(overlap**2 + (1 - kept) * jnp.maximum(1 + 2 * overlap, 0)) - overlap
    return root + jnp.clip(share, 0, 1)[:, None] * towards


def _joined(first: Root, second: Root) -> Root:
    return lax.linalg.qr(jnp.concatenate([first, second], axis=1).T, full_matrices=False)[1].T


def _ratio(top: Array, bottom: Array) -> Array:
    """It is 0, with a finite derivative, on land."""
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)
