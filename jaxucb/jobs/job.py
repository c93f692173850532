"""A job from start to end: plan it, compute what its folder lacks, and gather the results."""

import contextlib
import functools
import itertools
import os
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import xarray as xr

from jaxucb.data.legacy import legacy_in
from jaxucb.engine.execution import Records, execute, program_for
from jaxucb.engine.memory import parse_size
from jaxucb.engine.planning import Lane, filter_notes, sized_for
from jaxucb.engine.runtime import find_devices
from jaxucb.episode.scoring import LEVELS
from jaxucb.errors import InputError
from jaxucb.jobs import hosts
from jaxucb.jobs.identity import Request
from jaxucb.jobs.points import Axis, make_points, point_notes
from jaxucb.jobs.progress import progress_bar, tell
from jaxucb.jobs.resuming import Ledger
from jaxucb.policies import NamedPolicy, PolicyLike, find_policy
from jaxucb.policies.options import check_options
from jaxucb.scenario import ScenarioLike, load_scenario
from jaxucb.signals import stopping_on_sigterm
from jaxucb.storage.checkpoints import Folder
from jaxucb.storage.manifests import Job
from jaxucb.storage.results import load_results
from jaxucb.text import as_path


def run_job(
    source: ScenarioLike,
    axes: list[Axis],
    given: PolicyLike | Sequence[PolicyLike | NamedPolicy],
    level: str,
    out: str | os.PathLike[str] | None,
    force: bool,
    max_memory: int | str | None,
    device: str | None,
    progress: bool,
    on_extended: Callable[[xr.Dataset, Path], None] | None = None,
) -> xr.Dataset:
    """`on_extended` is called with the results and their folder, still held, once they have replaced smaller ones."""
    began = time.monotonic()
    if level not in LEVELS:
        raise InputError(f"record must be one of {', '.join(LEVELS)}, not {level!r}.")
    scenario, policies = load_scenario(source), find_policies(given)
    budget, devices = None if max_memory is None else parse_size(max_memory), find_devices(device)
    path, progress = None if out is None else as_path(out, "out"), progress and hosts.is_leader()
    if path is None and jax.process_count() > 1:
        raise InputError("A job on several hosts needs `out`, a folder that they all share.")
    legacy = 0 if path is None or force else legacy_in(path)
    points = make_points(scenario, axes, len(policies), legacy)
    for options in dict.fromkeys(point.scenario.policy.options for point in points):
        check_options(options, [one.policy for one in policies])
    tell(point_notes(points), progress)
    request = Request(scenario, axes, points, policies, level, devices, budget, {"record": level}, legacy)
    folder = Folder(path, request) if path else None
    with stopping_on_sigterm():
        _require_one_job(request)
        return _carry_out(request, folder, Ledger(request, folder, began, on_extended), force, progress)


def _carry_out(request: Request, folder: Folder | None, ledger: Ledger, force: bool, progress: bool) -> xr.Dataset:
    """The leader holds the folder and makes the results. Every host computes, and a failure on one stops all."""
    results = None
    with contextlib.ExitStack() as held:
        with hosts.together():
            if folder and hosts.is_leader():
                held.enter_context(folder.claim(force))
                if (results := ledger.take_over()) is not None:
                    tell(_notes_on_finished(results, folder.path, request), progress)
        briefing = ledger.agree(finished=results is not None)
        if not briefing.finished:
            with hosts.together():
                request.demote(briefing.demoted)
                tell(filter_notes(request.groups), progress)
                _compute(request, set(map(tuple, briefing.done)), ledger.keep, progress)
            with hosts.together():
                if hosts.is_leader():
                    results = _finish(request, ledger, progress)
        mark = hosts.from_leader("" if results is None else _mark(results))
    if results is not None:
        return results
    assert folder
    return _await_results(folder.path, mark)


def find_policies(given: PolicyLike | Sequence[PolicyLike | NamedPolicy]) -> list[NamedPolicy]:
    policies = [find_policy(one) for one in (given if isinstance(given, list | tuple) else [given])]  # type: ignore[arg-type]
    names = [policy.name for policy in policies]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Give at least one policy, and each name once, not {names}. An attribute `name` renames one.")
    return policies


def _require_one_job(request: Request) -> None:
    """Hosts may have their own copies of a scenario, a data file or a policy, and one may be stale."""
    leaders = Job.from_json(hosts.from_leader(request.job.to_json()))
    with hosts.together():
        if not hosts.is_leader() and ((found := request.differences(leaders)) or not request.adds_nothing_to(leaders)):
            raise InputError(f"The hosts were given different jobs ({', '.join(found) or 'in size or order'}).")


def _notes_on_finished(results: xr.Dataset, folder: Path, request: Request) -> list[str]:
    made_by, told = results.attrs.get("jaxucb_version"), point_notes(request.points)
    return [
        f"{folder} already holds this job, as jaxucb {made_by} ran it. --force runs it again.",
        *(note for note in results.attrs.get("inferred", "").splitlines() if note not in told),
    ]


def _compute(
    request: Request,
    done: Collection[tuple[int, ...]],
    keep: Callable[[int, list[Lane], Records], None],
    progress: bool,
) -> None:
    """Run this host's share of the lanes that are not done."""
    policies, level, devices = request.policies, request.level, request.devices
    dealt, work = itertools.count(), []
    for index, group in itertools.product(range(len(policies)), request.groups):
        # Lanes are dealt out, not chunks, since hosts with different memory plan different chunks.
        left = [lane for lane in group.lanes if (index, *lane) not in done]
        if mine := [lane for lane in left if next(dealt) % jax.process_count() == jax.process_index()]:
            work.append((index, sized_for(group, mine, devices), mine))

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


def _finish(request: Request, ledger: Ledger, progress: bool) -> xr.Dataset:
    if jax.process_count() > 1:
        ledger.gather()
    tell(warnings := ledger.collector.warnings(), progress)
    return ledger.close([*point_notes(request.points), *filter_notes(request.groups), *warnings])


def _mark(results: xr.Dataset) -> str:
    """Tells these results from the ones that they replace."""
    return f"{results.attrs.get('seconds')} {results.attrs['job']}"


def _await_results(folder: Path, mark: str) -> xr.Dataset:
    for _ in hosts.until_visible(folder):
        with contextlib.suppress(InputError, OSError):
            if _mark(results := load_results(folder)) == mark:
                return results
    raise InputError(f"The job is finished, but this host cannot see its results in {folder}.")
