"""`Seeker`: the engine's own steps, driven by real robots or an outside simulator."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxucb.api.identity import data_digest
from jaxucb.arrays import is_key, plain_array, real
from jaxucb.engine.planning import Point, plan
from jaxucb.engine.runtime import numerics, one_blas_thread
from jaxucb.engine.setup import Setup, build_setup
from jaxucb.engine.team import Team, decide, init_team, learn, per_belief
from jaxucb.errors import InputError, NumericalError, check_format
from jaxucb.io.archives import read_archive, write_archive
from jaxucb.io.data.sites import load_site, resolve
from jaxucb.policies import BUILT_IN, NamedPolicy, PolicyLike, find_policy
from jaxucb.policies.checking import BAD_TARGET
from jaxucb.scenario import Scenario, ScenarioLike, from_toml, limits, load_scenario, to_toml
from jaxucb.world.sensor import Readings

FORMAT_VERSION = 1


@functools.partial(jax.jit, static_argnums=1)
def _init(setup: Setup, named: NamedPolicy, trial: Any) -> Team:
    return init_team(setup, named.policy, setup.trial_key(trial))


@functools.partial(jax.jit, static_argnums=1)
def _decide(setup: Setup, named: NamedPolicy, team: Team, step: Any, trial: Any) -> Any:
    return decide(setup, named.policy, team, step, setup.trial_key(trial))


@jax.jit
def _learn(setup: Setup, team: Team, readings: Readings, step: Any, trial: Any) -> tuple[Team, Any]:
    team, _ = learn(setup, team, readings, step, setup.trial_key(trial))
    return team, jnp.isfinite(_mean(setup, team)).all() & jnp.isfinite(setup.filter.std_bound(team.own)).all()


@jax.jit
def _mean(setup: Setup, team: Team) -> Any:
    return per_belief(setup, team, lambda belief, own: belief.mean)


@jax.jit
def _std(setup: Setup, team: Team) -> Any:
    return per_belief(setup, team, lambda belief, own: belief.std())


class Seeker:
    """Call `ask` for the cells to visit, measure there, and `tell` what was read.

    Cells are indices: row * columns + column. `trial` picks the random numbers that break ties.
    """

    def __init__(self, scenario: ScenarioLike = "paper", policy: PolicyLike = "ducb", *, trial: int = 0) -> None:
        given = load_scenario(scenario)
        if given.network.rounds != "exact":
            raise InputError('A Seeker holds one belief, so it needs network.rounds = "exact".')
        if not isinstance(trial, int | np.integer) or not 0 <= trial < 2**31:
            raise InputError(f"trial must be a whole number from 0, not {trial!r}.")
        self._site = load_site(given)
        self._scenario, self._policy = resolve(given, self._site), find_policy(policy)
        self._trial, self._step, self._asked = int(trial), 0, False
        brief = load_scenario(self._scenario, {"run.steps": 1})
        plan([Point(brief, self._site, [0])], "regret", 1, jax.local_devices()[:1], None)  # refuses what cannot fit
        with numerics(given.run.precision):
            self._setup = build_setup(self._scenario, self._site, sequential=jax.default_backend() == "cpu")
        self._team = self._call(_init, self._policy, self._trial)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def step(self) -> int:
        """How many times `tell` has been called."""
        return self._step

    @property
    def mean(self) -> Float[np.ndarray, " cell"]:
        """The estimated field at this step, before its readings."""
        return np.array(self._call(_mean, self._team))

    @property
    def std(self) -> Float[np.ndarray, " cell"]:
        return np.array(self._call(_std, self._team))

    def ask(self) -> Int[np.ndarray, " agent"]:
        """The cell for each agent on this step, within `team.max_speed`. Asking again changes nothing."""
        self._team, self._asked = self._decided(), True
        return np.array(self._team.positions)

    def tell(
        self,
        cells: ArrayLike,
        values: ArrayLike,
        *,
        noise_variance: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> None:
        """Take any number of readings and advance one step. A NaN value is a missing reading.

        The noise is the scenario's unless given. If agents differ in noise, give one row of readings per
        agent. `positions` says where the agents really stand, if not where they were sent. On an error
        nothing changes.
        """
        if self._scenario.flow.kind == "file" and self._step >= self._scenario.run.steps:
            raise InputError(f"The flow file was read for run.steps = {self._step} steps. Raise run.steps.")
        readings, team = self._readings(cells, values, noise_variance), self._decided()
        if positions is not None:
            stands = _among(_numbers(positions, "positions"), np.asarray(self._setup.motion.navigable), "positions")
            if stands.shape != team.positions.shape:
                raise InputError(f"positions needs one cell for each of the {len(team.positions)} agents.")
            team = team._replace(positions=jnp.asarray(stands))
        team, finite = self._call(_learn, team, readings, np.int32(self._step), self._trial)
        if not finite:
            raise NumericalError(
                f"The readings of step {self._step} made the belief non-finite, and were not taken. Check "
                'their scale, or set run.precision = "float64".'
            )
        self._team, self._step, self._asked = team, self._step + 1, False

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one file, atomically."""
        header = {
            "format_version": FORMAT_VERSION,
            "kind": "seeker",
            "scenario": to_toml(self._scenario),
            "policy": self._policy.name,
            "built_in": self._policy in BUILT_IN.values(),
            "data files": data_digest([self._site]),
            "trial": self._trial,
            "step": self._step,
            "asked": self._asked,
        }
        write_archive(Path(path), header, {name: plain_array(leaf) for name, leaf in self._leaves().items()})

    @classmethod
    def load(cls, path: str | os.PathLike[str], policy: PolicyLike | None = None) -> Self:
        """Continue from `save`. A file never causes code to run, so pass a policy of your own again."""
        header, arrays = read_archive(Path(path))
        check_format(str(path), header.get("format_version"), FORMAT_VERSION)
        if header.get("kind") != "seeker":
            raise InputError(f"{path} does not hold a Seeker.")
        if policy is None and not (header["built_in"] and header["policy"] in BUILT_IN):
            raise InputError(f"{path} was saved with your own policy {header['policy']}. Pass it as `policy`.")
        seeker = cls(from_toml(header["scenario"]), policy or header["policy"], trial=header["trial"])
        if header["data files"] != data_digest([seeker._site]):
            raise InputError(f"The data files of the scenario in {path} have changed since it was saved.")
        fresh = seeker._leaves()
        shapes = {name: plain_array(leaf).shape for name, leaf in fresh.items()}
        if shapes != {name: array.shape for name, array in arrays.items()}:
            raise InputError(f"The state in {path} does not fit the memory of this policy.")
        leaves = [
            jax.random.wrap_key_data(jnp.asarray(arrays[name]), impl=jax.random.key_impl(leaf))
            if is_key(leaf)
            else arrays[name]
            for name, leaf in fresh.items()
        ]
        seeker._team = jax.tree.unflatten(jax.tree.structure(seeker._team), leaves)
        seeker._step, seeker._asked = header["step"], header["asked"]
        return seeker

    def _leaves(self) -> dict[str, Any]:
        paths = jax.tree.leaves_with_path(self._team)
        return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in paths}

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with numerics(self._scenario.run.precision), one_blas_thread():
            return jax.block_until_ready(function(self._setup, *arguments))

    def _decided(self) -> Team:
        if self._asked:
            return self._team
        team, choice = self._call(_decide, self._policy, self._team, np.int32(self._step), self._trial)
        if not choice.valid:
            raise InputError(
                f"{self._policy.name} chose a cell off the grid or on land at step {self._step}. {BAD_TARGET}"
            )
        return team

    def _readings(self, cells: ArrayLike, values: ArrayLike, noise_variance: ArrayLike | None) -> Readings:
        where, what = _numbers(cells, "cells"), _numbers(values, "values")
        if where.shape != what.shape or what.size > limits.READINGS_PER_STEP:
            raise InputError(
                f"cells {where.shape} and values {what.shape} need the same shape, of at most "
                f"{limits.READINGS_PER_STEP} readings. A cell is row * columns + column."
            )
        present, precision = ~np.isnan(what), self._scenario.run.precision
        if (np.abs(what) > 1e30).any():
            raise InputError("A value is infinite or above 1e30. Use NaN for a missing reading.")
        parts = (
            _among(where[present], self._site.water, "cells"),
            what[present],
            1 / self._noise(noise_variance, what)[present],
        )
        # Sizes go up in powers of two, so that few programs are compiled.
        padding = 2 ** max(5, (len(parts[0]) - 1).bit_length()) - len(parts[0])
        cells, values, precisions = (np.pad(part, (0, padding)) for part in parts)
        with numerics(precision):
            return Readings(jnp.asarray(cells), real(values), real(precisions))

    def _noise(self, given: ArrayLike | None, values: np.ndarray) -> np.ndarray:
        usual = np.array(self._scenario.noise_variances)
        if given is not None:
            noise = _numbers(given, "noise_variance")
        elif np.ptp(usual) == 0 or values.size == 0:
            noise = usual[0]
        elif values.ndim == 2 and len(values) == len(usual):
            noise = usual[:, None]
        else:
            raise InputError("The agents differ in noise. Give one row of readings per agent, or noise_variance.")
        try:
            noise = np.broadcast_to(noise, values.shape)
        except ValueError:
            raise InputError(f"noise_variance {noise.shape} does not fit the values {values.shape}.") from None
        if not ((noise > 0) & np.isfinite(noise)).all():
            raise InputError("noise_variance must be finite and above 0.")
        return noise


def _among(cells: np.ndarray, allowed: np.ndarray, name: str) -> np.ndarray:
    if (bad := ~np.isin(cells, np.flatnonzero(allowed))).any():
        raise InputError(
            f"{name} has {cells[bad][0]:g}, which is land, cut off by land, or not a cell from 0 to {allowed.size - 1}."
        )
    return cells.astype(np.int32)


def _numbers(given: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
