"""A job from start to end: plan it, compute what its folder lacks, and gather the results."""

import contextlib
import functools
import itertools
import json
import os
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import xarray as xr

from jaxucb.data.legacy import legacy_in, legacy_mark
from jaxucb.engine.execution import Records, execute, program_for
from jaxucb.engine.memory import parse_size
from jaxucb.engine.planning import Group, Lane, Point, demoted_points, filter_notes, plan, sized_for
from jaxucb.engine.runtime import find_devices
from jaxucb.episode.scoring import LEVELS
from jaxucb.errors import InputError
from jaxucb.jobs import hosts
from jaxucb.jobs.dataset import Collector
from jaxucb.jobs.identity import Request
from jaxucb.jobs.points import Axis, make_points, point_notes
from jaxucb.jobs.progress import progress_bar, tell
from jaxucb.jobs.resuming import Inheritance, collect_chunks, inherit
from jaxucb.policies import NamedPolicy, PolicyLike, find_policy
from jaxucb.policies.options import check_options
from jaxucb.scenario import ScenarioLike, load_scenario, to_toml
from jaxucb.signals import stopping_on_sigterm
from jaxucb.storage.checkpoints import Folder, Job
from jaxucb.storage.results import FORMAT_VERSION, load_results
from jaxucb.text import as_path
from jaxucb.version import __version__

Episode = tuple[int, int, int]  # policy, point and trial


def run_job(
    source: ScenarioLike,
    axes: list[Axis],
    given: PolicyLike | Sequence[PolicyLike],
    level: str,
    out: str | os.PathLike[str] | None,
    force: bool,
    max_memory: int | str | None,
    device: str | None,
    progress: bool,
) -> xr.Dataset:
    began = saved = time.monotonic()
    if level not in LEVELS:
        raise InputError(f"record must be one of {', '.join(LEVELS)}, not {level!r}.")
    scenario, policies = load_scenario(source), _find_policies(given)
    budget, devices = None if max_memory is None else parse_size(max_memory), find_devices(device)
    if out is None and jax.process_count() > 1:
        raise InputError("A job on several hosts needs `out`, a folder that they all share.")
    legacy = 0 if out is None or force else legacy_in(as_path(out, "out"))
    points = make_points(scenario, axes, len(policies), legacy)
    check_options(
        {name for point in points for name in point.scenario.policy.options}, [one.policy for one in policies]
    )
    progress = progress and hosts.is_leader()
    tell(notes := point_notes(points), progress)
    groups = plan(points, level, len(policies), devices, budget)
    request = Request(scenario, axes, points, groups, policies, devices[0], {"record": level})
    request.job |= {"demoted": demoted_points(groups)} | legacy_mark(legacy)
    folder = None if out is None else Folder(as_path(out, "out"), request)
    collector = Collector(points, [policy.name for policy in policies])

    def keep(policy: int, lanes: list[Lane], records: Records) -> None:
        nonlocal saved
        if folder:
            folder.save_chunk(policy, lanes, records, (time.monotonic() - saved) * hosts.is_leader())
            saved = time.monotonic()
        collector.add(policy, lanes, records)

    with stopping_on_sigterm(), contextlib.ExitStack() as stack:
        _require_one_job(request)
        # The leader says what is done. On a network file system the others might see an older folder.
        results, old = None, Inheritance(0, set(), request.job["demoted"])
        with hosts.together():
            if folder and hosts.is_leader():
                stack.enter_context(folder.claim(force))
                results = folder.finished()
                if results is None or not request.adds_nothing_to(json.loads(results.attrs["job"])):
                    results, old = None, inherit(folder, results, request, collector)
                    request.job["demoted"] = old.demoted
                    if jax.process_count() > 1:
                        folder.begin()
        stamp = folder.stamp if folder else None
        left, stamp, demoted, done = hosts.from_leader((results is None, stamp, old.demoted, [*collector.done]))
        if results is not None:
            made_by = results.attrs.get("jaxucb_version")
            tell([f"{out} already holds this job, as jaxucb {made_by} ran it. --force runs it again."], progress)
            tell([note for note in results.attrs.get("inferred", "").splitlines() if note not in notes], progress)
        if left:
            with hosts.together():
                if folder:
                    folder.stamp = stamp
                if demoted != demoted_points(groups):
                    groups = plan(points, level, len(policies), devices, budget, demoted)
                tell(choices := filter_notes(groups), progress)
                _compute(
                    groups,
                    policies,
                    level,
                    devices,
                    {(policy, point, trial) for policy, point, trial in done},
                    keep,
                    progress,
                )
            with hosts.together():
                if hosts.is_leader():
                    if folder and jax.process_count() > 1:
                        _gather(folder, request, collector, len(policies) * sum(len(one.lanes) for one in groups))
                    results = collector.dataset({axis.name: axis.labels for axis in axes})
                    tell(warnings := collector.warnings(), progress)
                    results.attrs = _provenance(request.job, points, groups, devices, [*notes, *choices, *warnings])
                    results.attrs["jaxucb_version"] = ", ".join(sorted({__version__, *old.versions}))
                    results.attrs["seconds"] = round(old.seconds + time.monotonic() - began, 3)
                    if folder:
                        folder.finish(results)
        mark = hosts.from_leader("" if results is None else _mark(results))
        return results if results is not None else _await_results(as_path(out, "out"), mark)


