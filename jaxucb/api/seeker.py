"""`Seeker`: the engine's own steps, driven by real robots or an outside simulator."""

import dataclasses
import datetime
import functools
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import ArrayLike

from jaxucb.analysis import calibration
from jaxucb.api.alarms import Signs, alarms, signs_of
from jaxucb.api.field_data import cells_at, checked_positions, checked_readings
from jaxucb.arrays import Scalar, Step, is_key, plain_array
from jaxucb.data.lattice.places import Chart
from jaxucb.data.legacy import legacy_mark, legacy_of
from jaxucb.data.sites import load_site, resolve
from jaxucb.engine.planning import Point, filter_notes, plan
from jaxucb.engine.runtime import jit, numerics, one_blas_thread
from jaxucb.episode.algorithm import Trial
from jaxucb.episode.setup import Setup
from jaxucb.episode.team import Team, decide, init_team, learn, per_belief
from jaxucb.errors import InputError, NumericalError, check_format
from jaxucb.filters import choose_filter
from jaxucb.jobs.identity import data_digest
from jaxucb.jobs.revisions import REVISIONS, Use, warn_if_revised
from jaxucb.policies import BUILT_IN, NamedPolicy, PolicyLike, find_policy
from jaxucb.policies.checking import BAD_TARGET
from jaxucb.policies.options import check_options
from jaxucb.policies.routing import relocate
from jaxucb.scenario import Scenario, ScenarioLike, from_toml, load_scenario, to_toml
from jaxucb.scenario.loading import files_of
from jaxucb.storage.archives import read_archive, write_archive
from jaxucb.text import as_path, matching_files
from jaxucb.world.sensor import Readings
from jaxucb.world.site import clock_time

FORMAT_VERSION = 3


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


