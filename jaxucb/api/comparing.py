"""`compare`."""

import os

import pandas as pd
import xarray as xr

from jaxucb.analysis.summary import paired, with_all_axes
from jaxucb.errors import InputError
from jaxucb.storage.results import load_results


def compare(results: xr.Dataset | str | os.PathLike[str], baseline: str | None = None) -> pd.DataFrame:
    """Each policy's cumulative regret minus the baseline's, trial by trial, with `_ci95` half-widths.

    The baseline is the first policy unless named, which gives the command line's paired.csv. A sweep has rows for
    each of its points. The results of `tune` are compared between their settings, "tuned" and "start".
    """
    found = opened(results, "compare")
    dimension = "setting" if found.sizes["policy"] == 1 and "setting" in found.dims else "policy"
    names = found[dimension].values.tolist()
    if len(names) < 2:
        raise InputError(f"compare needs the results of at least two policies, and these have only {names[0]}.")
    if baseline is not None and baseline not in names:
        raise InputError(f"The baseline {baseline!r} is not in these results. Choose from {', '.join(names)}.")
    return paired(found.sel({dimension: sorted(names, key=lambda name: name != baseline)}), dimension)


def opened(results: xr.Dataset | str | os.PathLike[str], caller: str) -> xr.Dataset:
    return with_all_axes(load_results(results) if isinstance(results, str | os.PathLike) else results, caller)