def _find_policies(given: PolicyLike | Sequence[PolicyLike]) -> list[NamedPolicy]:
    policies = [find_policy(one) for one in (given if isinstance(given, list | tuple) else [given])]  # type: ignore[arg-type]
    names = [policy.name for policy in policies]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Give at least one policy, and each name once, not {names}. An attribute `name` renames one.")
    return policies


def _require_one_job(request: Request) -> None:
    """Hosts may have their own copies of a scenario, a data file or a policy, and one may be stale."""
    leaders = hosts.from_leader(request.job)
    with hosts.together():
        if not hosts.is_leader() and ((found := request.differences(leaders)) or not request.adds_nothing_to(leaders)):
            raise InputError(f"The hosts were given different jobs ({', '.join(found) or 'in size or order'}).")


def _compute(
    groups: list[Group],
    policies: list[NamedPolicy],
    level: str,
    devices: list[jax.Device],
    done: Collection[Episode],
    keep: Callable[[int, list[Lane], Records], None],
    progress: bool,
) -> None:
    """Run this host's share of the lanes that are not done."""
    dealt, work = itertools.count(), []
    for index, group in itertools.product(range(len(policies)), groups):
        # Lanes are dealt out, not chunks, since hosts with different memory plan different chunks.
        left = [lane for lane in group.lanes if (index, *lane) not in done]
        if mine := [lane for lane in left if next(dealt) % jax.process_count() == jax.process_index()]:
            work.append((index, sized_for(group, len(mine), devices), mine))

    tell([f"Resuming: {len(done)} episodes are already done."], progress and bool(done))
    total = sum(len(lanes) * group.scenario.run.steps for _, group, lanes in work)
    with progress_bar("running", total, progress) as advance, ThreadPoolExecutor(1) as compiler:

        def on_steps(count: int) -> None:
            advance(count)
            hosts.check_on_the_others()

        ahead = None
        for turn, (index, group, lanes) in enumerate(work):
            program = ahead.result() if ahead else program_for(group, policies[index], level, devices)
            for later, other, _ in work[turn + 1 : turn + 2]:  # compiled while this one runs
                ahead = compiler.submit(program_for, other, policies[later], level, devices)
            execute(group, lanes, program, functools.partial(keep, index), on_steps)


def _gather(folder: Folder, request: Request, collector: Collector, expected: int) -> None:
    for _ in hosts.until_visible(folder.path):
        collect_chunks(folder, request, collector)
        if len(collector.done) == expected:
            return
    raise InputError(f"Other hosts' chunks are missing from {folder.path}. All hosts must share that folder.")


def _mark(results: xr.Dataset) -> str:
    """Tells these results from the ones that they replace."""
    return f"{results.attrs.get('seconds')} {results.attrs['job']}"


def _await_results(folder: Path, mark: str) -> xr.Dataset:
    for _ in hosts.until_visible(folder):
        with contextlib.suppress(InputError, OSError):
            if _mark(results := load_results(folder)) == mark:
                return results
    raise InputError(f"The job is finished, but this host cannot see its results in {folder}.")


def _provenance(
    job: Job, points: list[Point], groups: list[Group], devices: list[jax.Device], notes: list[str]
) -> dict[str, Any]:
    separated = any(point.scenario.policy.separation > 1 for point in points)
    return {
        "format_version": FORMAT_VERSION,
        "scenario": job["scenario"] if job["sweep"] else to_toml(groups[0].scenario),
        "job": json.dumps(job),
        "filter": ", ".join(dict.fromkeys(group.filter for group in groups)),
        "optimum": "approximate: greedy under policy.separation" if separated else "exact",
        "inferred": "\n".join(notes),
        "jax_version": jax.__version__,
        "device": f"{jax.process_count() * len(devices)} x {devices[0].platform} ({devices[0].device_kind})",
        "device_version": devices[0].client.platform_version,
    }
