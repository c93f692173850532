"""Taking over what a folder holds: the chunks of an interrupted job, and the results of a smaller one."""

import json
from typing import NamedTuple

import xarray as xr

from jaxucb.jobs.dataset import Collector, episodes_of
from jaxucb.jobs.identity import Request
from jaxucb.storage.checkpoints import Folder, Job


class Inheritance(NamedTuple):
    seconds: float  # that the stored work took
    versions: set[str]  # of jaxucb, which did it
    demoted: list[int]  # as in `plan`. A point that has begun keeps its filter, whatever the memory is now


def inherit(folder: Folder, finished: xr.Dataset | None, request: Request, collector: Collector) -> Inheritance:
    """Put all the stored episodes into the `collector`."""
    jobs: list[Job] = list(folder.unfinished().values())
    seconds, versions = collect_chunks(folder, request, collector)
    if finished is not None:
        jobs.append(job := json.loads(finished.attrs["job"]))
        points, policies = request.points_of(job), request.policies_of(job)
        for point, policy, trials, records in episodes_of(finished):
            collector.add(policies[policy], [(points[point], trial) for trial in range(trials)], records)
        seconds += float(finished.attrs.get("seconds", 0))
        versions |= set(finished.attrs["jaxucb_version"].split(", "))
    demoted = set(request.job["demoted"])
    for job in jobs:
        points = request.points_of(job)
        demoted = demoted - set(points) | {points[point] for point in job.get("demoted", [])}
    return Inheritance(seconds, versions, sorted(demoted))


def collect_chunks(folder: Folder, request: Request, collector: Collector) -> tuple[float, set[str]]:
    """Gives the time that they took, and the versions that made them."""
    seconds, versions, places = 0.0, set(), {}
    for chunk in folder.saved_chunks():
        if id(chunk.job) not in places:
            places[id(chunk.job)] = request.points_of(chunk.job), request.policies_of(chunk.job)
        points, policies = places[id(chunk.job)]
        collector.add(policies[chunk.policy], [(points[point], trial) for point, trial in chunk.lanes], chunk.records)
        seconds += chunk.seconds
        versions.add(chunk.version)
    return seconds, versions
