"""The agents' side of a step: deciding and learning. Nothing here sees the truth."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxucb.arrays import Purpose, RandomKey, Scalar, Step, key_for
from jaxucb.episode.guard import Extent, extent_of, widened
from jaxucb.episode.setup import Setup
from jaxucb.filters.consensus import consensus
from jaxucb.filters.innovation import Evidence
from jaxucb.filters.wrapper import scale_of
from jaxucb.policies.assignment import Assignment, jacobi
from jaxucb.policies.base import Policy, Situation
from jaxucb.policies.belief import Belief, believe, keep_bound, tie_breakers
from jaxucb.policies.checking import checked_step, first_memory
from jaxucb.policies.routing import commit, match
from jaxucb.world.motion import Leg
from jaxucb.world.sensor import Readings
from jaxucb.world.stencil import Stencil


class Team(NamedTuple):
    """With finite consensus rounds, `own` and `memory` have a leading agent axis."""

    common: Any
    own: Any
    memory: Any
    positions: Int[Array, " agent"]
    goals: Int[Array, " agent"]
    ties: Float[Array, " cell"]
    offsets: Float[Array, "agent 2"] | None  # see `Leg`
    extent: Extent  # of the prior's mean and of all readings so far


class Choice(NamedTuple):
    """Diagnostics of `decide`."""

    valid: Bool[Array, ""]  # whether an agent can stand on every target
    assignment: Assignment | None
    travelled: Scalar
    searched: Belief | None  # what the policy passed on, if there is one shared belief


class Passage(NamedTuple):
    """The part of a prediction that no reading changes."""

    stencil: Stencil
    advanced: Any  # the filter's `common` after the step


class Lesson(NamedTuple):
    """Diagnostics of `learn`."""

    evidence: Evidence
    messages: Int[Array, ""] | None


def init_team(setup: Setup, policy: Policy, trial_key: RandomKey) -> Team:
    common, own = setup.filter.init()
    positions = setup.motion.start
    if positions is None:  # a stand-in: on step 0 the agents are put down on their first targets
        positions = jnp.nonzero(setup.motion.navigable, size=setup.agents)[0].astype(jnp.int32)
    situation = _situation(setup, policy, positions, positions, jnp.int32(0), trial_key)
    memory = first_memory(policy, situation)
    extent = extent_of(setup.filter.mean(common, own)[: setup.grid.size], setup.grid.water.ravel())
    if setup.rounds is not None:
        own, memory = jax.tree.map(lambda part: jnp.stack([part] * setup.agents), (own, memory))
    ties = tie_breakers(key_for(trial_key, 0, Purpose.TIES), setup.grid.size)
    return Team(common, own, memory, positions, positions, ties, setup.motion.centred(setup.agents), extent)


def per_belief(setup: Setup, team: Team, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(belief, own, *arguments)` on the shared belief, or stacked over each agent's own."""

    def one(own: Any, *arguments: Any) -> Any:
        belief = believe(setup.filter, team.common, own, setup.sensor, setup.motion.navigable, team.ties)
        return function(belief, own, *arguments)

    return (one if setup.rounds is None else jax.vmap(one))(team.own, *arguments)


def decide(setup: Setup, policy: Policy, team: Team, step: Step, trial_key: RandomKey) -> tuple[Team, Choice]:
    """Steps 3 and 4 of Algorithm 1: score the cells, share out the targets, and move."""
    agents, steers = setup.agents, getattr(policy, "steers", False)
    situation = _situation(setup, policy, team.positions, team.goals, step, trial_key)
    negotiates = setup.jacobi_cap is not None and not steers

    def propose(belief: Belief, own: Any, memory: Any) -> tuple[Any, ...]:
        seen = dataclasses.replace(situation, prior_std=scale_of(setup.filter, own))
        decision = checked_step(policy, memory, belief, seen)
        targets = decision.targets
        scores = belief.mean[targets] + situation.beta * belief.std(targets) if negotiates else None
        return (
            targets,
            scores,
            decision.memory,
            keep_bound(own, decision.belief),
            decision.belief if setup.rounds is None else None,
        )

    proposed, scores, memory, own, searched = per_belief(setup, team, propose, team.memory)
    valid = ((proposed >= 0) & (proposed < setup.grid.size) & setup.motion.navigable[proposed]).all()

    assignment = None
    targets = proposed if setup.rounds is None else jnp.diagonal(proposed)  # agent i takes its i-th choice
    if negotiates and setup.network is not None and setup.jacobi_cap is not None:
        proposed, scores = (jnp.broadcast_to(part, (agents, agents)) for part in (proposed, scores))
        key = key_for(trial_key, step, Purpose.ASSIGNMENT)
        # Slow agents would swap distant targets on every step, unless each first asks for the one nearest its goal.
        nearest = None
        if setup.motion.max_speed is not None:
            nearest = setup.motion.charted(team.goals).distance(team.goals[:, None], proposed).argmin(axis=1)
        assignment = jacobi(proposed, scores, setup.network, team.positions, setup.jacobi_cap, key, nearest)
        targets = assignment.targets

    moved, travelled = _travel(setup, team, targets, step, steers)
    return moved._replace(own=own, memory=memory), Choice(valid, assignment, travelled, searched)


