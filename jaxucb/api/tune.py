"""`tune`."""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxucb.api.jobs import run
from jaxucb.api.knobs import box_of, knob_of, values_at
from jaxucb.data.lattice.places import scale_of
from jaxucb.data.legacy import legacy_in
from jaxucb.engine.memory import parse_size
from jaxucb.engine.runtime import find_devices
from jaxucb.engine.transformations import refuse_transformed
from jaxucb.errors import InputError
from jaxucb.jobs.points import Sites
from jaxucb.jobs.progress import progress_bar, tell
from jaxucb.jobs.rounds import Rounds
from jaxucb.jobs.tuning import BRACKET, minimise
from jaxucb.policies import PolicyLike, find_policy
from jaxucb.policies.base import Policy
from jaxucb.policies.options import check_options, declared
from jaxucb.scenario import Scenario, ScenarioLike, known_key, limits, load_scenario
from jaxucb.scenario.conversion import restated
from jaxucb.signals import stopping_on_sigterm
from jaxucb.storage.checkpoints import is_outdated, mark_outdated
from jaxucb.text import as_path

_MOST_PAIRS = limits.SWEEP_POINTS // len(BRACKET)


@dataclass(frozen=True)
class Tuned:
    """`results` has the start and the tuned scenario along `setting`, on a seed that tuning never saw."""

    scenario: Scenario
    values: dict[str, Any]  # numbers, and NumPy arrays
    results: xr.Dataset
    history: Float[np.ndarray, " iteration"]  # the mean cumulative regret of each iteration's trials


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

    For a policy that uses no beta, only the `keys` are tuned, which by default are its options. An option may be
    an array, such as a network's weights.

    Each iteration runs `pairs` pairs of trials on a new seed. The scenario's own seed is kept for the report.
    With `out`, finished trials are kept in that folder, and a repeated call continues from them. `force` starts afresh.
    """
    refuse_transformed("tune")
    given = load_scenario(scenario)
    for name, count, most in (("iterations", iterations, limits.TUNING_ITERATIONS), ("pairs", pairs, _MOST_PAIRS)):
        if not isinstance(count, int | np.integer) or not 1 <= count <= most:
            raise InputError(f"{name} must be a whole number from 1 to {most}, not {count!r}.")
    folder = None if out is None else as_path(out, "out")
    legacy = 0 if folder is None or force else legacy_in(folder / "search")
    named, devices, sites = find_policy(policy), find_devices(device), Sites(legacy)
    listed = [keys] if isinstance(keys, str) else keys
    base, names = _starting_point(given, named.policy, [known_key(key) for key in listed])
    point = sites.point(base, range(1))
    plain = point.scenario  # in cells and steps
    knobs = [knob_of(plain, key) for key in dict.fromkeys(names)]
    rounds = Rounds(named, devices, None if max_memory is None else parse_size(max_memory))
    history: list[float] = []

    def regrets(
        advance: Callable[[int], None], iteration: int, candidates: Float[np.ndarray, "side trial parameter"]
    ) -> Float[np.ndarray, "side trial"]:
        seed = {"run.seed": (given.run.seed + 1_000_003 + iteration) % 2**32}
        points = [
            sites.point(load_scenario(base, values_at(knobs, coordinates) | seed), range(pair, pair + 1))
            for side in candidates
            for pair, coordinates in enumerate(side)
        ]
        totals = rounds.totals(iteration, points, advance)
        history.append(totals.mean())
        return totals.reshape(-1, pairs)

    bracketed = not knobs[0].shape  # one weight of many is not worth a search of its own
    how: dict[str, Any] = {"max_memory": max_memory, "device": device, "progress": progress}
    with stopping_on_sigterm(), contextlib.ExitStack() as stack:
        if folder:
            search = {"keys": [knob.key for knob in knobs], "iterations": int(iterations), "pairs": int(pairs)}
            done = stack.enter_context(rounds.kept_in(folder / "search", given, point, search, force, legacy))
            for name in ("tuned", "start") if force else ():  # or they might outlive the search that they report on
                mark_outdated(folder / f"report-{name}")
            tell([f"Resuming: {done} episodes are already done."], progress and done > 0)
        episodes = (len(BRACKET) * bracketed + 2 * iterations) * pairs
        with progress_bar("tuning", episodes * plain.run.steps, progress) as advance:
            objective = functools.partial(regrets, advance)
            found = minimise(objective, *box_of(knobs, plain), iterations, pairs, given.run.seed, bracketed)
        best = values_at(knobs, found)
        tuned = load_scenario(base, restated(base, best, scale_of(point.site)))
        reports = {}
        for name, one in (("tuned", tuned), ("start", given)):
            path = folder and folder / f"report-{name}"
            reports[name] = run(one, [policy], out=path, force=bool(path and is_outdated(path)), **how)
    results = xr.concat(reports.values(), "setting", join="outer").assign_coords(setting=[*reports])
    return Tuned(tuned, best, results, np.array(history[bracketed:]))


def _starting_point(scenario: Scenario, policy: Policy, keys: list[str]) -> tuple[Scenario, list[str]]:
    """The scenario with a value for every key to tune, and those keys."""
    prefix, settings = "policy.options.", scenario.policy
    check_options([key.removeprefix(prefix) for key in keys if key.startswith(prefix)], [policy])
    check_options(settings.options, [policy])
    options = {prefix + name: value for name, value in (declared(policy) | settings.options).items()}
    start: dict[str, Any] = {}
    if getattr(policy, "uses_beta", True):
        keys = ["policy.beta", "policy.growth", *keys]
        growth = settings.growth if settings.schedule == "log" else 0.0
        start |= {"policy.schedule": "log", "policy.growth": growth, "policy.beta": settings.beta or 0.1}
    elif not (keys := keys or list(options)):
        raise InputError("That policy uses no beta and declares no option. Name a key to tune with --key.")
    start |= {
        key: value for key, value in options.items() if key in keys or (np.ndim(value) == 0 and abs(value) <= 1e30)
    }
    return load_scenario(scenario, start), keys
