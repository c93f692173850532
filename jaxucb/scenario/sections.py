"""Every scenario key, with its default and range. docs/scenario.md explains them."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from jaxucb.scenario import limits
from jaxucb.scenario.options import EXPECTED, OptionTable
from jaxucb.scenario.places import FORMS
from jaxucb.scenario.values import (
    Finite,
    Index,
    NonNegative,
    Paths,
    Plain,
    Positive,
    Section,
    Table,
    Text,
    Variance,
    WordOrPath,
    count,
    number,
    setting,
)

Auto = Literal["auto"]
Number = Annotated[float, Plain]
Count = Annotated[int, Plain]
Side = Annotated[int, Field(ge=1, le=limits.SIDE)]
Radius = Annotated[float, Field(ge=0, le=limits.RADIUS)]
Pairs = tuple[tuple[Index, Index], ...]
Fraction = Annotated[float, Field(ge=-0.5, le=1e30)]  # of a row or column

_AUTO_OR_NON_NEGATIVE = '"auto", or a number from 0 to 1e30'
_AUTO_OR_POSITIVE = '"auto", or a number above 0, up to 1e30'
_AUTO_OR_SIDE = f'"auto", or a whole number from 1 to {limits.SIDE}'
_PATHS = 'a path, a pattern such as "day_*.nc", or a list of them'
_VARIABLE = "a variable or column name"
_PEAKS = (5.0, 4.5, 4.0)


class Grid(Section):
    shape: Annotated[tuple[Side, Side] | Auto, Plain] = setting(
        (50, 50), f'[rows, columns], each from 1 to {limits.SIDE}, or "auto" to follow a file'
    )
    mask: Text = setting("", "a path")
    mask_variable: Text = setting("", _VARIABLE)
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
    decay: Annotated[NonNegative | Auto, Plain] = setting("auto", _AUTO_OR_NON_NEGATIVE)
    form: Annotated[Literal["auto", "flux", "advective"], Plain] = "auto"
    edges: Annotated[Literal["auto", "closed", "open"], Plain] = "auto"
    path: Paths = setting("", _PATHS)
    v_path: Paths = setting("", _PATHS)
    select: Annotated[dict[str, Finite | Text], AfterValidator(Table)] = setting(
        Table(), "a number or a label for each axis, as in { month = 1 }"
    )
    u: Text = setting("", _VARIABLE)
    v: Text = setting("", _VARIABLE)
    units: Text = setting("", 'a unit of speed, such as "cm/s"')
    coordinates: Annotated[Literal["auto", "degrees", "m", "km", "cells"], Plain] = "auto"
    components: Annotated[Literal["auto", "earth", "grid"], Plain] = "auto"
    cell_size: Annotated[Positive | Auto, Plain] = setting("auto", _AUTO_OR_POSITIVE)
    time_units: Annotated[Literal["auto", "seconds", "minutes", "hours", "days", "steps"], Plain] = "auto"
    level: Annotated[Finite | Auto, Plain] = setting("auto", '"auto", or a value of the vertical axis')
    bbox: Annotated[tuple[Finite, Finite, Finite, Finite] | Auto, Plain] = setting(
        "auto", '"auto", or [west, south, east, north]'
    )
    start: Finite | Text = setting("", "a date such as 2024-10-28T06:00, or a value of a numeric time axis")
    step_seconds: Annotated[Positive | Auto, Plain] = setting("auto", _AUTO_OR_POSITIVE)
    after_end: Annotated[Literal["error", "hold", "loop"], Plain] = "error"


class Sources(Section):
    kind: Annotated[Literal["puffs", "emitters", "file", "prior"], Plain] = "puffs"
    peaks: Annotated[tuple[Positive, ...], Plain] = setting(
        _PEAKS,
        f"a list of 1 to {limits.SOURCES} numbers above 0, up to 1e30",
        min_length=1,
        max_length=limits.SOURCES,
    )
    width: Number = number(2.5, 0.25, 1e6)
    margin: Number = number(0.15, 0, 0.5)
    starts: Annotated[tuple[Index, ...], Plain] = setting((), "a list of steps from 0 up, one per peak")
    places: Annotated[tuple[tuple[Fraction, Fraction], ...], Plain] = setting((), f"a list of places, each as {FORMS}")
    path: Text = setting("", "a path")
    variable: Text = setting("", _VARIABLE)

    @model_validator(mode="before")
    @classmethod
    def _a_peak_for_each_place(cls, table: Any) -> Any:
        places = table.get("places") if isinstance(table, dict) else None
        if not (isinstance(places, list | tuple) and places):
            return table
        return {"peaks": (*_PEAKS, *_PEAKS[-1:] * limits.SOURCES)[: min(len(places), limits.SOURCES)]} | table


class Truth(Section):
    path: Paths = setting("", _PATHS)
    variable: Text = setting("", _VARIABLE)
    flow_scale: Number = number(1.0, 0, 1000)
    diffusivity: Annotated[NonNegative | Auto, Plain] = setting("auto", _AUTO_OR_NON_NEGATIVE)
    process_noise: Number = number(0.0, 0, 1e30)
    background: Number = number(0.0, -1e30, 1e30)
    spikes: Number = number(0.0, 0, 1)
    spike_height: Annotated[Finite | Auto, Plain] = setting("auto", '"auto", or a number from -1e30 to 1e30')
    blanks: Number = setting(0.0, "a number from 0 to below 1", ge=0, lt=1)


class Team(Section):
    agents: Count = count(3, 1, limits.AGENTS)
    radius: Annotated[Radius | tuple[Radius, ...], Plain] = setting(
        3.0, f"a number from 0 to {limits.RADIUS}, or a list with one per agent"
    )
    noise_variance: Annotated[Variance | tuple[Variance, ...] | Auto, Plain] = setting(
        1.0, "a number from 1e-30 to 1e30, or a list with one per agent"
    )
    max_speed: Number = setting(math.inf, "a number above 0, or inf", gt=0)
    start: Annotated[Pairs, Plain] = setting((), f"a list with one place per agent, as {FORMS}")
    dropout: Number = number(0.0, 0, 1)
    keep_out: Text = setting("", "the path of a GeoJSON file of polygons")


class Prior(Section):
    mean: Annotated[Finite | str, WordOrPath] = setting(
        0.0, 'a finite number, "learned", the path of a field, or a reported position'
    )
    mean_variable: Text = setting("", _VARIABLE)
    variance: Annotated[Variance | Auto, Plain] = setting(2.0, "a number from 1e-30 to 1e+30")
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
    process_noise: Annotated[NonNegative | Literal["auto", "learned"], Plain] = setting(
        "auto", f'"learned", {_AUTO_OR_NON_NEGATIVE}'
    )
    process_length_scale: Annotated[Annotated[float, Field(ge=0, le=1e6)] | Auto, Plain] = setting(
        "auto", '"auto", or a number from 0 to 1e6'
    )
    relative_noise: Number = number(0.0, 0, 1000)


class Policy(Section):
    beta: Number = number(4.0, 0, 1e15)
    schedule: Annotated[Literal["constant", "log", "theory"], Plain] = "constant"
    growth: Number = number(0.5, -4, 4)
    delta: Number = number(0.05, 1e-12, 1)
    separation: Number = number(0.0, 0, limits.SIDE)
    assignment: Annotated[Literal["rank", "jacobi"], Plain] = "rank"
    max_iterations: Count = count(1000, 1, 1_000_000)
    options: OptionTable = setting(Table(), EXPECTED)


class Scan(Section):
    lane_spacing: Annotated[Side | Auto, Plain] = setting("auto", _AUTO_OR_SIDE)
    speed: Annotated[Side | Auto, Plain] = setting("auto", _AUTO_OR_SIDE)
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
