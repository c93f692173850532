"""The work of a job: what its folder already holds, what is added, and the results that they make together."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import xarray as xr

from jaxucb.engine.execution import Records
from jaxucb.engine.planning import Lane
from jaxucb.errors import InputError
from jaxucb.jobs import hosts
from jaxucb.jobs.dataset import Collector, episodes_of
from jaxucb.jobs.identity import Request
from jaxucb.jobs.provenance import Provenance
from jaxucb.scenario import to_toml
from jaxucb.storage.checkpoints import Chunk, Folder
from jaxucb.storage.manifests import Job
from jaxucb.storage.results import FORMAT_VERSION


class Briefing(NamedTuple):
    """What the leader tells the other hosts. On a network file system they might see an older folder."""

    finished: bool
    stamp: str | None
    demoted: Sequence[int]
    done: Sequence[Sequence[int]]  # policy, point and trial


class Ledger:
    """Every finished episode of a request, from earlier runs, from this one and from other hosts."""

    def __init__(
        self,
        request: Request,
        folder: Folder | None,
        began: float,
        on_extended: Callable[[xr.Dataset, Path], None] | None,
    ) -> None:
        self._request, self._folder, self._on_extended = request, folder, on_extended
        self.collector = Collector(request.points, [policy.name for policy in request.policies])
        self._began = self._saved = began
        self._earlier_seconds, self._extends, self._provenance = 0.0, False, Provenance(request)

    def take_over(self) -> xr.Dataset | None:
        """The folder's results if they are all of this job. Otherwise collect its chunks and any smaller results."""
        assert self._folder
        finished, jobs = self._folder.finished(), list(self._folder.unfinished().values())
        if finished is not None:
            jobs.append(Job.of_results(finished.attrs))
            self._provenance.add_stored(jobs[-1], finished.attrs)
            if self._request.adds_nothing_to(jobs[-1]):
                self._provenance.warn(adding=False)
                return finished
        self._request.keep_filters_of(jobs)
        for chunk in self._collect_chunks():
            self._provenance.add_stored(chunk.job, chunk.header)
            self._earlier_seconds += chunk.header.get("seconds", 0)
        if finished is not None:
            self._collect_results(finished, jobs[-1])
            self._extends = True
        self._provenance.warn(adding=True)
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
            seconds = (time.monotonic() - self._saved) * hosts.is_leader()
            self._folder.save_chunk(policy, lanes, records, self._provenance.present | {"seconds": seconds})
            self._saved = time.monotonic()
        self.collector.add(policy, lanes, records)

    def gather(self) -> None:
        """Collect the chunks of the other hosts."""
        assert self._folder
        expected = len(self._request.policies) * sum(len(point.trials) for point in self._request.points)
        for _ in hosts.until_visible(self._folder.path):
            for chunk in self._collect_chunks():
                self._provenance.add_tools(chunk.header)
            if len(self.collector.done) == expected:
                return
        raise InputError(f"Other hosts' chunks are missing from {self._folder.path}. All hosts must share that folder.")

    def close(self, notes: list[str]) -> xr.Dataset:
        """The results, which also replace the chunks in the folder."""
        results = self.collector.dataset({axis.name: axis.labels for axis in self._request.axes})
        self._provenance.warn(adding=True)
        results.attrs = self._attributes([*notes, *self._provenance.warned])
        if self._folder:
            self._folder.finish(results)
            if self._extends and self._on_extended:
                self._on_extended(results, self._folder.path)
        return results

    def _collect_chunks(self) -> Iterator[Chunk]:
        """Yields each once it is collected. Those of a job that had other filters are left out."""
        assert self._folder
        request = self._request
        places = {
            id(job): (request.points_of(job), request.policies_of(job))
            for job in self._folder.unfinished().values()
            if request.has_filters_of(job)
        }
        for chunk in self._folder.saved_chunks():
            if id(chunk.job) in places:
                points, policies = places[id(chunk.job)]
                lanes = [(points[point], trial) for point, trial in chunk.lanes]
                self.collector.add(policies[chunk.policy], lanes, chunk.records)
                yield chunk

    def _collect_results(self, results: xr.Dataset, job: Job) -> None:
        points, policies = self._request.points_of(job), self._request.policies_of(job)
        for point, policy, trials, records in episodes_of(results):
            self.collector.add(policies[policy], [(points[point], trial) for trial in range(trials)], records)
        self._earlier_seconds += float(results.attrs.get("seconds", 0))

    def _attributes(self, notes: list[str]) -> dict[str, Any]:
        job, groups = self._request.job, self._request.groups
        separated = any(point.scenario.policy.separation > 1 for point in self._request.points)
        return {
            "format_version": FORMAT_VERSION,
            "scenario": job.scenario if job.sweep else to_toml(groups[0].scenario),
            "job": json.dumps(job.to_json()),
            "filter": ", ".join(dict.fromkeys(group.filter for group in groups)),
            "optimum": "approximate: greedy under policy.separation" if separated else "exact",
            "inferred": "\n".join(notes),
            **self._provenance.attributes(),
            "seconds": round(self._earlier_seconds + time.monotonic() - self._began, 3),
        }
