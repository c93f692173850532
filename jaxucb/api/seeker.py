"""`Seeker`: the engine's own steps, driven by real robots or an outside simulator."""

import collections
import datetime
import math
import os
import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxucb.api.field import files
from jaxucb.api.field.arrivals import new_entries
from jaxucb.api.field.history import History
from jaxucb.api.field.journal import NOTHING, Journal, by_step, joined
from jaxucb.api.field.mission import Mission, after_retiring, caught_up, decided, extended
from jaxucb.api.field.reports import cells_at, checked_positions, checked_readings
from jaxucb.api.field.stage import Stage
from jaxucb.api.stepping import require_one_belief
from jaxucb.data.lattice.places import Chart, scale_of
from jaxucb.data.logbook import Log, LogLike, read_log
from jaxucb.episode.team import Team
from jaxucb.errors import InputError
from jaxucb.policies import PolicyLike, find_policy
from jaxucb.policies.options import check_options
from jaxucb.scenario import Scenario, ScenarioLike, load_scenario
from jaxucb.scenario.quantities import TIME, in_si
from jaxucb.text import as_path
from jaxucb.world.site import clock_time

if TYPE_CHECKING:
    import pandas as pd

    from jaxucb.api.locate import Located


class Seeker:
    """Call `ask` for the cells to visit, measure there, and `tell` what was read or `observe` a log of it.

    Cells are indices: row * columns + column. `trial` picks the random numbers that break ties. On an error, no method
    changes anything.
    """

    def __init__(self, scenario: ScenarioLike = "paper", policy: PolicyLike = "ducb", *, trial: int = 0) -> None:
        given, named = load_scenario(scenario), find_policy(policy)
        require_one_belief(given, "Seeker")
        if not isinstance(trial, int | np.integer) or not 0 <= trial < 2**31:
            raise InputError(f"trial must be a whole number from 0, not {trial!r}.")
        check_options(given.policy.options, [named.policy])
        stage = Stage.of(given, named, int(trial), legacy=0)
        self._mission, self._journal, self._unit = Mission(stage, stage.init(), History()), Journal(), ""

    @property
    def scenario(self) -> Scenario:
        return self._stage.scenario

    @property
    def step(self) -> int:
        """The step whose readings are due next."""
        return self._mission.step

    @property
    def time(self) -> datetime.datetime | None:
        """When this step's readings are due, in UTC. None if the scenario has no dates."""
        site = self._stage.site
        return clock_time(site.start, self.step * site.step_seconds) if site.step_seconds else None

    @property
    def coordinates(self) -> Float[np.ndarray, "cell 2"]:
        """Each cell's longitude and latitude, or its x and y where those are not known."""
        chart = Chart.of(self._stage.site)
        return np.stack([chart.x.ravel(), chart.y.ravel()], axis=1)

    def cell_at(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The cell at those `coordinates`, or an array of cells for arrays. Each must be water."""
        return cells_at(self._stage.site, x, y)

    @property
    def mean(self) -> Float[np.ndarray, " cell"]:
        """The estimated field at this step, before its readings."""
        return self._stage.mean(self._team)

    @property
    def std(self) -> Float[np.ndarray, " cell"]:
        return self._stage.std(self._team)

    @property
    def log(self) -> "pd.DataFrame":
        """Every reading so far, by step, in the form that `read_log` gives."""
        return self._entries.table()

    @property
    def goals(self) -> Int[np.ndarray, " agent"]:
        """Where each agent is finally heading on this step. The cell that `ask` gives is on the way there."""
        return self._stage.by_agent(decided(self._mission).team.goals)

    def ask(self) -> Int[np.ndarray, " agent"]:
        """The cell for each agent on this step, within `team.max_speed`. Asking again changes nothing."""
        self._mission = decided(self._mission)
        return self._stage.by_agent(self._team.positions)

    def tell(
        self,
        cells: ArrayLike,
        values: ArrayLike,
        *,
        noise_variance: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> None:
        """Take any number of readings and advance one step. A NaN value or cell is a missing reading.

        The noise is the scenario's unless given. If agents differ in noise, give one row of readings per
        agent. `positions` says where the agents really stand, if not where they were sent.
        """
        stage, step = self._stage, self.step
        if stage.scenario.flow.kind == "file" and step >= stage.scenario.run.steps:
            raise InputError(f"The flow file was read for run.steps = {step} steps. Call extend, or raise run.steps.")
        fixes, mission = checked_positions(stage, positions), decided(self._mission)
        stands = np.where(fixes < 0, stage.by_agent(mission.team.positions), fixes)
        news = {step: checked_readings(stage, step, stands, cells, values, noise_variance)}
        self._accept(news, *caught_up(mission, news, news, step + 1, fixes[stage.crew]))

    def observe(self, log: LogLike) -> None:
        """File each reading of a log under its own step, however late, and move the clock to just after the newest.

        The belief is the one that punctual calls of `tell` would give. A reading that is already known is passed over,
        so a growing file may be observed again and again.
        """
        given = read_log(log, self._stage.site, spare=self.scenario.team.agents)
        if self._unit and given.unit and self._unit.lower() != given.unit.lower():
            raise InputError(f"{given.name} has values in {given.unit}, and earlier logs had them in {self._unit}.")
        entries, given = new_entries(given, self._mission, self._journal)
        given.report()
        if news := {step: joined([self._journal.get(step, NOTHING), new]) for step, new in by_step(entries).items()}:
            journal = collections.ChainMap(news, self._journal)
            self._accept(news, *caught_up(self._mission, journal, news, max(self.step, max(news) + 1)))
            self._unit = self._unit or given.unit

    def retire(self, agent: int) -> None:
        """Plan without that agent from now on. `ask` gives -1 for it, and its late readings still count."""
        agents = self.scenario.team.agents
        if isinstance(agent, bool) or not isinstance(agent, int | np.integer) or not 0 <= agent < agents:
            raise InputError(f"agent must be a whole number from 0 to {agents - 1}, not {agent!r}.")
        if agent not in self._stage.retired:
            self._mission = after_retiring(self._mission, int(agent))

    def extend(self, steps: int | str) -> None:
        """Make the mission that many steps longer, or longer by a time such as "6 h". Its files must last that long."""
        more = math.ceil(scale_of(self._stage.site).bare("steps", str(steps), TIME)) if in_si(steps, TIME) else steps
        if isinstance(more, bool) or not isinstance(more, int | np.integer) or more < 0:
            raise InputError(f'steps must be a whole number from 0, or a time such as "6 h", not {steps!r}.')
        self._mission = extended(self._mission, self._journal, int(more))

    def locate(self, *, sources: int = 3) -> "Located":
        """`jaxucb.locate` on this Seeker's log."""
        from jaxucb.api.locate import check_count, locate_entries  # it draws, and matplotlib is slow to import

        check_count(sources)
        if not len((entries := self._entries).steps):
            raise InputError("The Seeker's log is empty. Call tell or observe with readings first.")
        return locate_entries(entries, self.scenario, sources)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one file, atomically."""
        files.save(as_path(path, "path"), self._mission, self._journal, self._unit)

    @classmethod
    def load(cls, path: str | os.PathLike[str], policy: PolicyLike | None = None) -> Self:
        """Continue from `save`. A file never causes code to run, so pass a policy of your own again."""
        seeker = cls.__new__(cls)
        seeker._mission, seeker._journal, seeker._unit = files.load(as_path(path, "path"), policy)
        return seeker

    @property
    def _entries(self) -> Log:
        return Log("The log", self._stage.site, *joined(self._journal.values()), unit=self._unit)

    @property
    def _stage(self) -> Stage:
        return self._mission.stage

    @property
    def _team(self) -> Team:
        return self._mission.team

    def _accept(self, news: Journal, mission: Mission, alarms: list[str]) -> None:
        for alarm in alarms:
            warnings.warn(alarm, stacklevel=3)
        self._mission = mission
        self._journal |= news