class Seeker:
    """Call `ask` for the cells to visit, measure there, and `tell` what was read.

    Cells are indices: row * columns + column. `trial` picks the random numbers that break ties.
    """

    def __init__(self, scenario: ScenarioLike = "paper", policy: PolicyLike = "ducb", *, trial: int = 0) -> None:
        self._start(load_scenario(scenario), policy, trial, legacy=0)

    def _start(self, given: Scenario, policy: PolicyLike, trial: int, legacy: int) -> None:
        if given.network.rounds != "exact":
            raise InputError('A Seeker holds one belief, so it needs network.rounds = "exact".')
        if not isinstance(trial, int | np.integer) or not 0 <= trial < 2**31:
            raise InputError(f"trial must be a whole number from 0, not {trial!r}.")
        self._site, self._legacy = load_site(given, legacy), legacy
        self._scenario, self._policy = resolve(given, self._site), find_policy(policy)
        check_options(given.policy.options, [self._policy.policy])
        self._trial, self._step, self._asked, self._suspicion = int(trial), 0, False, 0.0
        brief = Point(load_scenario(self._scenario, {"run.steps": 1}), self._site, [0])
        (group,) = plan([brief], "regret", 1, jax.local_devices()[:1], None)  # refuses what cannot fit
        self._setup = dataclasses.replace(group.setup, steps=jax.device_put(np.int32(self._scenario.run.steps)))
        if group.demoted:
            self._scenario = load_scenario(self._scenario, {"filter.kind": "local"})
            warnings.warn(". ".join(filter_notes([group])), stacklevel=2)
        self._team = self._call(_init, self._policy, self._trial)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def step(self) -> int:
        """How many times `tell` has been called."""
        return self._step

    @property
    def time(self) -> datetime.datetime | None:
        """When this step's readings are due, in UTC. None if the scenario has no dates."""
        seconds = self._site.step_seconds
        return clock_time(self._site.start, self._step * seconds) if seconds else None

    @property
    def coordinates(self) -> Float[np.ndarray, "cell 2"]:
        """Each cell's longitude and latitude, or its x and y where those are not known."""
        chart = Chart.of(self._site)
        return np.stack([chart.x.ravel(), chart.y.ravel()], axis=1)

    def cell_at(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The cell at those `coordinates`, or an array of cells for arrays. Each must be water."""
        return cells_at(self._site, x, y)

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
        readings = checked_readings(
            self._scenario, self._site.water, self._setup.filter.clustered, cells, values, noise_variance
        )
        team = self._decided()
        if positions is not None:
            stands = checked_positions(positions, np.asarray(self._setup.motion.navigable), self._setup.agents)
            team = self._call(_relocate, team, stands)
        share = self._scenario.filter.relative_noise
        team, signs = self._call(_learn, team, readings, np.int32(self._step), self._trial, share)
        signs = jax.device_get(signs)
        if not signs.finite:
            raise NumericalError(
                f"The readings of step {self._step} made the belief non-finite, and were not taken. Check their "
                f"scale. {calibration.likely_cause(self._scenario)}"
            )
        for alarm in alarms(self._scenario, self._step, signs, self._suspicion):
            warnings.warn(alarm, stacklevel=2)
        suspicion = calibration.suspicion(self._suspicion, float(signs.excess))
        self._team, self._step, self._asked, self._suspicion = team, self._step + 1, False, suspicion

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one file, atomically."""
        header = {
            "format_version": FORMAT_VERSION,
            "kind": "seeker",
            "scenario": to_toml(self._scenario),
            "policy": self._policy.name,
            "built_in": self._policy in BUILT_IN.values(),
            "data files": data_digest([self._site]),
            **legacy_mark(self._legacy),
            "revision": len(REVISIONS),
            "trial": self._trial,
            "step": self._step,
            "asked": self._asked,
            "suspicion": self._suspicion,
        }
        arrays = {name: plain_array(leaf) for name, leaf in self._leaves().items()}
        write_archive(as_path(path, "path"), header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str], policy: PolicyLike | None = None) -> Self:
        """Continue from `save`. A file never causes code to run, so pass a policy of your own again."""
        header, arrays = read_archive(as_path(path, "path"))
        check_format(str(path), header.get("format_version"), FORMAT_VERSION)
        if header.get("kind") != "seeker":
            raise InputError(f"{path} does not hold a Seeker.")
        if policy is None and not (header["built_in"] and header["policy"] in BUILT_IN):
            raise InputError(f"{path} was saved with your own policy {header['policy']}. Pass it as `policy`.")
        scenario = _with_moved_files(header["scenario"], Path(path).parent)
        if files_of(scenario) and (legacy := legacy_of(header)):
            seeker = cls.__new__(cls)
            seeker._start(scenario, policy or header["policy"], header["trial"], legacy)
        else:
            seeker = cls(scenario, policy or header["policy"], trial=header["trial"])
        if seeker.scenario.filter.kind != scenario.filter.kind:
            raise InputError(f"The exact filter in {path} needs more memory than is free.")
        if header["data files"] != data_digest([seeker._site]):
            raise InputError(f"The data files of the scenario in {path} have changed since it was saved.")
        fresh = seeker._leaves()
        if header["format_version"] < 3:
            arrays = _from_version_2(arrays, fresh)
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
        if header["format_version"] < 3:  # its readings are gone, so the belief stands in for them
            mean = seeker.mean[seeker._site.water.ravel()]
            seeker._team = seeker._team._replace(extent=np.array([-mean.min(), mean.max()]))
        seeker._step, seeker._asked = header["step"], header["asked"]
        seeker._suspicion = header.get("suspicion", 0.0)
        kind = choose_filter(seeker.scenario, seeker._setup.filter.prior)
        warn_if_revised(header, Use(seeker.scenario, kind, [seeker._policy.name]), path)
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
        team, valid = self._call(_decide, self._policy, self._team, np.int32(self._step), self._trial)
        if not valid:
            raise InputError(
                f"{self._policy.name} chose a cell off the grid or on land at step {self._step}. {BAD_TARGET}"
            )
        return team


def _from_version_2(arrays: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    """What learned noise has learned since then starts afresh. The local filter no longer counts its steps."""
    added = ("extent", "own.unread", "own.growth", "own.roughness", "own.testimony.")
    kept = {name: array for name, array in arrays.items() if name != "common.step"}
    return {name: leaf for name, leaf in fresh.items() if name.startswith(added)} | kept


def _with_moved_files(scenario_text: str, folder: Path) -> Scenario:
    """A data file that is no longer at its path is looked for in `folder`."""
    scenario = from_toml(scenario_text)

    def found(path: str) -> str:
        beside = str(folder / Path(path).name)
        return beside if not matching_files(path) and matching_files(beside) else path

    files = files_of(scenario).items()
    return load_scenario(
        scenario, {key: found(paths) if isinstance(paths, str) else list(map(found, paths)) for key, paths in files}
    )
