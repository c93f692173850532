"""The work of a job: what its folder already holds, what is added, and the results that they make together."""

import json
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import xarray as xr

from jaxucb.engine.execution import Records
from jaxucb.engine.planning import Lane
from jaxucb.errors import InputError
from jaxucb.jobs import hosts
from jaxucb.jobs.dataset import Collector, episodes_of
from jaxucb.jobs.identity import Request
from jaxucb.scenario import to_toml
from jaxucb.storage.checkpoints import Folder
from jaxucb.storage.manifests import Job
from jaxucb.storage.results import FORMAT_VERSION
from jaxucb.version import __version__


class Briefing(NamedTuple):
    """What the leader tells the other hosts. On a network file system they might see an older folder."""

    finished: bool
    stamp: str | None
    demoted: Sequence[int]
    done: Sequence[Sequence[int]]  # policy, point and trial


class Ledger:
    """Every finished episode of a request, from earlier runs, from this one and from other hosts."""

    def __init__(self, request: Request, folder: Folder | None, began: float) -> None:
        self._request, self._folder = request, folder
        self.collector = Collector(request.points, [policy.name for policy in request.policies])
        self._began = self._saved = began
        self._earlier_seconds, self._versions = 0.0, {__version__}

    def take_over(self) -> xr.Dataset | None:
        """The folder's results if they are all of this job. Otherwise collect its chunks and any smaller results."""
        assert self._folder
        finished = self._folder.finished()
        if finished is not None and self._request.adds_nothing_to(Job.of_results(finished.attrs)):
            return finished
        jobs = list(self._folder.unfinished().values())
        self._earlier_seconds = self._collect_chunks()
        if finished is not None:
            jobs.append(Job.of_results(finished.attrs))
            self._collect_results(finished, jobs[-1])
        self._request.keep_filters_of(jobs)
        if jax.process_count() > 1:
            self._folder.begin()
        return None

    def agree(self, finished: bool) -> Briefing:
        """Bring every host to the leader's view of the folder."""
        stamp, done = self._folder.stamp if self._folder else None, list(self.collector.done)
        briefing = Briefing(*hosts.from_leader(Briefing(finished, stamp, self._request.job.demoted, done)))
        if self._folder:
            self._folder.stamp = briefing.stamp
        return briefing

    def keep(self, policy: int, lanes: list[Lane], records: Records) -> None:
        if self._folder:
            self._folder.save_chunk(policy, lanes, records, (time.monotonic() - self._saved) * hosts.is_leader())
            self._saved = time.monotonic()
        self.collector.add(policy, lanes, records)

    def gather(self) -> None:
        """Collect the chunks of the other hosts."""
        assert self._folder
        expected = len(self._request.policies) * sum(len(point.trials) for point in self._request.points)
        for _ in hosts.until_visible(self._folder.path):
            self._collect_chunks()
            if len(self.collector.done) == expected:
                return
        raise InputError(f"Other hosts' chunks are missing from {self._folder.path}. All hosts must share that folder.")

    def close(self, notes: list[str]) -> xr.Dataset:
        """The results, which also replace the chunks in the folder."""
        results = self.collector.dataset({axis.name: axis.labels for axis in self._request.axes})
        results.attrs = self._attributes(notes)
        if self._folder:
            self._folder.finish(results)
        return results

    def _collect_chunks(self) -> float:
        """Gives the time that they took."""
        assert self._folder
        seconds, places = 0.0, {}
        for chunk in self._folder.saved_chunks():
            if id(chunk.job) not in places:
                places[id(chunk.job)] = self._request.points_of(chunk.job), self._request.policies_of(chunk.job)
            points, policies = places[id(chunk.job)]
            lanes = [(points[point], trial) for point, trial in chunk.lanes]
            self.collector.add(policies[chunk.policy], lanes, chunk.records)
            seconds += chunk.seconds
            self._versions.add(chunk.version)
        return seconds

    def _collect_results(self, results: xr.Dataset, job: Job) -> None:
        points, policies = self._request.points_of(job), self._request.policies_of(job)
        for point, policy, trials, records in episodes_of(results):
            self.collector.add(policies[policy], [(points[point], trial) for trial in range(trials)], records)
        self._earlier_seconds += float(results.attrs.get("seconds", 0))
        self._versions |= set(results.attrs["jaxucb_version"].split(", "))

    def _attributes(self, notes: list[str]) -> dict[str, Any]:
        job, groups, devices = self._request.job, self._request.groups, self._request.devices
        separated = any(point.scenario.policy.separation > 1 for point in self._request.points)
        return {
            "format_version": FORMAT_VERSION,
            "scenario": job.scenario if job.sweep else to_toml(groups[0].scenario),
            "job": json.dumps(job.to_json()),
            "filter": ", ".join(dict.fromkeys(group.filter for group in groups)),
            "optimum": "approximate: greedy under policy.separation" if separated else "exact",
            "inferred": "\n".join(notes),
            "jax_version": jax.__version__,
            "device": f"{jax.process_count() * len(devices)} x {devices[0].platform} ({devices[0].device_kind})",
            "device_version": devices[0].client.platform_version,
            "jaxucb_version": ", ".join(sorted(self._versions)),
            "seconds": round(self._earlier_seconds + time.monotonic() - self._began, 3),
        }
