"""Sharing out targets without IDs: the Jacobi iteration of Du et al. (arXiv 2010.14082)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import RandomKey, uniform
from jaxucb.world.network import Network

_STEP = 0.5


class Assignment(NamedTuple):
    targets: Int[Array, " agent"]
    iterations: Int[Array, ""]
    capped: Bool[Array, ""]
    messages: Int[Array, ""]


class _Talk(NamedTuple):
    probabilities: Float[Array, "agent candidate"]
    heard: Int[Array, "listener origin"]  # the latest sampled cell known from each origin, or -1
    stamps: Int[Array, "listener origin"]  # the iteration in which that cell was sampled
    quiet: Int[Array, ""]  # iterations for which every vector has rested at a vertex
    iteration: Int[Array, ""]
    messages: Int[Array, ""]


def project(vector: Float[Array, " n"]) -> Float[Array, " n"]:
    """The nearest point of the probability simplex."""
    falling = jnp.sort(vector)[::-1]
    shift = jnp.max((jnp.cumsum(falling) - 1) / jnp.arange(1, len(vector) + 1))
    return jnp.maximum(vector - shift, 0)


def jacobi(
    candidates: Int[Array, "agent candidate"],
    scores: Float[Array, "agent candidate"],
    network: Network,
    positions: Int[Array, " agent"],
    max_iterations: Int[Array, ""],
    key: RandomKey,
    preferred: Int[Array, " agent"] | None = None,
) -> Assignment:
    """Every agent runs the same rule on its own candidates, and all move at once.

    A sample travels one hop per iteration. Its origin only tells a new sample from an old one of the same
    agent, as a random tag would. No agent is ranked above another. An agent starts undecided, or on the
    candidate with its `preferred` index.
    """
    agents = len(candidates)
    everyone, own = jnp.arange(agents), jnp.eye(agents, dtype=bool)
    low, high = scores.min(axis=1, keepdims=True), scores.max(axis=1, keepdims=True)
    gains = 0.5 + (scores - low) / jnp.where(high > low, high - low, 1)

    def iterate(talk: _Talk) -> _Talk:
        sample_key, link_key = jax.random.split(jax.random.fold_in(key, talk.iteration))
        cumulative = jnp.cumsum(talk.probabilities, axis=1)
        choice = jnp.argmax(cumulative > uniform(sample_key, (agents, 1)) * cumulative[:, -1:], axis=1)
        heard = jnp.where(own, candidates[everyone, choice][:, None], talk.heard)
        stamps = jnp.where(own, talk.iteration, talk.stamps)

        links = network.links(positions, link_key)
        relay = jnp.argmax(jnp.where((links | own)[:, :, None], stamps[None], -2), axis=1)
        heard, stamps = heard[relay, everyone[None]], stamps[relay, everyone[None]]

        # A cell that another agent has sampled adds nothing to the team's sum.
        taken = (candidates[:, :, None] == jnp.where(own, -1, heard)[:, None]).any(axis=2)
        probabilities = jax.vmap(project)(talk.probabilities + _STEP * gains * ~taken)
        support = probabilities > 0
        resting = (support.sum(axis=1) == 1).all() & (support == (talk.probabilities > 0)).all()
        messages = talk.messages + links.sum(dtype=jnp.int32)
        return _Talk(probabilities, heard, stamps, (talk.quiet + 1) * resting, talk.iteration + 1, messages)

    # News crosses any connected graph in fewer hops than there are agents.
    def moving(talk: _Talk) -> Array:
        return (talk.quiet < agents) & (talk.iteration < max_iterations)

    nothing, zero = jnp.full((agents, agents), -1, jnp.int32), jnp.int32(0)
    count = gains.shape[1]
    start = jnp.ones_like(gains) / count if preferred is None else jax.nn.one_hot(preferred, count, dtype=gains.dtype)
    talk = lax.while_loop(moving, iterate, _Talk(start, nothing, nothing, zero, zero, zero))
    targets = candidates[everyone, jnp.argmax(talk.probabilities, axis=1)]
    return Assignment(targets, talk.iteration, talk.quiet < agents, talk.messages)
