"""A `Seeker`'s settings, with the engine's steps compiled for them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxucb.analysis import calibration
from jaxucb.api.field.alarms import Signs, signs_of
from jaxucb.api.field.crew import Cells, for_crew, standing
from jaxucb.api.field.journal import Entries, as_readings
from jaxucb.api.stepping import prepare
from jaxucb.arrays import Scalar, Step
from jaxucb.data.sites import load_site
from jaxucb.engine.runtime import jit, numerics, one_blas_thread
from jaxucb.engine.transformations import refuse_transformed
from jaxucb.episode.algorithm import Trial
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team, decide, init_team, learn, per_belief
from jaxucb.errors import InputError, NumericalError
from jaxucb.policies import NamedPolicy
from jaxucb.policies.checking import BAD_TARGET
from jaxucb.policies.routing import relocate
from jaxucb.scenario import Scenario
from jaxucb.world.sensor import Readings
from jaxucb.world.site import Site


@functools.partial(jit, static_argnums=1)
def _init(setup: Setup, named: NamedPolicy, trial: Trial) -> Team:
    return init_team(setup, named.policy, setup.trial_key(trial))


@functools.partial(jit, static_argnums=1)
def _decide(setup: Setup, named: NamedPolicy, team: Team, step: Step, trial: Trial) -> tuple[Team, Bool[Array, ""]]:
    team, choice = decide(setup, named.policy, team, step, setup.trial_key(trial))
    return team, choice.valid


@jit
def _learn(setup: Setup, team: Team, readings: Readings, step: Step, trial: Trial, share: Scalar) -> tuple[Team, Signs]:
    wiser, lesson = learn(setup, team, readings, step, setup.trial_key(trial))
    return wiser, signs_of(setup, team, wiser, readings, lesson, share)


@jit
def _relocate(setup: Setup, team: Team, positions: Int[Array, " agent"]) -> Team:
    goals = relocate(setup.motion, team.positions, team.goals, positions, setup.sensor.radii)
    offsets = None if team.offsets is None else team.offsets * (positions == team.positions)[:, None]
    return team._replace(positions=positions, goals=goals, offsets=offsets)


@jit
def _mean(setup: Setup, team: Team) -> Float[Array, " cell"]:
    return per_belief(setup, team, lambda belief, own: belief.mean)


@jit
def _std(setup: Setup, team: Team) -> Float[Array, " cell"]:
    return per_belief(setup, team, lambda belief, own: belief.std())


@dataclasses.dataclass(frozen=True)
class Stage:
    """A `Team` that goes with it holds only the `crew`. `legacy` is as in `load_site`."""

    scenario: Scenario
    site: Site
    whole: Setup  # before anyone retired
    policy: NamedPolicy
    trial: int
    legacy: int
    retired: tuple[int, ...] = ()

    @classmethod
    def of(cls, given: Scenario, policy: NamedPolicy, trial: int, legacy: int, retired: tuple[int, ...] = ()) -> Self:
        refuse_transformed("A Seeker")
        site = load_site(given, legacy)
        scenario, setup = prepare(given, site)
        return cls(scenario, site, setup, policy, trial, legacy, retired)

    @property
    def crew(self) -> list[int]:
        """The last agent to retire stays as a stand-in, since a team cannot be empty."""
        agents = self.scenario.team.agents
        return [agent for agent in range(agents) if agent not in self.retired[: agents - 1]]

    @functools.cached_property
    def setup(self) -> Setup:
        with numerics(self.scenario.run.precision):
            return for_crew(self.whole, self.scenario, self.crew)

    def by_agent(self, cells: Int[Array, " crew"]) -> Cells:
        """For the whole team, with -1 for those who have retired."""
        everyone = np.full(self.scenario.team.agents, -1, np.int32)
        everyone[self.crew] = cells
        everyone[list(self.retired)] = -1
        return everyone

    def init(self) -> Team:
        return self._call(_init, self.policy, self.trial)

    def decide(self, team: Team, step: int) -> Team:
        team, valid = self._call(_decide, self.policy, team, np.int32(step), self.trial)
        if not valid:
            where = "off the grid or on land" + ", or in team.keep_out," * bool(self.site.keep_out)
            raise InputError(f"{self.policy.name} chose a cell {where} at step {step}. {BAD_TARGET}")
        return team

    def relocate(self, team: Team, fixes: Cells) -> Team:
        if (fixes < 0).all():
            return team
        navigable = np.asarray(self.setup.motion.navigable).reshape(self.site.shape)
        return self._call(_relocate, team, standing(fixes, np.asarray(team.positions), navigable))

    def learn(self, team: Team, entries: Entries, step: int) -> tuple[Team, Signs]:
        with numerics(self.scenario.run.precision):
            readings = as_readings(entries, self.site.shape[1], self.setup.filter.clustered)
        team, signs = self._call(
            _learn, team, readings, np.int32(step), self.trial, self.scenario.filter.relative_noise
        )
        if not (signs := jax.device_get(signs)).finite:
            raise NumericalError(
                f"The readings of step {step} made the belief non-finite, and were not taken. Check their "
                f"scale. {calibration.likely_cause(self.scenario)}"
            )
        return team, signs

    def mean(self, team: Team) -> Float[np.ndarray, " cell"]:
        return np.array(self._call(_mean, team))

    def std(self, team: Team) -> Float[np.ndarray, " cell"]:
        return np.array(self._call(_std, team))

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        refuse_transformed("A Seeker")
        with numerics(self.scenario.run.precision), one_blas_thread():
            return jax.block_until_ready(function(self.setup, *arguments))
