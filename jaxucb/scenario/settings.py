"""Every scenario key, with its default and range. docs/scenario.md explains them."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from jaxucb.scenario import limits
from jaxucb.scenario.values import (
    Finite,
    Index,
    NonNegative,
    Plain,
    Positive,
    Section,
    Text,
    Variance,
    count,
    number,
    setting,
)

Auto = Literal["auto"]
Number = Annotated[float, Plain]
Count = Annotated[int, Plain]
Side = Annotated[int, Field(ge=1, le=limits.SIDE)]
Stride = Annotated[int, Field(ge=1, le=limits.SIDE)]
Pairs = tuple[tuple[Index, Index], ...]
AUTO_OR_NON_NEGATIVE = '"auto", or a number from 0 to 1e30'
AUTO_OR_POSITIVE = '"auto", or a number above 0, up to 1e30'
AUTO_OR_STRIDE = f'"auto", or a whole number from 1 to {limits.SIDE}'


class Grid(Section):
    shape: Annotated[tuple[Side, Side] | Auto, Plain] = setting(
        (50, 50), f'[rows, columns], each from 1 to {limits.SIDE}, or "auto" to follow a file'
    )
    mask: Text = setting("", "a path")
    mask_variable: Text = setting("", "a variable or column name")
    mask_marks: Annotated[Literal["auto", "land", "water"], Plain] = "auto"


class Flow(Section):
    kind: Annotated[Literal["gyre", "uniform", "still", "file"], Plain] = "gyre"
    speed: Number = number(0.1, 0, 1000)
    period: Number = number(200.0, 1, 1e9)
    velocity: Annotated[tuple[Finite, Finite], Plain] = setting(
        (0.1, 0.0), "two finite numbers, [along columns, along rows]"
    )
    scale: Number = number(1.0, 0, 1000)
    diffusivity: Number = number(0.002, 0, 1000)
    decay: Annotated[NonNegative | Auto, Plain] = setting("auto", AUTO_OR_NON_NEGATIVE)
    edges: Annotated[Literal["auto", "closed", "open"], Plain] = "auto"
    path: Text = setting("", "a path")
    v_path: Text = setting("", "a path")
    u: Text = setting("", "a variable or column name")
    v: Text = setting("", "a variable or column name")
    units: Text = setting("", 'a unit of speed, such as "cm/s"')
    coordinates: Annotated[Literal["auto", "degrees", "m", "km", "cells"], Plain] = "auto"
    components: Annotated[Literal["auto", "earth", "grid"], Plain] = "auto"
    cell_size: Annotated[Positive | Auto, Plain] = setting("auto", AUTO_OR_POSITIVE)
    time_units: Annotated[Literal["auto", "seconds", "minutes", "hours", "days", "steps"], Plain] = "auto"
    level: Annotated[Finite | Auto, Plain] = setting("auto", '"auto", or a value of the vertical axis')
    bbox: Annotated[tuple[Finite, Finite, Finite, Finite] | Auto, Plain] = setting(
        "auto", '"auto", or [west, south, east, north]'
    )
    start: Finite | Text = setting("", "a date such as 2024-10-28T06:00, or a value of a numeric time axis")
    step_seconds: Annotated[Positive | Auto, Plain] = setting("auto", AUTO_OR_POSITIVE)
    after_end: Annotated[Literal["error", "hold", "loop"], Plain] = "error"


class Sources(Section):
    kind: Annotated[Literal["puffs", "emitters", "file", "prior"], Plain] = "puffs"
    peaks: Annotated[tuple[Positive, ...], Plain] = setting(
        (5.0, 4.5, 4.0),
        f"a list of 1 to {limits.SOURCES} numbers above 0, up to 1e30",
        min_length=1,
        max_length=limits.SOURCES,
    )
    width: Number = number(2.5, 0.25, 1e6)
    starts: Annotated[tuple[Index, ...], Plain] = setting((), "a list of steps from 0 up, one per peak")
    path: Text = setting("", "a path")
    variable: Text = setting("", "a variable or column name")


class Truth(Section):
    flow_scale: Number = number(1.0, 0, 1000)
    diffusivity: Annotated[NonNegative | Auto, Plain] = setting("auto", AUTO_OR_NON_NEGATIVE)
    process_noise: Number = number(0.0, 0, 1e30)


class Team(Section):
    agents: Count = count(3, 1, limits.AGENTS)
    radius: Number = number(3.0, 0, limits.RADIUS)
    noise_variance: Annotated[Variance | tuple[Variance, ...], Plain] = setting(
        1.0, "a number from 1e-30 to 1e30, or a list with one per agent"
    )
    max_speed: Number = setting(math.inf, "a number from 1 up, or inf", ge=1)
    start: Annotated[Pairs, Plain] = setting((), "a list with one [row, column] per agent, counted from 0")
    dropout: Number = number(0.0, 0, 1)


class Prior(Section):
    variance: Number = number(2.0, 1e-30, 1e30)
    length_scale: Number = number(2.5, 0, 1e6)
    tolerance: Number = number(0.003, 0, 0.5)
    emission_variance: Annotated[Variance | Auto, Plain] = setting("auto", '"auto", or a number from 1e-30 to 1e30')


class Filter(Section):
    kind: Annotated[Literal["auto", "subspace", "dense", "local"], Plain] = "auto"
    columns: Annotated[Annotated[int, Field(ge=1, le=2 * limits.CELLS)] | Auto, Plain] = setting(
        "auto", f'"auto", or a whole number from 1 to {2 * limits.CELLS}'
    )
    reach: Annotated[Index | Auto, Plain] = setting("auto", '"auto", or a whole number of cells from 0 up')
    forgetting: Number = number(1.0, 0, 1)
    process_noise: Annotated[NonNegative | Auto, Plain] = setting("auto", AUTO_OR_NON_NEGATIVE)


class Policy(Section):
    beta: Number = number(4.0, 0, 1e15)
    schedule: Annotated[Literal["constant", "log", "theory"], Plain] = "constant"
    growth: Number = number(0.5, -4, 4)
    delta: Number = number(0.05, 1e-12, 1)
    separation: Number = number(0.0, 0, limits.SIDE)
    assignment: Annotated[Literal["rank", "jacobi"], Plain] = "rank"
    max_iterations: Count = count(1000, 1, 1_000_000)


class Scan(Section):
    lane_spacing: Annotated[Stride | Auto, Plain] = setting("auto", AUTO_OR_STRIDE)
    speed: Annotated[Stride | Auto, Plain] = setting("auto", AUTO_OR_STRIDE)
    max_dwell: Count = count(256, 1, 1_000_000)


class Network(Section):
    graph: Annotated[Literal["complete", "line", "ring", "star", "radio"] | Pairs, Plain] = setting(
        "complete", "complete, line, ring, star, radio, or a list of [agent, agent] pairs counted from 0"
    )
    range: Number = number(20.0, 0, 1e6)
    rounds: Annotated[Annotated[int, Field(ge=1, le=10_000)] | Literal["exact"], Plain] = setting(
        "exact", '"exact", or a whole number from 1 to 10000'
    )
    link_failure: Number = number(0.0, 0, 1)


class Run(Section):
    trials: Count = count(30, 1, limits.TRIALS)
    steps: Count = count(500, 1, limits.STEPS)
    seed: Count = count(0, 0, 2**32 - 1)
    precision: Annotated[Literal["float32", "float64"], Plain] = "float32"


class Scenario(Section):
    """One validated, immutable experiment. Make one with `load_scenario`."""

    grid: Grid = Grid()
    flow: Flow = Flow()
    sources: Sources = Sources()
    truth: Truth = Truth()
    team: Team = Team()
    prior: Prior = Prior()
    filter: Filter = Filter()
    policy: Policy = Policy()
    scan: Scan = Scan()
    network: Network = Network()
    run: Run = Run()

    @model_validator(mode="before")
    @classmethod
    def _files_set_the_shape(cls, tables: Any) -> Any:
        grid = tables.get("grid", {})
        if not isinstance(grid, dict) or "shape" in grid:
            return tables
        if grid.get("mask") or any(dict(tables.get(name, {})).get("path") for name in ("flow", "sources")):
            return {**tables, "grid": {**grid, "shape": "auto"}}
        return tables

    @property
    def decay(self) -> float:
        default = 0.02 if self.sources.kind == "emitters" else 0.0
        return default if self.flow.decay == "auto" else self.flow.decay

    @property
    def open_edges(self) -> bool:
        edges = self.flow.edges
        return self.flow.kind in ("uniform", "file") if edges == "auto" else edges == "open"

    @property
    def true_diffusivity(self) -> float:
        return self.flow.diffusivity if self.truth.diffusivity == "auto" else self.truth.diffusivity

    @property
    def modelled_process_noise(self) -> float:
        return self.truth.process_noise if self.filter.process_noise == "auto" else self.filter.process_noise

    @property
    def noise_variances(self) -> tuple[float, ...]:
        noise = self.team.noise_variance
        return noise if isinstance(noise, tuple) else (noise,) * self.team.agents

    @property
    def links(self) -> Pairs:
        """The pairs of agents that may talk. A radio graph allows all of them, within range."""
        graph, agents = self.network.graph, self.team.agents
        if isinstance(graph, tuple):
            return graph
        if graph == "star":
            return tuple((0, agent) for agent in range(1, agents))
        if graph in ("line", "ring"):
            closing = ((agents - 1, 0),) if graph == "ring" and agents > 2 else ()
            return tuple((agent, agent + 1) for agent in range(agents - 1)) + closing
        return tuple((first, second) for first in range(agents) for second in range(first))

    @property
    def networked(self) -> bool:
        """Whether any message crosses the graph."""
        return self.network.rounds != "exact" or self.policy.assignment == "jacobi"
