"""Gathering chunks into the labelled Dataset. docs/results.md describes it."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxucb.analysis.calibration import diverged, overconfidence
from jaxucb.engine.planning import Point
from jaxucb.scenario import Scenario
from jaxucb.world.site import Site

# name: (dimensions after step, meaning)
VARIABLES = {
    "position": (("agent",), "cell where the agent stands and measures"),
    "regret": ((), "best sum over I cells, minus the sum over distinct occupied cells"),
    "declared_regret": ((), "regret of the I cells with the highest estimated mean"),
    "sources_tracked": ((), "sources with an agent within sensing range of their peak"),
    "distance": ((), "cells travelled by the whole team to reach this step's positions"),
    "coverage": ((), "share of the agents' cells whose truth lies in the belief's 95 % interval"),
    "overshoot": ((), "how far the mean lies outside the range of all readings so far, in widths of that range"),
    "map_error": ((), "root mean square of the mean's error over water, before this step's readings"),
    "disagreement": ((), "root mean square spread of the agents' estimates"),
    "messages": ((), "messages sent from one agent to a neighbour"),
    "assignment_iterations": ((), "iterations of the Jacobi assignment"),
    "assignment_capped": ((), "1 where the Jacobi assignment stopped at its cap"),
    "sensed_cell": (("agent", "slot"), "cell of each reading, or -1"),
    "reading": (("agent", "slot"), "value of each reading, or NaN"),
    "field": (("cell",), "true concentration"),
    "emission": (("cell",), "true emission per step"),
    "mean": (("cell",), "estimated concentration before this step's readings"),
    "std": (("cell",), "standard deviation of that estimate"),
    "emission_mean": (("cell",), "estimated emission per step"),
}
_TRUTH = ("field", "emission")  # the same for every policy
_NETWORK = ("disagreement", "messages", "assignment_iterations", "assignment_capped")
_ADDED_LATER = ("coverage", "overshoot", "map_error")
_BELIEF = ("mean", "std", "emission_mean")


def _filled(shape: Sequence[int], dtype: np.dtype[Any]) -> np.ndarray:
    return np.full(shape, np.nan if dtype.kind == "f" else -1, dtype)


def episodes_of(results: xr.Dataset) -> Iterator[tuple[int, int, int, dict[str, np.ndarray]]]:
    """Undoes `Collector.dataset`. For each point and policy: their numbers, the count of trials, and the records."""
    *swept, _, _, _ = results["regret"].dims
    arrays = {name: results[name].values for name in VARIABLES if name in results}
    for point, place in enumerate(np.ndindex(*(results.sizes[name] for name in swept))):
        trials = int(np.isfinite(arrays["regret"][place][0, :, 0]).sum())
        for policy in range(results.sizes["policy"]):
            records = {name: array[place] if name in _TRUTH else array[place][policy] for name, array in arrays.items()}
            yield point, policy, trials, {name: values[:trials] for name, values in records.items()}


class Collector:
    """Holds arrays shaped (point, policy, trial, step, ...). Smaller points are padded with -1 or NaN."""

    def __init__(self, points: Sequence[Point], policies: Sequence[str]) -> None:
        self._points, self._policies = points, policies
        self._arrays: dict[str, np.ndarray] = {}
        self._separate = any(point.scenario.network.rounds != "exact" for point in points)
        self.done: set[tuple[int, int, int]] = set()

    def add(self, policy: int, lanes: Sequence[tuple[int, int]], records: Mapping[str, np.ndarray]) -> None:
        for name, values in records.items():
            if name in _BELIEF and self._separate and values.ndim == 3:  # one belief that all agents share
                values = np.repeat(values[:, :, None], self._points[lanes[0][0]].scenario.team.agents, axis=2)
            array = self._room_for(name, values)
            for (point, trial), lane in zip(lanes, values, strict=True):
                array[point, 0 if name in _TRUTH else policy, trial][tuple(map(slice, lane.shape))] = lane
        self.done.update((policy, *lane) for lane in lanes)

    def _room_for(self, name: str, values: np.ndarray) -> np.ndarray:
        trials = max(len(point.trials) for point in self._points)
        shape = len(self._points), 1 if name in _TRUTH else len(self._policies), trials, *values.shape[1:]
        old = self._arrays.get(name)
        if old is None:
            self._arrays[name] = _filled(shape, values.dtype)
        elif (np.array(shape) > old.shape).any() or values.itemsize > old.itemsize:
            self._arrays[name] = _filled(np.maximum(shape, old.shape).tolist(), np.result_type(old, values))
            self._arrays[name][tuple(map(slice, old.shape))] = old
        return self._arrays[name]

    def warnings(self) -> list[str]:
        """Notes on filters that were overconfident or diverged, and on any gap. Divergence is a Python warning too."""
        grave = list(self._judged("overshoot", diverged))
        for note in grave:
            warnings.warn(note.removeprefix("warning: "), stacklevel=1)
        ran = ~np.isnan(self._arrays["regret"])
        gaps = [name for name in _ADDED_LATER if name in self._arrays and np.isnan(self._arrays[name][ran]).any()]
        notes = [
            f"Trials that an earlier version stored have no {name}, and are left out of its mean." for name in gaps
        ]
        return [*grave, *self._judged("coverage", overconfidence), *notes]

    def _judged(self, name: str, judge: Callable[[np.ndarray, Scenario, str], str | None]) -> Iterator[str]:
        """For each policy, the note of the first point that has one."""
        for index, policy in enumerate(self._policies if name in self._arrays else ()):
            records = zip(self._arrays[name][:, index], self._points, strict=True)
            if found := [note for values, point in records if (note := judge(values, point.scenario, policy))]:
                count = len(self._points)
                yield found[0] + f" That holds at {len(found)} of the sweep's {count} points." * (count > 1)

    def dataset(self, swept: Mapping[str, Sequence[Any]]) -> xr.Dataset:
        lead = tuple(map(len, swept.values()))
        assert math.prod(lead) == len(self._points)
        parts = []
        for name in (name for name in VARIABLES if name in self._arrays):
            array, (rest, meaning) = self._arrays[name], VARIABLES[name]
            rest = ("agent", *rest) if name in _BELIEF and self._separate else rest
            dimensions = (*swept, "policy", "trial", "step", *rest)
            part = xr.DataArray(array.reshape(*lead, *array.shape[1:]), dims=dimensions, name=name)
            part = part.assign_coords({axis: np.arange(part.sizes[axis]) for axis in dimensions[len(lead) + 1 :]})
            parts.append((part.isel(policy=0) if name in _TRUTH else part).assign_attrs(long_name=meaning))
        gaps = {part.name: _filled((), part.dtype) for part in parts}
        results = xr.merge(parts, join="outer", fill_value=gaps, combine_attrs="override").drop_attrs(deep=False)
        for name in self._arrays.keys() & _NETWORK:  # where a point of a sweep has no network, these are truly zero
            results[name].values[~(results[name] >= 0).values & results["regret"].notnull().values] = 0
        seen = results["sources_tracked"] > 0
        first = xr.where(seen.any("step"), seen.argmax("step"), -1).astype(np.int32)
        results["first_detection"] = first.assign_attrs(long_name="first step with a source tracked, or -1")
        results = results.assign_coords({**swept, "policy": list(self._policies)})
        sites = [point.site for point in self._points]
        return results.assign_coords(_clocks(sites, tuple(swept), lead) | _places(list(dict.fromkeys(sites))))


def _clocks(sites: Sequence[Site], dimensions: tuple[str, ...], shape: tuple[int, ...]) -> dict[str, Any]:
    """Coordinates for each point's step and start, if they are known."""
    found: dict[str, Any] = {}
    if sites[0].step_seconds:
        found["step_seconds"] = dimensions, np.array([site.step_seconds for site in sites], float).reshape(shape)
    if sites[0].start:
        found["start_time"] = dimensions, np.array([site.start or "" for site in sites]).reshape(shape)
    return found


def _places(sites: Sequence[Site]) -> dict[str, Any]:
    """Coordinates for the cells, as far as all the sites share them."""
    site, *others = sites
    if not all(np.array_equal([one.water, one.x, one.y], [site.water, site.x, site.y], True) for one in others):
        return {}
    found: dict[str, Any] = {
        "water": ("cell", site.water.ravel()),
        "x": ("cell", site.x.ravel(), {"units": site.units}),
        "y": ("cell", site.y.ravel(), {"units": site.units}),
    }
    if site.keep_out and all(np.array_equal(one.passable, site.passable) for one in others):
        found["keep_out"] = "cell", site.keep_out.closed.ravel()
    if site.geographic and all(np.array_equal(one.geographic or (), site.geographic, True) for one in others):
        found["longitude"] = "cell", site.geographic[0].ravel(), {"units": "degrees_east"}
        found["latitude"] = "cell", site.geographic[1].ravel(), {"units": "degrees_north"}
    return found
