"""Rules that tie one scenario key to another."""

import math
import reprlib
from collections.abc import Iterator

from jaxucb.scenario import limits
from jaxucb.scenario.places import PLACE_KEYS, spelled
from jaxucb.scenario.sections import Pairs
from jaxucb.scenario.settings import Scenario


def conflicts(scenario: Scenario) -> list[str]:
    """One sentence for each broken rule."""
    return [problem for rules in (_grid, _world, _team, _filter, _network) for problem in rules(scenario)]


def cautions(scenario: Scenario) -> Iterator[str]:
    """What is allowed, but that the user should know."""
    safe = limits.SAFE_FLOAT32_NOISE
    if scenario.run.precision == "float32" and min(scenario.noise_variances) < safe * scenario.prior_variance:
        yield (
            f"team.noise_variance is under {safe:g} times prior.variance, where float32 rounding can rival the "
            'filter\'s own uncertainty. Consider run.precision = "float64".'
        )
    assumed, simulated = scenario.background, scenario.true_background
    if assumed != simulated and not (scenario.truth.path or scenario.sources.path or _reads_a_background(scenario)):
        yield (
            f"The prior has a background of {assumed:g}, and the simulated truth one of {simulated:g}. "
            "Give prior.mean and truth.background the same, unless that is what you mean to try."
        )


def _reads_a_background(scenario: Scenario) -> bool:
    """From the readings, or perhaps from the file of the prior's mean."""
    return scenario.learns_background or isinstance(scenario.prior.mean, str)


def _grid(scenario: Scenario) -> Iterator[str]:
    shape, team = scenario.grid.shape, scenario.team
    if shape == "auto":
        if not (scenario.flow.path or scenario.sources.path or scenario.truth.path or scenario.grid.mask):
            yield 'grid.shape = "auto" needs a file to follow: flow.path, sources.path, truth.path or grid.mask.'
        return
    cells = shape[0] * shape[1]
    if cells > limits.CELLS:
        yield f"grid.shape = {list(shape)} has {cells} cells. The limit is {limits.CELLS}."
    if team.agents > cells:
        yield f"team.agents = {team.agents} is more than the grid's {cells} cells."
    radius = max((radius for radius in scenario.radii if isinstance(radius, float)), default=0)  # units come later
    if team.agents * min(math.pi * radius**2, 4 * cells) > limits.READINGS_PER_STEP:
        yield f"team.agents and team.radius give over {limits.READINGS_PER_STEP} readings a step, the limit."
    if scenario.flow.path or scenario.truth.path or scenario.grid.mask:
        return  # only the files know where the nearest water is
    for key, places in zip(PLACE_KEYS, (team.start, scenario.sources.places), strict=True):
        for place in places:
            if isinstance(place, tuple) and (place[0] > shape[0] - 0.5 or place[1] > shape[1] - 0.5):
                nearest = spelled([min(index, side - 1) for index, side in zip(place, shape, strict=True)])
                grid = f"the grid of {shape[0]} x {shape[1]}"
                yield f"{key} has {spelled(place)}, outside {grid}. The nearest water is {nearest}."


def _world(scenario: Scenario) -> Iterator[str]:
    sources = scenario.sources
    for name, section in (("flow", scenario.flow), ("sources", sources)):
        if section.kind == "file" and not section.path:
            yield f'{name}.kind = "file" needs {name}.path.'
        if section.kind != "file" and section.path:
            yield f'{name}.path is set, but {name}.kind is "{section.kind}". Set {name}.kind = "file".'
    if scenario.truth.path and sources.kind in ("file", "prior"):
        yield f'truth.path and sources.kind = "{sources.kind}" both give the true field. Leave one out.'
    for key, value in (
        ("prior.mean", scenario.prior.mean),
        ("prior.variance", scenario.prior.variance),
        ("team.noise_variance", scenario.team.noise_variance),
    ):
        if value == "auto" and not scenario.truth.path:
            yield f'{key} = "auto" needs truth.path, whose first frame it follows.'
    if scenario.prior.mean == "":
        yield 'prior.mean must be a number, "learned", or the path of a field.'
    for key, item, values in (("starts", "step", sources.starts), ("places", "place", sources.places)):
        if values and sources.kind not in ("puffs", "emitters"):
            yield f"sources.{key} applies to puffs and emitters only."
        if values and len(values) != len(sources.peaks):
            yield f"sources.{key} needs one {item} for each of the {len(sources.peaks)} sources.peaks."
    if sources.kind == "emitters" and scenario.decay == 0 and not scenario.open_edges:
        yield 'Emitters fill a closed domain without bound. Set flow.decay above 0, or flow.edges = "open".'


def _team(scenario: Scenario) -> Iterator[str]:
    team = scenario.team
    for key, values in (("noise_variance", scenario.noise_variances), ("radius", scenario.radii)):
        if len(values) != team.agents:
            yield f"team.{key} needs one value, or one for each of the {team.agents} agents."
    if team.start and len(team.start) != team.agents:
        yield f"team.start needs one place for each of the {team.agents} agents."


def _filter(scenario: Scenario) -> Iterator[str]:
    if scenario.filter.kind == "subspace" and scenario.modelled_process_noise != 0:
        yield 'The subspace filter cannot model process noise. Set filter.kind = "auto", or filter.process_noise = 0.'
    if scenario.noise_variances and (problem := unresolved_noise(scenario, min(scenario.noise_variances))):
        yield f"team.noise_variance {problem}"


def unresolved_noise(scenario: Scenario, variance: float) -> str | None:
    """Why the filter cannot take readings as exact as that, if it cannot."""
    precision = scenario.run.precision
    ratio = limits.LEAST_NOISE[precision]
    if not variance < (least := ratio * scenario.prior_variance):  # either is NaN until the truth's file is read
        return None
    other = ', or set run.precision = "float64"' if precision == "float32" else ""
    return f"is under {ratio:g} times prior.variance, which {precision} cannot resolve. Raise it to {least:g}{other}."


def _network(scenario: Scenario) -> Iterator[str]:
    network, agents = scenario.network, scenario.team.agents
    if not scenario.networked and (network.link_failure > 0 or network.graph == "radio"):
        yield 'Links that fail or move have no effect with network.rounds = "exact". Give a number of rounds.'
    if scenario.networked and agents > limits.NETWORKED_AGENTS:
        yield f"team.agents = {agents} is over the limit of {limits.NETWORKED_AGENTS} on a network."
    if not isinstance(network.graph, tuple):
        return
    if any(first == second or max(first, second) >= agents for first, second in network.graph):
        yield f"network.graph must join two different agents, numbered from 0 to {agents - 1}, in each pair."
        return
    if cut_off := _cut_off(network.graph, agents):
        yield f"network.graph is disconnected: no path leads from agent 0 to agents {reprlib.repr(cut_off)}."


def _cut_off(links: Pairs, agents: int) -> list[int]:
    neighbours = [set[int]() for _ in range(agents)]
    for first, second in links:
        neighbours[first].add(second)
        neighbours[second].add(first)
    reached, frontier = {0}, {0}
    while frontier := set().union(*(neighbours[agent] for agent in frontier)) - reached:
        reached |= frontier
    return sorted(set(range(agents)) - reached)
