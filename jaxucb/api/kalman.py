"""`Filter`: the engine's Kalman step, on readings from the user's own JAX code."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from jaxucb.api import arguments
from jaxucb.api.stepping import check_team, past_the_files, prepare, require_one_belief
from jaxucb.arrays import Scalar, Step, real
from jaxucb.data.sites import load_site
from jaxucb.engine.runtime import numerics
from jaxucb.engine.transformations import pure
from jaxucb.episode.gathering import learn_anywhere
from jaxucb.episode.setup import Setup, build_setup
from jaxucb.episode.team import Team, init_team, per_belief
from jaxucb.errors import InputError, NumericalError, traced
from jaxucb.policies.steered import Steered
from jaxucb.scenario import Scenario, ScenarioLike, load_scenario
from jaxucb.world.sensor import Readings


class FilterState(NamedTuple):
    team: Team
    step: Step
    sound: Bool[Array, ""]  # false once traced code has met what would otherwise have raised an error


class _Model(NamedTuple):
    setup: Setup
    end: Step | None  # of the times that were read from a flow file


class Filter:
    """A scenario's filter, as pure functions of one belief for `jit`, `vmap`, `scan` and `grad`."""

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self._given = given = load_scenario(scenario)
        require_one_belief(given, "Filter")
        with jax.core.eval_context():  # so that one can be made inside a traced function
            site = load_site(given)
            self._scenario, _ = prepare(given, site)
            with numerics(given.run.precision):  # kernels that take trials in turn have no reverse mode
                setup = build_setup(self._scenario, site, sequential=False)
        self._model = _Model(setup, setup.steps if given.flow.kind == "file" else None)

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickled arrays would take JAX's own precision, so a copy is made from the scenario."""
        return type(self), (self._given,)

    @property
    def scenario(self) -> Scenario:
        """The settings, in cells and steps."""
        return self._scenario

    def init(self) -> FilterState:
        """The prior, at step 0."""
        return _init(self._scenario.run.precision, self._model)

    def step(
        self, state: FilterState, cells: ArrayLike, values: ArrayLike, *, noise_variance: ArrayLike | None = None
    ) -> tuple[FilterState, Scalar]:
        """Update, then predict. Also gives the log likelihood of the readings under the belief that met them.

        A NaN value is a missing reading, whatever its cell, and so is a reading on land. The noise is the scenario's
        unless given. Traced code cannot raise an error, so there bad input makes all results NaN from then on.
        """
        scenario, size = self._scenario, self._model.setup.grid.size
        where, what = arguments.cell_indices(cells, "cells", size), arguments.numbers(values, "values")
        arguments.check_shapes(where, what)
        if what.size == 0:
            where, what, noise_variance = np.zeros(1, np.int32), np.array([np.nan]), 1.0
        noise = self._noise(noise_variance, what.shape)
        state = _checked(state, scenario)
        after, likelihood, slips = _step(scenario.run.precision, self._model, state, where, what, noise)
        if traced(likelihood) or np.isfinite(likelihood):
            return after, likelihood
        errors = (
            InputError(f"cells has a reading off the grid, whose cells are 0 to {size - 1}. NaN marks a missing one."),
            InputError(arguments.HUGE_VALUE),
            InputError(arguments.BAD_NOISE),
            past_the_files(scenario.run.steps),
        )
        for error, slipped in zip(errors, slips, strict=True):
            if slipped:
                raise error
        raise NumericalError(
            f"The log likelihood of step {state.step} is not finite. Check the scale of the readings, or set "
            'run.precision = "float64".'
        )

    def mean(self, state: FilterState) -> Float[Array, " cell"]:
        """The estimated field, before the next step's readings."""
        return _mean(self._scenario.run.precision, self._model, _checked(state, self._scenario))

    def std(self, state: FilterState) -> Float[Array, " cell"]:
        return _std(self._scenario.run.precision, self._model, _checked(state, self._scenario))

    def _noise(self, given: ArrayLike | None, shape: tuple[int, ...]) -> Any:
        if given is None:
            usual = np.array(self._scenario.noise_variances)
            if np.ptp(usual) == 0:
                return usual[0]
            if shape[:1] != usual.shape:
                raise InputError(arguments.UNEQUAL_NOISE)
            return usual.reshape(-1, *[1] * (len(shape) - 1))
        noise = arguments.numbers(given, "noise_variance")
        arguments.check_noise_shape(noise, shape)
        if not traced(noise):
            known = np.asarray(noise, float)
            arguments.check_resolved(self._scenario, known[known > 0])
        return noise


@pure
def _init(model: _Model) -> FilterState:
    step = jnp.int32(0)
    return FilterState(init_team(model.setup, Steered(), model.setup.trial_key(step)), step, jnp.array(True))


@pure
def _step(
    model: _Model, state: FilterState, cells: Int[Array, "*n"], values: Float[Array, "*n"], noise: Float[Array, "*#n"]
) -> tuple[FilterState, Scalar, Bool[Array, " slip"]]:
    (setup, end), values, noise = model, real(values), jnp.broadcast_to(real(noise), values.shape)
    present = ~jnp.isnan(values)
    wrong = [present & ~fine for fine in (cells >= 0, jnp.abs(values) <= 1e30, (noise > 0) & jnp.isfinite(noise))]
    slips = jnp.stack([*(part.any() for part in wrong), jnp.array(False) if end is None else state.step >= end])
    # What is left out is replaced before any arithmetic, since a derivative of zero times NaN is NaN.
    used = present & ~jnp.stack(wrong).any(axis=0) & setup.grid.water.ravel()[cells]
    readings = Readings(jnp.maximum(cells, 0), jnp.where(used, values, 0), used / jnp.where(used, noise, 1))
    team, likelihood = learn_anywhere(setup, state.team, readings, state.step)
    after = FilterState(team, state.step + 1, state.sound & ~slips.any())
    return after, _spoiled(after, likelihood), slips


@pure
def _mean(model: _Model, state: FilterState) -> Float[Array, " cell"]:
    return _spoiled(state, per_belief(model.setup, state.team, lambda belief, own: belief.mean))


@pure
def _std(model: _Model, state: FilterState) -> Float[Array, " cell"]:
    return _spoiled(state, per_belief(model.setup, state.team, lambda belief, own: belief.std()))


def _spoiled(state: FilterState, result: Array) -> Array:
    """A product, so that a gradient is NaN too."""
    return result * jnp.where(state.sound, real(1), jnp.nan)


def _checked(state: Any, scenario: Scenario) -> FilterState:
    if not isinstance(state, FilterState):
        raise InputError(f"The state is what init returns, or the first thing from step, not a {type(state).__name__}.")
    check_team(state.team, scenario)
    return state
