"""How near `locate` comes to the true sources, and how often its regions and intervals hold them."""

import argparse
import hashlib
import itertools
import pickle
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.optimize
import shapely
from common import HELD_OUT, folder, save_table
from locate_missions import Mission, simulate, write_files

import jaxucb

Keys = dict[str, object]
PUFF, TWO = {"sources.kind": "puffs"}, {"sources.peaks": [5.0, 4.0]}
LATER = [PUFF | {"sources.starts": [step]} for step in (0, 10, 20, 30)]
PPB = {"sources.peaks": [300.0], "truth.background": 1900, "team.noise_variance": 100, "prior.variance": 1e4}
MISTOLD: list[Keys] = [{"flow.scale": 1 / 0.7}, {"flow.scale": 1 / 1.3}]
# A case's missions are shared evenly among its worlds, and take turns in what `locate` is told wrongly.
CASES: dict[str, tuple[list[Keys], list[Keys]]] = {
    "one leak": ([{}], [{}]),
    "one leak, flow 30 % off": ([{"truth.flow_scale": 0.7}, {"truth.flow_scale": 1.3}], [{}]),
    "a puff": (LATER, [{}]),
    "a puff, flow 30 % off": (LATER, MISTOLD),
    "two leaks": ([TWO], [{}]),
    "two leaks, flow 30 % off": ([TWO], MISTOLD),
}


def other_worlds(files: dict[str, Keys]) -> dict[str, tuple[Keys, Keys]]:
    """Each with the keys that `locate` is told wrongly."""
    return {
        "discs of radius 3, noise variance 1": ({"team.radius": 3, "team.noise_variance": 1}, {}),
        "an island and a pier": (files["land"], {}),
        "a tide from a file, open edges": (files["tide"], {}),
        "ppb over 1900, 2 % spikes": (PPB | {"prior.mean": 1900, "truth.spikes": 0.02}, {"prior.mean": 0}),
        "50 % blanks": ({"truth.blanks": 0.5, "filter.relative_noise": 1}, {}),
        "a leak from step 30 on": ({"sources.starts": [30]}, {}),
        "three leaks": ({"sources.peaks": [5.0, 4.5, 4.0], "policy.separation": 6}, {}),
        "a leak 0.7 cells wide": ({"sources.width": 0.7}, {}),
        "width stated 40 % too small": ({}, {"sources.width": 1.5}),
        "width stated twice too large": ({}, {"sources.width": 5.0}),
        "diffusivity stated 10 times too small": ({"truth.diffusivity": 0.02}, {}),
        "no source": ({"sources.peaks": [1e-9]}, {}),
        "no source, 2 % spikes": ({"sources.peaks": [1e-9], "truth.spikes": 0.02, "truth.spike_height": 20}, {}),
        "a log of 2 steps": ({"run.steps": 2}, {}),
    }


def score(mission: Mission) -> list[dict[str, object]]:
    """A row for each true source. One that was not reported is infinitely far off, and no interval holds it."""
    began = time.process_time()
    found = jaxucb.locate(mission.log, mission.scenario)
    whole = {"verdict": found.verdict, "count": len(found.sources), "seconds": time.process_time() - began}
    rows = [whole | {"error": np.inf, "region": False, "strength": False, "start": False} for _ in mission.places]
    gaps = np.linalg.norm(mission.places[:, None] - found.sources[["row", "column"]].to_numpy(float), axis=-1)
    name = "rate" if "rate" in found.sources else "amount"
    for true, index in zip(*scipy.optimize.linear_sum_assignment(gaps), strict=True):
        source = found.sources.iloc[index]
        rows[true] |= {
            "error": gaps[true, index],
            "region": shapely.contains_xy(found.regions[index], *mission.places[true, ::-1]),
            "strength": source[f"{name}_low"] <= mission.strengths[true] <= source[f"{name}_high"],
            "start": source["start_low"] <= mission.start <= source["start_high"],
        }
    misses = np.linalg.norm(mission.places[:, None] - mission.guesses, axis=-1).min(axis=1)
    return [row | {"filter_error": miss} for row, miss in zip(rows, misses, strict=True)]


def summary(name: str, missions: list[Mission]) -> dict[str, object]:
    table = pd.DataFrame([row for mission in missions for row in score(mission)])
    reported, errors = table[np.isfinite(table["error"])], table[["error", "filter_error"]].median()
    return {
        "case": name,
        "missions": len(missions),
        **{verdict: (table["verdict"] == verdict).mean() for verdict in ("located", "unclear", "none")},
        "reported": len(reported) / len(table),
        "too_many": (table["count"] > len(missions[0].places)).mean(),
        **errors,
        "ratio": errors["error"] / errors["filter_error"],
        **table[["region", "strength", "start"]].mean(),
        **reported[["region", "strength", "start"]].mean().add_suffix("_if_reported"),
        "cpu_seconds": table["seconds"].median(),
    }


def flown(worlds: list[Keys], told: list[Keys], count: int, seed: int, kept: Path) -> list[Mission]:
    if not (path := kept / f"{hashlib.sha256(repr((worlds, count, seed)).encode()).hexdigest()[:12]}.pickle").exists():
        parts = [simulate(keys, 100 * seed + index, count // len(worlds)) for index, keys in enumerate(worlds)]
        path.write_bytes(pickle.dumps([mission for part in parts for mission in part]))
    missions = zip(pickle.loads(path.read_bytes()), itertools.cycle(told))
    return [mission._replace(scenario=jaxucb.load_scenario(mission.scenario, keys)) for mission, keys in missions]


def main(kept: Path, seed: int, missions: int, others: int) -> None:
    worlds = {name: ([keys], [told]) for name, (keys, told) in other_worlds(write_files(kept)).items()}
    for file, cases, count in (("cases.csv", CASES, missions), ("worlds.csv", worlds, others)):
        rows = []
        for name, case in cases.items() if count else ():
            rows.append(summary(name, flown(*case, count, seed, kept)))
            save_table(rows, folder("locate") / file)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the simulated missions for next time")
    parser.add_argument("--seed", type=int, default=HELD_OUT["run.seed"])
    parser.add_argument("--missions", type=int, default=200, help="in each case")
    parser.add_argument("--others", type=int, default=0, help="missions in each of the other worlds")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.keep or Path(scratch), given.seed, given.missions, given.others)
