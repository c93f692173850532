"""A planner that asks which place is worth going to, where D-UCB asks which cell might be highest."""

from typing import ClassVar

import jax.numpy as jnp
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from jaxucb.policies.base import Decision, Policy, Situation
from jaxucb.policies.belief import Belief
from jaxucb.policies.selection import Vacancies, best_cells


class Scout(Policy):
    steers = True
    uses_beta = False
    options: ClassVar = {
        "curiosity": 0.06,
        "tails": 2.0,
        "blur": 1.0,
        "clear": 2.0,
        "haste": 0.03,
        "along": 0.0,
        "manhattan": 0.0,
        "lane": 0.0,
        "soft": 0.0,
        "own": 0.0,
        "home": 0.0,
    }

    def step(self, memory: None, belief: Belief, situation: Situation) -> Decision:
        o, places = situation.options, situation.coordinates
        means = belief.ranked(belief.mean)
        leaders = best_cells(means, situation.agents, situation.navigable, places, situation.separation)
        best = belief.mean[leaders[-1]]
        std = jnp.maximum(o["tails"] * belief.rough_std(), 1e-6 * situation.prior_std)
        z = (belief.mean - best) / std
        gain = lax.optimization_barrier(std * (norm.pdf(z) - jnp.abs(z) * norm.cdf(-jnp.abs(z))) * situation.navigable)
        scale = jnp.maximum(situation.length_scale, 0.4)
        worth = o["curiosity"] * situation.agents * (situation.steps - situation.step) / (2 * jnp.pi * scale**2)
        usual = jnp.where(situation.navigable, belief.mean, 0).sum() / situation.navigable.sum()
        away = situation.distances(situation.positions)
        order = jnp.argsort(away[:, leaders[0]])

        def choose(carry, agent):
            gain, vacancies = carry
            width = jnp.hypot(situation.radii[agent] / 2, scale)
            prospect = worth * _blurred(gain.reshape(situation.shape), o["blur"] * width).ravel()
            here = places[situation.positions[agent]]
            offsets = (places - here[None]) * 1.0
            value = belief.mean - usual + prospect
            if situation.max_speed is not None:
                length = away[agent] + o["manhattan"] * (jnp.abs(offsets).sum(axis=1) - away[agent])
                steps = jnp.maximum(length / situation.max_speed - 1, 0) * (situation.step > 0)
                passed = 0
                for share in (0.17, 0.5, 0.83):
                    row, column = jnp.round(here[None] + share * offsets).astype(jnp.int32).T
                    passed += prospect[row * situation.shape[1] + column] / 3
                passed = o["along"] * passed * away[agent] / width * (situation.step > 0)
                value = jnp.maximum(belief.mean - usual, 0) * jnp.exp(-(o["haste"] + o["home"]) * steps) + (
                    prospect + passed
                ) * jnp.exp(-o["haste"] * steps)
            cell = jnp.argmax(jnp.where(vacancies.allowed, belief.ranked(value), -jnp.inf)).astype(jnp.int32)
            gap = jnp.linalg.norm(places - places[cell][None] * 1.0, axis=1)
            if situation.max_speed is not None:
                leg = offsets[cell]
                share = jnp.clip(
                    offsets @ leg / jnp.maximum(leg @ leg, 1), jnp.where(situation.step > 0, 1 - o["lane"], 1), 1
                )
                gap = jnp.linalg.norm(offsets - share[:, None] * leg[None], axis=1)
            gain = gain * (1 - jnp.exp(-((gap / (o["clear"] * width)) ** 4)))
            return (gain, vacancies.take(cell, places, situation.separation)), cell

        _, cells = lax.scan(choose, (gain, Vacancies(situation.navigable, situation.navigable)), order)
        return Decision(cells[jnp.argsort(order)])


def _blurred(field: Float[Array, "row column"], width: Array) -> Float[Array, "row column"]:
    down, across = (jnp.exp(-0.5 * ((jnp.arange(n)[:, None] - jnp.arange(n)[None]) / width) ** 2) for n in field.shape)
    return down @ field @ across
