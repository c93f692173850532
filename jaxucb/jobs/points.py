"""The scenarios of a sweep."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxucb.data.sites import load_site, resolve, site_key, site_notes
from jaxucb.engine.planning import Point
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, known_key, limits, load_scenario
from jaxucb.scenario.relevance import idle, set_in_vain
from jaxucb.scenario.rules import cautions
from jaxucb.world.site import Site


class Axis(NamedTuple):
    name: str
    labels: list[Any]
    changes: list[dict[str, Any]]  # the overrides for each label


def sweep_axes(beta: Iterable[float | str] | None, over: Mapping[str, Iterable[Any]] | None) -> list[Axis]:
    if not isinstance(over, Mapping | None):
        raise InputError('over must map each key to its values, as in {"flow.speed": [0.1, 0.2]}.')
    axes = []
    if beta is not None:
        values = _values("beta", beta)
        changes = [{"policy.schedule": "theory"} if value == "theory" else {"policy.beta": value} for value in values]
        axes.append(Axis("beta", _labels("beta", values), changes))
    for given, listed in (over or {}).items():
        key = known_key(given)
        if any(key in change for axis in axes for change in axis.changes):
            raise InputError(f"{key} is swept twice.")
        values = _values(key, listed)
        axes.append(Axis(key, _labels(key, values), [{key: value} for value in values]))
    if not axes:
        raise InputError("A sweep needs values: give beta or over, as in --beta 1,2 or --over KEY=V1,V2.")
    if (size := math.prod(len(axis.labels) for axis in axes)) > limits.SWEEP_POINTS:
        raise InputError(f"The sweep has {size} or more points. The limit is {limits.SWEEP_POINTS}.")
    return axes


def _values(key: str, listed: Iterable[Any]) -> list[Any]:
    if isinstance(listed, str) or not isinstance(listed, Iterable):
        raise InputError(f"{key} needs a list of values to sweep, not {listed!r}.")
    values = itertools.islice(listed, limits.SWEEP_POINTS + 1)
    return [value.tolist() if hasattr(value, "tolist") else value for value in values]


def _labels(key: str, values: list[Any]) -> list[Any]:
    """Numbers stay numbers. A list with anything else becomes text, which NetCDF can store."""
    labels = values
    if not all(isinstance(value, int | float) for value in values):
        labels = [json.dumps(value) if isinstance(value, list | tuple) else str(value) for value in values]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"{key} needs at least one value to sweep, and each only once.")
    return labels


class Sites:
    """Makes points, and reads each set of files once. `legacy` is as in `load_site`."""

    def __init__(self, legacy: int = 0) -> None:
        self._legacy = legacy
        self._loaded: dict[object, Site] = {}

    def point(self, scenario: Scenario, trials: range) -> Point:
        key = site_key(scenario)
        if key not in self._loaded:
            self._loaded[key] = load_site(scenario, self._legacy)
        site = self._loaded[key]
        return Point(resolve(scenario, site), site, trials, site_notes(scenario, site))


def make_points(base: Scenario, axes: list[Axis], policies: int, legacy: int = 0) -> list[Point]:
    """In row-major order of the axes. Every scenario is validated before any file is read."""
    scenarios = [
        load_scenario(base, {key: value for change in changes for key, value in change.items()})
        for changes in itertools.product(*(axis.changes for axis in axes))
    ]
    swept = {key for axis in axes for change in axis.changes for key in change}
    if "policy.beta" in swept and idle("policy.beta", scenarios):
        raise InputError('policy.schedule = "theory" ignores beta. List it among the values: --beta 1,2,theory.')
    if (episodes := policies * sum(scenario.run.trials for scenario in scenarios)) > limits.EPISODES:
        raise InputError(f"The job has {episodes} episodes. The limit is {limits.EPISODES}.")
    sites = Sites(legacy)
    return [sites.point(scenario, range(scenario.run.trials)) for scenario in scenarios]


def point_notes(points: list[Point]) -> list[str]:
    """What was inferred from files, any cautions, and the keys that were set in vain. Each is said once."""
    notes = dict.fromkeys(note for point in points for note in (*point.notes, *cautions(point.scenario)))
    return [*notes, *set_in_vain([point.scenario for point in points])]
