"""The tables and the figure that stand beside results.nc."""

import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

from jaxucb.analysis.summary import paired, summarize, swept_keys
from jaxucb.analysis.verdicts import SEED, at_their_best, is_setting, verdicts
from jaxucb.plots.regret import regret_figure
from jaxucb.plots.style import FORMATS, save_figure
from jaxucb.plots.sweep import sweep_figure
from jaxucb.storage.checkpoints import REPORTS
from jaxucb.storage.latex import save_summary
from jaxucb.storage.reports import is_ours, save_table


def report_tables(results: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By the names of their files."""
    tables = {"summary.csv": summarize(results)}
    if results.sizes["policy"] > 1:
        tables["paired.csv"] = paired(results)
    if any(is_setting(key) for key in swept_keys(results) if key != SEED):
        tables["best.csv"] = at_their_best(verdicts(results))
    return tables


def draw_report(results: xr.Dataset, folder: Path, format: str | None) -> list[str]:
    """In that format and any other that we used before. tex is the summary as a table. Gives the files' names."""
    name, draw = ("sweep", sweep_figure) if swept_keys(results) else ("regret", regret_figure)
    paths = [path for end in FORMATS if is_ours(path := folder / f"{name}.{end}") or end == format]
    if paths:
        figure = draw(results)
        for path in paths:
            save_figure(figure, path)
    if is_ours(table := folder / "summary.tex") or format == "tex":
        save_summary(summarize(results), table)
        paths.append(table)
    return [path.name for path in paths]


def refresh_reports(results: xr.Dataset, folder: Path) -> None:
    """Bring a command's reports up to date with new results. A file that may be the user's is only warned of."""
    fresh, tables = draw_report(results, folder, None), report_tables(results)
    if _has_columns_of(folder / "summary.csv", tables["summary.csv"]):
        for name, table in tables.items():
            if not (folder / name).exists() or _has_columns_of(folder / name, table):
                save_table(table, folder / name)
                fresh.append(name)
    if stale := [name for name in REPORTS if name not in fresh and (folder / name).exists()]:
        warnings.warn(
            f"The results in {folder} are newer than {', '.join(stale)}, which may be your own and so was left "
            f"alone. `jaxucb plot {folder}` writes over it.",
            stacklevel=1,
        )


def _has_columns_of(path: Path, table: pd.DataFrame) -> bool:
    """In any order, since a sweep's keys may be given in another."""
    return path.is_file() and set(path.read_bytes().partition(b"\n")[0].split(b",")) == {*map(str.encode, table)}
