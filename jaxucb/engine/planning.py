"""Cutting a job into chunks that share compiled programs and fit in memory."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxucb.engine import memory
from jaxucb.engine.chunks import layout, sharing
from jaxucb.engine.runtime import numerics
from jaxucb.episode.setup import Setup, build_setup
from jaxucb.errors import InputError
from jaxucb.filters import choose_filter, filter_note
from jaxucb.filters.squared import may_square
from jaxucb.policies.options import build_options
from jaxucb.scenario import Scenario, load_scenario
from jaxucb.scenario.values import Table
from jaxucb.world.site import Site


class Point(NamedTuple):
    """One scenario of a job, with the trials to run on it."""

    scenario: Scenario
    site: Site
    trials: Sequence[int]
    notes: Sequence[str] = ()  # of what was inferred from files


class Lane(NamedTuple):
    point: int
    trial: int


@dataclass
class Group:
    """Points that one program can run side by side. `changes` holds the leaves that differ from the first."""

    scenario: Scenario
    filter: str
    tree: Any
    leaves: list[Any]
    needs: memory.Needs
    may_square: bool  # whether a run may keep a covariance in place of its root
    changes: dict[int, dict[int, Any]] = field(default_factory=dict)
    lanes: list[Lane] = field(default_factory=list)
    demoted: bool = False
    budget: int = 0  # bytes
    width: int = 0  # lanes in a chunk
    threads: int = 1  # chunks that run at once
    by_trial: bool = False  # whether all lanes of a chunk are one trial

    def add(self, point: int, leaves: list[Any], trials: Sequence[int]) -> None:
        self.changes[point] = {
            index: leaf
            for index, (leaf, first) in enumerate(zip(leaves, self.leaves, strict=True))
            if leaf is not first and not np.array_equal(leaf, first)
        }
        self.lanes += [Lane(point, trial) for trial in trials]

    @property
    def setup(self) -> Setup:
        """Of the first point."""
        return self.tree.unflatten([*self.leaves, 0])[0]

    @property
    def structure(self) -> object:
        """Equal for groups that trace alike."""
        return self.tree, tuple((leaf.shape, leaf.dtype) for leaf in self.leaves)

    @property
    def batched(self) -> tuple[bool, ...]:
        """For each leaf of (setup, trial), whether it differs between lanes."""
        varying = set().union(*self.changes.values())
        return (*(index in varying for index in range(len(self.leaves))), not self.by_trial)

    def chunks(self, lanes: list[Lane]) -> list[list[Lane]]:
        runs: dict[int | None, list[Lane]] = {}
        for lane in lanes:
            runs.setdefault(lane.trial if self.by_trial else None, []).append(lane)
        return [run[first : first + self.width] for run in runs.values() for first in range(0, len(run), self.width)]

    def inputs(self, chunk: list[Lane]) -> list[Any]:
        """The leaves of (setup, trial). A short chunk repeats its last lane, to keep the program's shape."""
        lanes = chunk + chunk[-1:] * (self.width - len(chunk))
        setup = [
            np.stack([self.changes[lane.point].get(index, leaf) for lane in lanes]) if batched else leaf
            for index, (leaf, batched) in enumerate(zip(self.leaves, self.batched, strict=False))
        ]
        return [*setup, np.array(chunk[0].trial if self.by_trial else [lane.trial for lane in lanes], np.int32)]


