"""What a log adds to a `Seeker`'s journal."""

import dataclasses

import numpy as np

from jaxucb.api.arguments import check_resolved
from jaxucb.api.field.journal import Entries, Journal, news_in
from jaxucb.api.field.mission import Mission
from jaxucb.data.logbook import Log
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, limits


def new_entries(log: Log, mission: Mission, journal: Journal) -> tuple[Entries, Log]:
    """Also the log, with a note on whatever else was left out."""
    scenario, first, notes = mission.stage.scenario, mission.history.first, []
    entries = Entries(log.steps, log.cells, log.values, log.seconds, log.agents, _noise(log, scenario))
    new = news_in(entries, journal)
    if twins := (~new & np.isnan(entries.seconds)).sum():  # without a time, a twin may be a second reading
        notes.append(f"{twins} readings have the step, cell and value of one that is known, and count only once.")
    # A built-in flow never ends, but one wrong date must not move the clock on by years.
    end = scenario.run.steps + (0 if scenario.flow.kind == "file" else mission.step)
    early, beyond = new & (entries.steps < first), new & (entries.steps >= end)
    if beyond.any():
        problem = (
            f"{beyond.sum()} readings lie past the mission's end, up to step {entries.steps.max()}. If their times are "
            f"right, call extend({entries.steps.max() + 1 - scenario.run.steps}) and observe them again."
        )
        if 2 * beyond.sum() > new.sum():
            raise InputError(f"{log.name}: {problem}")
        notes.append(problem)
    if early.any():
        notes.append(
            f"{early.sum()} readings before step {first} are left out. This Seeker comes from a file of an earlier "
            "release, which kept no readings to replay. A new Seeker can observe the whole log."
        )
    entries = entries.take(new & ~early & ~beyond)
    for step, count in zip(*np.unique(entries.steps, return_counts=True), strict=True):
        if count + (len(journal[step].cells) if step in journal else 0) > limits.READINGS_PER_STEP:
            raise InputError(f"{log.name} brings step {step} to over {limits.READINGS_PER_STEP} readings.")
    return entries, dataclasses.replace(log, notes=(*log.notes, *(f"{log.name}: {note}" for note in notes)))


def _noise(log: Log, scenario: Scenario) -> np.ndarray:
    """Each reading's own, or else its agent's."""
    usual, agents = scenario.noise_variances, scenario.team.agents
    if str(agents) in log.agents:
        raise InputError(f"{log.name} has the agent {agents}, but the team's are numbered from 0 to {agents - 1}.")
    by_name = {str(agent): noise for agent, noise in enumerate(usual)}
    stated = [by_name.get(name, usual[0] if np.ptp(usual) == 0 else np.nan) for name in log.agents.tolist()]
    noise = np.where(np.isnan(log.noise_variances), stated, log.noise_variances)
    if np.isnan(noise).any():
        raise InputError("The agents differ in noise. Give the log a column agent, counted from 0, or noise_variance.")
    check_resolved(scenario, noise)
    return noise
