"""`tune`."""

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.api.jobs import run
from jaxucb.data.lattice.places import scale_of
from jaxucb.data.legacy import legacy_in
from jaxucb.engine.memory import parse_size
from jaxucb.engine.runtime import find_devices
from jaxucb.errors import InputError
from jaxucb.jobs.points import Sites
from jaxucb.jobs.progress import progress_bar, tell
from jaxucb.jobs.rounds import Rounds
from jaxucb.jobs.tuning import BRACKET, Vector, minimise
from jaxucb.policies import PolicyLike, find_policy
from jaxucb.policies.base import Policy
from jaxucb.policies.options import check_options, declared
from jaxucb.scenario import Scenario, ScenarioLike, known_key, limits, load_scenario, value_of
from jaxucb.scenario.conversion import restated
from jaxucb.scenario.loading import FIELDS
from jaxucb.scenario.relevance import idle
from jaxucb.signals import stopping_on_sigterm
from jaxucb.storage.checkpoints import is_outdated, mark_outdated
from jaxucb.text import as_path

_MOST_PAIRS = limits.SWEEP_POINTS // len(BRACKET)


@dataclass(frozen=True)
class Tuned:
    """`results` has the start and the tuned scenario along `setting`, on a seed that tuning never saw."""

    scenario: Scenario
    values: dict[str, float]
    results: xr.Dataset


class _Knob(NamedTuple):
    """A key, and its map to a coordinate in which a step of 0.1 is a modest change."""

    key: str
    low: float
    high: float
    linear: bool = False  # otherwise it moves by ratios

    def value(self, coordinate: float) -> float:
        if self.linear:
            return float(coordinate / 2)
        size = math.exp(coordinate)
        return min(max(1 - size if self.key == "filter.forgetting" else size, self.low), self.high)

    def coordinate(self, value: float) -> float:
        if self.linear:
            return 2 * value
        return math.log(max(1 - value if self.key == "filter.forgetting" else value, 1e-30))