def plan(
    points: Sequence[Point],
    level: str,
    policies: int,
    devices: Sequence[jax.Device],
    budget: int | None,
    demoted: Collection[int] | None = None,
) -> list[Group]:
    """Group the points and size their chunks, or refuse a job that cannot fit. `budget` is in bytes.

    A point is demoted when its filter is `auto`, and takes `local` because no exact one fits. Give `demoted` to
    repeat an earlier plan's choices, whatever the memory is now.
    """
    if budget is None:
        budget = memory.host_budget() if devices[0].platform == "cpu" else min(map(memory.device_budget, devices))
    # The results are rectangular, so every point is padded to the most trials.
    episodes = policies * len(points) * max(len(point.trials) for point in points)
    groups: dict[Any, Group] = {}
    remembered = functools.lru_cache(2)(_group_of_one)

    def group_of(scenario: Scenario, site: Site) -> Group:
        """Points that differ only in the policy's options, as a population in `tune` does, build one setup."""
        bare = scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"options": Table()})})
        group = remembered(bare, site, level, devices[0])
        with numerics(scenario.run.precision, devices[0]):
            leaves, tree = jax.tree.flatten((replace(group.setup, options=build_options(scenario)), 0))
        return replace(group, scenario=scenario, tree=tree, leaves=leaves[:-1], changes={}, lanes=[])

    for number, (scenario, site, trials, _) in enumerate(points):
        group = group_of(scenario, site)
        cramped = sharing(devices) * group.needs.least > budget
        if scenario.filter.kind == "auto" and (cramped if demoted is None else number in demoted):
            group = group_of(load_scenario(scenario, {"filter.kind": "local"}), site)
            group.demoted = True
        # Lanes with different flows or priors would each need their own basis, which costs more than
        # batching saves. They go to different chunks of one compiled program.
        form = group.demoted, group.may_square, group.structure
        key = scenario.grid, scenario.flow, scenario.prior, scenario.run.steps, form
        if key not in groups:
            _require_room(group, episodes, devices, budget)  # now, not after thousands more points
        groups.setdefault(key, group).add(number, group.leaves, trials)
    return [sized_for(replace(group, budget=budget), group.lanes, devices) for group in groups.values()]


def demoted_points(groups: Sequence[Group]) -> list[int]:
    return sorted(point for group in groups if group.demoted for point in group.changes)


def filter_notes(groups: Sequence[Group]) -> list[str]:
    """Where a filter is approximate, and where the approximate one would be much faster."""
    notes = [filter_note(group.scenario, group.setup.filter.prior) for group in groups]
    if demoted_points(groups):
        notes.insert(0, 'filter: no exact one fits in memory, so filter.kind = "auto" takes local')
    return [note for note in dict.fromkeys(notes) if note]


def _group_of_one(scenario: Scenario, site: Site, level: str, device: jax.Device) -> Group:
    with numerics(scenario.run.precision, device):
        setup = build_setup(scenario, site, sequential=device.platform == "cpu")
    kind, needs = choose_filter(scenario, setup.filter.prior), memory.needs(setup, level, scenario.run.steps)
    safe = kind == "subspace" and may_square(scenario, site, len(setup.sensor.offsets))
    return Group(scenario, kind, jax.tree.structure((setup, 0)), jax.tree.leaves(setup), needs, safe)


def _require_room(group: Group, episodes: int, devices: Sequence[jax.Device], budget: int) -> None:
    if (least := sharing(devices) * group.needs.least) > budget:
        other = "" if group.filter == "local" else ' The approximate filter.kind = "local" needs far less.'
        raise InputError(
            f"One trial on the {group.filter} filter needs {memory.format_size(least)} with its recorded "
            f"output, and {memory.format_size(budget)} can be used. Lower grid.shape, record less or for "
            f"fewer run.steps, or raise --max-memory.{other}"
        )
    # Writing the file takes a second copy.
    if (results := 2 * episodes * group.needs.recorded) > (free := memory.host_budget()):
        raise InputError(
            f"The results need {memory.format_size(results)} of memory, and {memory.format_size(free)} "
            "can be used. Record less, or lower run.trials, run.steps or the size of the sweep."
        )


def sized_for(group: Group, lanes: Sequence[Lane], devices: Sequence[jax.Device]) -> Group:
    """The group with chunks that suit those of its lanes."""
    trials = [lane.trial for lane in lanes]
    chosen = layout(group.setup, group.needs, group.budget, trials, any(group.changes.values()), devices)
    return replace(group, **chosen._asdict())
