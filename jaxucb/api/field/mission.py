"""How far a `Seeker` has come. Each function gives a new state, so that an error changes nothing."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import NamedTuple

import jax
import numpy as np

from jaxucb.analysis import calibration
from jaxucb.api.field.alarms import alarms
from jaxucb.api.field.crew import Cells, fixes_in, without
from jaxucb.api.field.history import History, Moment
from jaxucb.api.field.journal import NOTHING, Entries
from jaxucb.api.field.stage import Stage
from jaxucb.episode.team import Team
from jaxucb.errors import InputError
from jaxucb.scenario import load_scenario


class Mission(NamedTuple):
    stage: Stage
    team: Team
    history: History
    step: int = 0
    asked: bool = False  # whether the team has made this step's move
    suspicion: float = 0.0


def decided(mission: Mission) -> Mission:
    if mission.asked:
        return mission
    return mission._replace(team=mission.stage.decide(mission.team, mission.step), asked=True)


def caught_up(
    mission: Mission, journal: Mapping[int, Entries], changed: Collection[int], now: int, stands: Cells | None = None
) -> tuple[Mission, list[str]]:
    """At step `now`, with a journal that has news for the `changed` steps. Also the warnings that those give.

    Steps that have passed are replayed for the belief alone. On new ones the team decides and moves too. It is then
    where it `stands`, or else where its readings put it.
    """
    stage, team, history, suspicion = mission.stage, mission.team, mission.history, mission.suspicion
    start, raised = mission.step, list[str]()
    if (oldest := min(changed)) < start:
        history, start = history.until(oldest), history.before(oldest)
        common, own, suspicion = history.moments[start] if start else Moment(*stage.init()[:2], 0.0)
        team = team._replace(common=common, own=own)
    next_move = mission.step + mission.asked
    for step in range(start, now):
        entries, new = journal.get(step, NOTHING), step in changed or step >= mission.step
        history = history.keeping(step, Moment(team.common, team.own, suspicion), now)
        if step >= next_move:
            team = stage.decide(team, step)
        if stands is not None:
            team = stage.relocate(team, stands)
        elif new and step >= next_move - 1:  # a fix still counts until the next move is made
            sent, columns = np.asarray(team.positions), stage.site.shape[1]
            team = stage.relocate(team, fixes_in(entries, stage.crew, sent, stage.scenario.radii, columns))
        team, signs = stage.learn(team, entries, step)
        if new:
            raised += alarms(stage.scenario, step, signs, suspicion)
        suspicion = calibration.suspicion(suspicion, float(signs.excess))
    return Mission(stage, team, history, now, mission.asked and now == mission.step, suspicion), raised


def after_retiring(mission: Mission, agent: int) -> Mission:
    old = mission.stage
    stage, team = dataclasses.replace(old, retired=(*old.retired, agent)), mission.team
    if stage.crew != old.crew:
        team = without(team, old.crew.index(agent), stage.init().memory)
        stage.decide(team, mission.step)  # a policy that is written for the whole team fails now, and not later
    return mission._replace(stage=stage, team=team)


def extended(mission: Mission, journal: Mapping[int, Entries], steps: int) -> Mission:
    """The files are read again. Faster currents need more sub-steps, so the past may have to be replayed."""
    old = mission.stage
    longer = load_scenario(old.scenario, {"run.steps": old.scenario.run.steps + steps})
    stage = Stage.of(longer, old.policy, old.trial, old.legacy, old.retired)
    if not _same(*([one.site.water, one.site.passable, one.site.x, one.site.y] for one in (old, stage))):
        raise InputError(
            "Over the longer mission, the files give another lattice, coast or keep-out zone. Make a new Seeker, and "
            "let it observe this one's log."
        )
    if _same_past(old, stage):
        return mission._replace(stage=stage)
    first, fresh = mission.history.first, stage.init()
    if first and jax.tree.map(np.shape, fresh[:2]) != jax.tree.map(np.shape, mission.team[:2]):
        raise InputError(
            f"The longer mission needs another filter, and the readings before step {first} were not kept."
        )
    team = mission.team if mission.step else mission.team._replace(common=fresh.common, own=fresh.own)
    no_fixes = np.full(len(stage.crew), -1)  # or old readings would move the team
    return caught_up(mission._replace(stage=stage, team=team), journal, [first], mission.step, no_fixes)[0]


def _same_past(old: Stage, new: Stage) -> bool:
    frames = len(old.site.currents.times) if old.site.currents else 0

    def parts(stage: Stage) -> object:
        flow = stage.site.currents
        shared = flow and [part[:frames] for part in (flow.times, flow.along_columns, flow.along_rows)]
        return stage.whole.filter, stage.whole.model.substeps, shared

    return _same(parts(old), parts(new))


def _same(first: object, second: object) -> bool:
    (ours, form), (theirs, other) = jax.tree.flatten(first), jax.tree.flatten(second)
    return len({form, other}) == 1 and all(
        np.array_equal(*pair, equal_nan=True) for pair in zip(ours, theirs, strict=True)
    )
