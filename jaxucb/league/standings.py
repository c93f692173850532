"""The league's table. Policies share each world's trials, so their differences and ratios are paired."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from jaxucb.analysis.summary import interval, total
from jaxucb.league.matches import Match, spell


def standings(matches: Iterable[Match]) -> pd.DataFrame:
    """A row for each world and policy, with the policy of least `geometric_mean` first in each world.

    `ratio` is to the world's best policy and `rival_ratio` to the best of the others. They are NaN where that has no
    regret to divide by, and such a world is left out of `geometric_mean` and `worst_case`, which are of `ratio`.
    """
    worlds: dict[str, list[Match]] = {}
    for match in matches:
        worlds.setdefault(match.world, []).append(match)
    table = pd.DataFrame([row for played in worlds.values() for row in _rows(played)])
    ratios = table.groupby("policy")["ratio"]
    table["geometric_mean"] = ratios.transform(lambda ratio: np.exp(np.log(ratio).mean()))
    table["worst_case"] = ratios.transform("max")
    order = table.assign(world=pd.factorize(table["world"])[0]).sort_values(["world", "geometric_mean"], kind="stable")
    return table.loc[order.index].reset_index(drop=True)


def _rows(played: list[Match]) -> Iterable[dict[str, object]]:
    regrets = {match.policy: total(match.results).squeeze("policy", drop=True) for match in played}
    ranking = sorted(regrets, key=lambda name: regrets[name].mean().item())
    for world, policy, setting, results in played:
        regret, best = regrets[policy], regrets[ranking[0]]
        rival = next((regrets[name] for name in ranking if name != policy), regret * np.nan)
        measures = {
            "regret": regret,
            "difference": regret - best,
            "ratio": _ratio(regret, best),
            "rival_ratio": _ratio(regret, rival),
            "map_error": results["map_error"].isel(step=-1).astype(float),
        }
        row: dict[str, object] = {"world": world, "policy": policy, "setting": spell(setting), "trials": regret.size}
        for name, values in measures.items():
            row[name], row[f"{name}_ci95"] = (part.item() for part in interval(values))
        yield row


def _ratio(regret: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """Values whose mean is the ratio of the means, and whose spread gives its interval by the delta method."""
    unit = other.mean().where(other.mean() > 0)
    ratio = regret.mean() / unit
    return ratio + (regret - ratio * other) / unit