def tune(
    scenario: ScenarioLike = "paper",
    keys: Sequence[str] = (),
    *,
    policy: PolicyLike = "ducb",
    iterations: int = 10,
    pairs: int = 14,
    max_memory: int | str | None = None,
    device: str | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Tuned:
    """Minimise mean cumulative regret over the log schedule's scale and growth, and any further `keys`.

    For a policy that uses no beta, only the `keys` are tuned, which by default are its options.

    Each iteration runs `pairs` pairs of trials on a new seed. The scenario's own seed is kept for the report.
    With `out`, finished trials are kept in that folder, and a repeated call continues from them. `force` starts afresh.
    """
    given = load_scenario(scenario)
    for name, count, most in (("iterations", iterations, limits.TUNING_ITERATIONS), ("pairs", pairs, _MOST_PAIRS)):
        if not isinstance(count, int | np.integer) or not 1 <= count <= most:
            raise InputError(f"{name} must be a whole number from 1 to {most}, not {count!r}.")
    legacy = 0 if out is None or force else legacy_in(as_path(out, "out") / "search")
    named, devices, sites = find_policy(policy), find_devices(device), Sites(legacy)
    base, names = _starting_point(
        given, named.policy, [known_key(key) for key in ([keys] if isinstance(keys, str) else keys)]
    )
    plain = (point := sites.point(base, range(1))).scenario
    knobs = [_knob(plain, key) for key in dict.fromkeys(names)]
    budget = None if max_memory is None else parse_size(max_memory)

    def values(coordinates: Vector) -> dict[str, Any]:
        return {knob.key: knob.value(coordinate) for knob, coordinate in zip(knobs, coordinates, strict=True)}

    def regrets(
        iteration: int, candidates: Float[np.ndarray, "side trial parameter"]
    ) -> Float[np.ndarray, "side trial"]:
        seed = {"run.seed": (given.run.seed + 1_000_003 + iteration) % 2**32}
        points = [
            sites.point(load_scenario(base, values(coordinates) | seed), range(pair, pair + 1))
            for side in candidates
            for pair, coordinates in enumerate(side)
        ]
        return rounds.totals(iteration, points, advance).reshape(-1, pairs)

    start = np.array([knob.coordinate(value_of(plain, knob.key)) for knob in knobs])
    low, high = np.sort([[knob.coordinate(knob.low), knob.coordinate(knob.high)] for knob in knobs]).T
    how: dict[str, Any] = {"max_memory": max_memory, "device": device, "progress": progress}
    with stopping_on_sigterm(), contextlib.ExitStack() as stack:
        rounds, folder = Rounds(named, devices, budget), None if out is None else as_path(out, "out")
        if folder:
            search = {"keys": [knob.key for knob in knobs], "iterations": int(iterations), "pairs": int(pairs)}
            done = stack.enter_context(rounds.kept_in(folder / "search", given, point, search, force, legacy))
            for name in ("tuned", "start") if force else ():  # or they might outlive the search that they report on
                mark_outdated(folder / f"report-{name}")
            tell([f"Resuming: {done} episodes are already done."], progress and done > 0)
        with progress_bar("tuning", (len(BRACKET) + 2 * iterations) * pairs * plain.run.steps, progress) as advance:
            best = values(minimise(regrets, start, low, high, iterations, pairs, given.run.seed))
        tuned = load_scenario(base, restated(base, best, scale_of(point.site)))
        reports = {}
        for name, one in (("tuned", tuned), ("start", given)):
            path = folder and folder / f"report-{name}"
            reports[name] = run(one, [policy], out=path, force=bool(path and is_outdated(path)), **how)
    return Tuned(tuned, best, xr.concat(reports.values(), "setting", join="outer").assign_coords(setting=[*reports]))


def _starting_point(scenario: Scenario, policy: Policy, keys: list[str]) -> tuple[Scenario, list[str]]:
    """The scenario with a value for every key to tune, and those keys."""
    prefix, settings = "policy.options.", scenario.policy
    check_options([*settings.options, *(key.removeprefix(prefix) for key in keys if key.startswith(prefix))], [policy])
    start: dict[str, Any] = {
        prefix + name: float(value) for name, value in {**declared(policy), **settings.options}.items()
    }
    if getattr(policy, "uses_beta", True):
        keys = ["policy.beta", "policy.growth", *keys]
        growth = settings.growth if settings.schedule == "log" else 0.0
        start |= {"policy.schedule": "log", "policy.growth": growth, "policy.beta": settings.beta or 0.1}
    elif not (keys := keys or list(start)):
        raise InputError("That policy uses no beta and declares no option. Name a key to tune with --key.")
    return load_scenario(scenario, start), keys


def _knob(scenario: Scenario, key: str) -> _Knob:
    value = value_of(scenario, key)
    if key.startswith(("flow.", "sources.", "truth.")):
        raise InputError(f"{key} describes the world, so tuning it would only make the task easier.")
    if note := idle(key, [scenario]):
        raise InputError(f"{note} So it cannot be tuned.")
    if not isinstance(value, float) or not math.isfinite(value):
        raise InputError(f"{key} = {value!r} cannot be tuned. It must be a continuous key set to one finite number.")
    if key.startswith("policy.options."):
        return _Knob(key, 1e-30, 1e30) if value > 0 else _Knob(key, -1e30, 1e30, linear=True)
    if key != "policy.growth" and value == (1 if key == "filter.forgetting" else 0):
        raise InputError(f"{key} is tuned by ratios, so it cannot start at {value:g}. Set a starting value.")
    bounds = FIELDS[key].metadata
    low = next((bound.ge for bound in bounds if hasattr(bound, "ge")), 1e-30)
    return _Knob(
        key, low, next((bound.le for bound in bounds if hasattr(bound, "le")), 1e30), linear=key == "policy.growth"
    )