def passage_of(setup: Setup, common: Any, step: Step) -> Passage:
    stencil = setup.model.stencil(step)
    return Passage(stencil, setup.filter.advance(common, stencil))


def learn(
    setup: Setup, team: Team, readings: Readings, step: Step, trial_key: RandomKey, passage: Passage | None = None
) -> tuple[Team, Lesson]:
    """Step 2 of Algorithm 1: fuse the readings, update and predict.

    The readings are shaped (agent, cluster, slot). With one shared belief, the first axis may have any length.
    """
    filter, (stencil, advanced) = setup.filter, passage or passage_of(setup, team.common, step)
    team = team._replace(extent=widened(team.extent, readings))

    def kalman(own: Any, precisions: Array) -> Any:
        clusters = Readings(*(lax.collapse(part, 0, 2) for part in (readings.cells, readings.values, precisions)))
        own, evidence = filter.update(team.common, own, clusters)
        return filter.predict(advanced, own, stencil), evidence

    if setup.rounds is None or setup.network is None:
        own, evidence = kalman(team.own, readings.precisions)
        return team._replace(common=advanced, own=own), Lesson(evidence, None)
    key = key_for(trial_key, step, Purpose.LINKS)
    weights, messages = consensus(setup.network, setup.rounds, team.positions, key)
    own, evidence = jax.vmap(kalman)(team.own, weights[:, :, None, None] * readings.precisions[None])
    return team._replace(common=advanced, own=own), Lesson(evidence, messages)


def _travel(setup: Setup, team: Team, targets: Int[Array, " agent"], step: Step, steers: bool) -> tuple[Team, Scalar]:
    """The team with new positions and goals, and the distance that it has covered."""
    motion, goals = setup.motion.charted(team.positions, team.goals, targets), targets
    if motion.max_speed is not None and not steers:
        if setup.network is None:  # matching needs someone who sees the whole team
            targets = match(motion, team.goals, targets)
        goals = commit(motion, team.positions, team.goals, targets, setup.sensor.radii)
    first = goals if motion.start is None else motion.start
    placed = Leg(first, team.offsets, jnp.zeros(setup.agents))
    leg = jax.tree.map(
        lambda *both: jnp.where(step == 0, *both), placed, motion.travel(team.positions, team.offsets, goals)
    )
    goals = goals if steers else jnp.where(step == 0, first, goals)
    return team._replace(positions=leg.positions, goals=goals, offsets=leg.offsets), leg.lengths.sum()


def _situation(
    setup: Setup,
    policy: Policy,
    positions: Int[Array, " agent"],
    goals: Int[Array, " agent"],
    step: Step,
    trial_key: RandomKey,
) -> Situation:
    return Situation(
        step=step,
        positions=positions,
        beta=setup.schedule.beta(step),
        key=key_for(trial_key, step, Purpose.POLICY),
        navigable=setup.motion.navigable,
        separation=setup.separation,
        steps=setup.steps,
        arrived=(positions == goals) & (step > 0),
        prior_std=setup.filter.prior.std,
        length_scale=setup.length_scale,
        options=setup.options.of(policy),
        raster=setup.raster,
        _sensor=setup.sensor,
        _motion=setup.motion,
    )
