"""A job from start to end: plan it, compute what its folder lacks, and gather the results."""

import contextlib
import functools
import itertools
import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import xarray as xr

from jaxucb.engine import hosts
from jaxucb.engine.dataset import Collector
from jaxucb.engine.execution import Records, execute, program_for
from jaxucb.engine.fingerprint import fingerprint
from jaxucb.engine.identity import describe_job
from jaxucb.engine.memory import parse_size
from jaxucb.engine.planning import Group, Lane, Point, demoted_points, filter_notes, plan
from jaxucb.engine.points import Axis, make_points, point_notes
from jaxucb.engine.progress import progress_bar, tell
from jaxucb.engine.runtime import find_devices
from jaxucb.episode.scoring import LEVELS
from jaxucb.errors import InputError
from jaxucb.policies import BUILT_IN, NamedPolicy, PolicyLike, find_policy
from jaxucb.policies.options import check_options
from jaxucb.scenario import ScenarioLike, load_scenario, to_toml
from jaxucb.storage.checkpoints import Folder, Job, began_in_version_1
from jaxucb.storage.results import FORMAT_VERSION, load_results
from jaxucb.text import as_path
from jaxucb.version import __version__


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
    if level not in LEVELS:
        raise InputError(f"record must be one of {', '.join(LEVELS)}, not {level!r}.")
    scenario, policies = load_scenario(source), _find_policies(given)
    budget, devices = None if max_memory is None else parse_size(max_memory), find_devices(device)
    if out is None and jax.process_count() > 1:
        raise InputError("A job on several hosts needs `out`, a folder that they all share.")
    legacy = out is not None and not force and began_in_version_1(as_path(out, "out"))
    points = make_points(scenario, axes, len(policies), legacy)
    check_options(
        {name for point in points for name in point.scenario.policy.options}, [one.policy for one in policies]
    )
    progress = progress and hosts.is_leader()
    notes = point_notes(points)
    tell(notes, progress)
    groups = plan(points, level, len(policies), devices, budget)
    # This traces a user's policy, so a slip in it shows now, and not after the others have run.
    origins = {
        one.name: "built-in" if one in BUILT_IN.values() else fingerprint(one.policy, groups, devices[0])
        for one in policies
    }
    job = describe_job(scenario, axes, origins, level, [point.site for point in points])
    job["demoted"] = demoted_points(groups)
    folder = None if out is None else Folder(as_path(out, "out"), job)
    collector = Collector(points, [policy.name for policy in policies])

    with contextlib.ExitStack() as stack:
        with hosts.together():
            if folder and hosts.is_leader():
                stack.enter_context(folder.claim(force))
                if jax.process_count() > 1:
                    folder.begin()
        # Every host looks before any writes, so all agree on what is left to do.
        with hosts.together():
            finished = folder.finished() if folder else None
            for chunk in folder.saved_chunks() if folder and finished is None else ():
                collector.add(*chunk)
        if finished is not None:
            made_by = finished.attrs.get("jaxucb_version")
            tell([f"{out} already holds this job, as jaxucb {made_by} ran it. --force runs it again."], progress)
            tell([note for note in finished.attrs.get("inferred", "").splitlines() if note not in notes], progress)
            return finished
        with hosts.together():
            if folder and (began := folder.demoted()) not in (None, job["demoted"]):
                groups, job["demoted"] = plan(points, level, len(policies), devices, budget, began), began
            tell(choices := filter_notes(groups), progress)
            _compute(groups, policies, level, devices, collector, folder, progress)
        with hosts.together():
            if hosts.is_leader():
                if folder and jax.process_count() > 1:
                    _gather(folder, collector, len(policies) * sum(len(group.lanes) for group in groups))
                results = collector.dataset({axis.name: axis.labels for axis in axes})
                tell(warnings := collector.warnings(), progress)
                results.attrs = _provenance(job, points, groups, devices, [*notes, *choices, *warnings])
                if folder:
                    results.attrs["jaxucb_version"] = ", ".join(sorted({__version__, *folder.versions}))
                    folder.finish(results)
                return results
    assert out is not None
    return load_results(out)


def _find_policies(given: PolicyLike | Sequence[PolicyLike]) -> list[NamedPolicy]:
    policies = [find_policy(one) for one in (given if isinstance(given, list | tuple) else [given])]  # type: ignore[arg-type]
    names = [policy.name for policy in policies]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Give at least one policy, and each name once, not {names}. An attribute `name` renames one.")
    return policies


def _compute(
    groups: list[Group],
    policies: list[NamedPolicy],
    level: str,
    devices: list[jax.Device],
    collector: Collector,
    folder: Folder | None,
    progress: bool,
) -> None:
    """Run this host's share of the lanes that are not done."""
    dealt, work = itertools.count(), []
    for index, group in itertools.product(range(len(policies)), groups):
        # Lanes are dealt out, not chunks, since hosts with different memory plan different chunks.
        left = [lane for lane in group.lanes if (index, *lane) not in collector.done]
        work.append((index, group, [lane for lane in left if next(dealt) % jax.process_count() == jax.process_index()]))

    def keep(index: int, lanes: list[Lane], records: Records) -> None:
        if folder:
            folder.save_chunk(index, lanes, records)
        collector.add(index, lanes, records)

    tell([f"Resuming: {len(collector.done)} episodes are already done."], progress and bool(collector.done))
    total = sum(len(lanes) * group.scenario.run.steps for _, group, lanes in work)
    work = [part for part in work if part[2]]
    with progress_bar("running", total, progress) as advance, ThreadPoolExecutor(1) as compiler:
        ahead = None
        for turn, (index, group, lanes) in enumerate(work):
            program = ahead.result() if ahead else program_for(group, policies[index], level, devices)
            for later, other, _ in work[turn + 1 : turn + 2]:  # compiled while this one runs
                ahead = compiler.submit(program_for, other, policies[later], level, devices)
            execute(group, lanes, program, functools.partial(keep, index), advance)


def _gather(folder: Folder, collector: Collector, expected: int) -> None:
    for chunk in folder.saved_chunks():
        collector.add(*chunk)
    if len(collector.done) < expected:
        raise InputError(f"Other hosts' chunks are missing from {folder.path}. All hosts must share that folder.")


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
        "jaxucb_version": __version__,
        "jax_version": jax.__version__,
        "device": f"{jax.process_count() * len(devices)} x {devices[0].platform} ({devices[0].device_kind})",
        "device_version": devices[0].client.platform_version,
    }
