"""What a sweep says: the best setting under each condition, and how policies compare at their best.

A setting is the team's to choose. A condition describes the task, so its lowest regret is only its easiest value.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxucb.analysis.summary import interval, swept_keys, table_of, total
from jaxucb.errors import InputError
from jaxucb.scenario import load_scenario

SEED = "run.seed"  # is neither. Its values count as more trials
_SETTINGS = ("beta", "policy.", "scan.", "prior.", "filter.", "network.rounds", "team.start")
_SCORINGS = ("regret", "declared_regret")
Values = dict[str, Any]


class Verdict(NamedTuple):
    policy: str
    condition: Values
    best: Values  # without the keys that change nothing for this policy
    tied: list[Values]  # whose paired interval against the best holds zero
    beyond: dict[str, str]  # "lower" or "higher", for keys whose best value is at an end that could be passed
    totals: xr.Dataset  # of both scorings at the best setting, by trial


def is_setting(key: str) -> bool:
    return key.startswith(_SETTINGS) and key != "policy.separation"  # which changes what regret is measured from


def totals_of(results: xr.Dataset) -> xr.Dataset:
    """Cumulative regrets, with the trials of all swept seeds along one axis."""
    totals = xr.Dataset({name: total(results, name) for name in _SCORINGS}).reset_coords(drop=True)
    if SEED not in totals.dims:
        return totals
    seeds = [totals.isel({SEED: index}, drop=True) for index in range(totals.sizes[SEED])]
    return xr.concat([one.drop_vars("trial", errors="ignore") for one in seeds], "trial")


def unmoved(totals: xr.Dataset, key: str) -> list[str]:
    """The scorings that are the same at every value of the key, in every trial."""
    arrays = {name: np.moveaxis(totals[name].values, totals[name].get_axis_num(key), 0) for name in _SCORINGS}
    return [
        name
        for name, array in arrays.items()
        if len(array) > 1 and all(np.array_equal(array[0], other, equal_nan=True) for other in array[1:])
    ]


def verdicts(results: xr.Dataset) -> list[Verdict]:
    """One for each condition and policy, in that order."""
    totals, keys = totals_of(results), [key for key in swept_keys(results) if key != SEED]
    settings, conditions = ([key for key in keys if is_setting(key) == wanted] for wanted in (True, False))
    own = {}
    for policy in totals["policy"].values.tolist():
        part = totals.sel(policy=policy, drop=True)
        own[policy] = part.isel({key: 0 for key in settings if len(unmoved(part, key)) == 2}, drop=True)
    return [
        _verdict(policy, condition, part.sel(condition, drop=True))
        for condition in _grid(totals, conditions)
        for policy, part in own.items()
    ]


def at_their_best(found: list[Verdict]) -> pd.DataFrame:
    """A row for each verdict. Differences are from the first policy under the same condition, trial by trial."""
    policies = len({one.policy for one in found})
    stacked = xr.concat([one.totals for one in found], "row")
    measures = {f"cumulative_{name}": stacked[name] for name in _SCORINGS}
    if policies > 1:
        first = stacked.isel(row=np.arange(len(found)) // policies * policies)
        measures |= {f"{name}_difference": stacked[name] - first[name] for name in _SCORINGS}
    labels = pd.DataFrame([{**one.condition, "policy": one.policy, **one.best} for one in found], dtype=object)
    return labels.fillna("any").join(table_of(measures).drop(columns="row"))


def _grid(totals: xr.Dataset, keys: list[str]) -> list[Values]:
    values = itertools.product(*(totals[key].values.tolist() for key in keys))
    return [dict(zip(keys, point, strict=True)) for point in values]


def _verdict(policy: str, condition: Values, totals: xr.Dataset) -> Verdict:
    keys = [str(key) for key in totals["regret"].dims if key != "trial"]
    points = _grid(totals, keys)
    flat = {name: totals[name].transpose(*keys, "trial").values.reshape(len(points), -1) for name in _SCORINGS}
    rows = xr.Dataset({name: (("point", "trial"), values) for name, values in flat.items()})
    # Where a key moves only the declared regret, that decides.
    winner = int(np.lexsort([rows[name].mean("trial") for name in _SCORINGS[::-1]])[0])
    gaps = rows - rows.isel(point=winner)
    gap, margin = interval(gaps["regret"].where((gaps["regret"].fillna(0) != 0).any("trial"), gaps["declared_regret"]))
    tied = [points[index] for index in np.flatnonzero((gap <= margin).values) if index != winner]
    best = points[winner]
    beyond = {key: way for key in keys if (way := _way_out(key, best[key], totals[key].values))}
    return Verdict(policy, condition, best, tied, beyond, rows.isel(point=winner))


def _way_out(key: str, best: Any, tried: np.ndarray) -> str | None:
    numbers = pd.to_numeric(pd.Series([best, *tried.tolist()]), errors="coerce")
    value = float(numbers[0])
    if numbers.count() < 3 or not math.isfinite(value) or numbers.min() < value < numbers.max():
        return None
    sign = 1 if value == numbers.max() else -1
    if value == 0 and sign < 0:  # a bound of almost everything, and of a policy's options by custom
        return None
    for further in (value + sign * 1e-6 * abs(value), value + sign):  # the second is for whole numbers
        try:
            load_scenario("paper", {"policy.beta" if key == "beta" else key: further})
        except InputError:
            continue
        return "higher" if sign > 0 else "lower"
    return None
