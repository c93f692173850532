"""Tunes the regular rivals in the built-in worlds, and stores their settings in the package."""

import tomli_w
from common import ROOT, folder, save_table

from jaxucb.league.entries import REGULARS, enter_worlds
from jaxucb.league.matches import STORED, Venue
from jaxucb.policies import BUILT_IN

venue, worlds = Venue(ROOT / "out/league-settings", force=True, progress=True), enter_worlds([], {})
settings, rows = {world: {} for world in worlds}, []
for policy in (name for name in REGULARS if name != "scout"):
    for world, scenario in worlds.items():
        settings[world][policy], tried = venue.tune(world, scenario, BUILT_IN[policy])
        rows += [{"world": world, "policy": policy} | one for one in tried]
    STORED.write_text(f"# Made by experiments/league_settings.py.\n\n{tomli_w.dumps(settings)}")
    save_table(rows, folder("league") / "training.csv")
