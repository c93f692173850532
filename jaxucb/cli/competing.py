"""league."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jaxucb.cli import options as o
from jaxucb.cli.folders import vacant
from jaxucb.league.entries import REGULARS, enter_policies, enter_worlds
from jaxucb.scenario.worlds import WORLDS

if TYPE_CHECKING:
    import pandas as pd

_POLICY = f"Your own, as file.py:name, joins {', '.join(REGULARS)}. Name built-in ones to choose rivals. Repeatable."
_WORLD = f"A scenario, or all (the default) for {', '.join(WORLDS)}. Repeatable."


def league(
    policy: Annotated[list[str] | None, Option(metavar="NAME", help=_POLICY)] = None,
    world: Annotated[list[str] | None, Option(metavar="NAME_OR_FILE", help=_WORLD)] = None,
    settings: o.Settings = None,
    trials: o.Trials = None,
    steps: o.Steps = None,
    seed: o.Seed = None,
    out: Annotated[Path, Option(metavar="DIR", help="Output folder.")] = Path("out/league"),
    force: o.Force = False,
    max_memory: o.Memory = None,
    device: o.Device = None,
) -> None:
    """Rank tuned policies across many worlds, on 60 paired trials of each. Repeat the command to continue."""
    worlds = enter_worlds(world or [], o.overrides(settings, trials=trials, steps=steps, seed=seed))
    from jaxucb.league.matches import Venue
    from jaxucb.league.standings import standings
    from jaxucb.plots.league import league_figure
    from jaxucb.plots.style import save_figure
    from jaxucb.storage.reports import is_ours, save_table

    picture = out / "league.png"
    for name in ("league.csv", picture.name):
        vacant(out, name, force or is_ours(picture))
    try:
        table = standings(Venue(out, force, max_memory, device, True).play(worlds, enter_policies(policy or [])))
    except KeyboardInterrupt:
        print(f"Interrupted. The same command{' without --force' * force} takes the league up again.", file=sys.stderr)
        raise
    save_figure(league_figure(table), picture)
    save_table(table, out / "league.csv")
    _print(table)
    print(f"\nWrote {out}, with {picture.name}, and with the regrets and settings in league.csv")


def _print(table: "pd.DataFrame") -> None:
    def cell(ratio: float, margin: float) -> str:
        return "-" if math.isnan(ratio) else f"{ratio:.2f}" + f" +- {margin:.2f}" * (margin > 0)

    columns = [["world", *dict.fromkeys(table["world"]), "geometric mean", "worst case"]]
    for policy, rows in table.groupby("policy", sort=False):
        overall = (cell(rows[name].iloc[0], 0) for name in ("geometric_mean", "worst_case"))
        columns.append([str(policy), *map(cell, rows["ratio"], rows["ratio_ci95"]), *overall])
    padded = [[text.ljust(3 + max(map(len, column))) for text in column] for column in columns]
    print("\nRegret over that of the world's best policy, with paired 95 % intervals:")
    print(*("".join(line).rstrip() for line in zip(*padded, strict=True)), sep="\n")
    if table["ratio"].isna().any():
        print("\nA world whose best policy has no regret has no ratios. league.csv gives its differences.")
