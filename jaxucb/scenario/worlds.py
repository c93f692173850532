"""The built-in scenarios that make up the league, as their differences from `paper`."""

from pathlib import Path
from typing import Any

_LOCAL = {"filter.kind": "local"}
_SMALL = _LOCAL | {"grid.shape": (30, 30), "run.steps": 150, "team.radius": 2, "team.max_speed": 1}
_LEARNING = _SMALL | {"filter.process_noise": "learned"}

WORLDS: dict[str, dict[str, Any]] = {
    "paper-local": _LOCAL,
    "slow": _LOCAL | {"team.max_speed": 1},
    "anywhere": _SMALL | {"sources.margin": 0},
    "lone": _SMALL
    | {"team.agents": 1, "team.radius": 0, "team.max_speed": 2, "team.noise_variance": 0.5}
    | {"flow.kind": "still", "flow.diffusivity": 0}
    | {"sources.kind": "prior", "prior.variance": 100, "prior.length_scale": 3},
    "crowd": _SMALL | {"team.agents": 10, "team.radius": 1, "team.max_speed": 2},
    "leaks": _SMALL | {"sources.kind": "emitters", "sources.peaks": (5, 4, 3)},
    "late": _SMALL
    | {"sources.peaks": (3, 6), "sources.starts": (0, 50), "team.max_speed": 2}
    | {"filter.process_noise": 0.02, "filter.process_length_scale": 2.5},
    "wrong-flow": _LEARNING | {"flow.speed": 0.15, "truth.flow_scale": 1.5},
    "patchy": _LEARNING
    | {"team.radius": 0, "team.noise_variance": 0.05, "sources.peaks": (5,)}
    | {"truth.spikes": 0.02, "truth.blanks": 0.5, "filter.relative_noise": 1},
    "rough": _LEARNING
    | {"team.max_speed": float("inf"), "sources.peaks": (8, 6, 4, 3), "sources.width": 1.5}
    | {"truth.process_noise": 0.005},
    "lake": _SMALL
    | {"grid.mask": str(Path(__file__).with_name("lake.csv")), "grid.mask_marks": "land", "flow.kind": "still"}
    | {"sources.peaks": (3, 2.5, 2), "sources.margin": 0},
}
