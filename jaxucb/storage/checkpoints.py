"""An output folder: the job that it belongs to, and the work that is finished.

A job may grow. Nothing that the smaller job stored is touched until the larger one's results.nc replaces it. Chunks
count points and policies as the job did that wrote them, so job.json lists those jobs under "earlier". The chunks of
an unfinished extension that a later job does not hold are set aside: they stay, for a job that does.
"""

import contextlib
import hashlib
import json
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from jaxucb.errors import InputError, check_format
from jaxucb.storage import results
from jaxucb.storage.archives import read_archive, write_archive
from jaxucb.storage.atomic import write_text
from jaxucb.storage.locks import holding
from jaxucb.storage.manifests import Job, Json
from jaxucb.storage.netcdf import open_netcdf
from jaxucb.storage.reports import is_ours

FORMAT_VERSION = 3
REPORTS = ("summary.csv", "paired.csv", "best.csv", "regret.png", "sweep.png")
# Everything that a job may leave, so that none of it is mistaken for the next job's.
_PRODUCTS = (results.NAME, *REPORTS, "animation.gif", "snapshots.png")
_SIGNED = ("regret.pdf", "regret.svg", "sweep.pdf", "sweep.svg", "summary.tex")  # names that users give their own, too
_OUTDATED = ".outdated"
_MANIFEST, _CHUNKS = "job.json", "chunks"
OWN_NAMES = (_MANIFEST, *_PRODUCTS)


class Wanted(Protocol):
    """The job that is to be in the folder."""

    job: Job

    def differences(self, stored: Job) -> list[str]:
        """Why the stored job is neither this one nor a part of it."""


class Chunk(NamedTuple):
    job: Job
    policy: int
    lanes: list[tuple[int, int]]  # point and trial
    records: dict[str, np.ndarray]
    header: Json  # with the seconds that it took, and what computed it


class Folder:
    def __init__(self, path: Path, wanted: Wanted) -> None:
        self.path, self._wanted = path, wanted
        self._chunks, self._manifest = path / _CHUNKS, path / _MANIFEST
        self._replacing = False  # what the folder holds is to go, but is still there
        self.stamp: str | None = None  # of job.json on this job's chunks, once it has begun
        self._require_held: Callable[[], None] = lambda: None
        self._parts: dict[str, Job | None] = {}  # by stamp, the stored jobs that are parts of this one

    @contextlib.contextmanager
    def claim(self, force: bool) -> Iterator[None]:
        """Hold the folder for this job."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. The output needs a folder.")
        self.path.mkdir(parents=True, exist_ok=True)
        with holding(self.path) as self._require_held:
            self._replacing = force
            if not force:
                self._require_own()
            yield

    def begin(self) -> str:
        """Clear what `force` replaces. Left until there is something to store, a job that fails loses nothing."""
        self._require_held()  # every write comes this way
        if self.stamp is None:
            if self._replacing:
                self._clear()
                self._replacing = False
            self.stamp = self._record_job()
        return self.stamp

    def _record_job(self) -> str:
        """Put this job in job.json, unless it is the latest one there already. Gives its stamp."""
        manifest, jobs = {"format_version": FORMAT_VERSION, **self._wanted.job.to_json()}, self._manifests()
        if jobs:
            latest = next(reversed(jobs))
            if jobs[latest] == manifest:
                return latest
            manifest["earlier"] = jobs
        write_text(self._manifest, json.dumps(manifest, indent=1))
        return _stamp(manifest)

    def unfinished(self) -> dict[str, Job]:
        """The parts of this job that may have chunks here, by their stamps and from the oldest on."""
        manifests = self._manifests()
        for stamp in manifests.keys() - self._parts.keys():
            job = Job.from_json(manifests[stamp])
            self._parts[stamp] = job if stamp == self.stamp or not self._wanted.differences(job) else None
        return {stamp: part for stamp in manifests if (part := self._parts[stamp])}

    def _manifests(self) -> dict[str, Json]:
        """By their stamps, the jobs that job.json lists, if there are any chunks."""
        if self._replacing or not (self._manifest.exists() and any(_chunk_files(self.path))):
            return {}
        manifest = json.loads(self._manifest.read_bytes())
        stamp = _stamp(manifest)
        return manifest.pop("earlier", {}) | {stamp: manifest}

    def finished(self) -> xr.Dataset | None:
        """The results of this job or of a smaller one, if they are there and can be read."""
        with contextlib.suppress(InputError):
            return None if self._replacing else results.load_results(self.path)
        return None

    def save_chunk(self, policy: int, lanes: list[Any], records: dict[str, np.ndarray], about: Json) -> None:
        stamp = self.begin()
        header = {"format_version": FORMAT_VERSION, "job": stamp, "policy": policy, "lanes": lanes, **about}
        name = f"{policy}-{lanes[0][0]}-{lanes[0][1]}-{stamp[:8]}-{len(lanes)}.npz"
        write_archive(self._chunks / name, header, records)

    def saved_chunks(self) -> Iterator[Chunk]:
        """The chunks that are whole and belong to this job. Any other is left out, and so computed again."""
        jobs = self.unfinished()
        for path in sorted(_chunk_files(self.path)) if jobs else ():
            with contextlib.suppress(InputError):
                header, records = read_archive(path)
                if job := jobs.get(header.get("job", "")):
                    yield Chunk(job, header["policy"], [tuple(lane) for lane in header["lanes"]], records, header)

    def finish(self, dataset: xr.Dataset) -> None:
        self.begin()
        results.save_results(dataset, self.path)
        self._drop_chunks(aside=[stamp for stamp, part in self._parts.items() if part is None])

    def _drop_chunks(self, aside: Collection[str] = ()) -> None:
        for pattern in ("[0-9]*-*-*-*.npz", ".partial-*"):
            for path in self._chunks.glob(pattern):
                if not any(f"-{stamp[:8]}-" in path.name for stamp in aside):
                    path.unlink()
        with contextlib.suppress(OSError):
            self._chunks.rmdir()

    def _clear(self) -> None:
        for name in (*_PRODUCTS, *(name for name in _SIGNED if is_ours(self.path / name))):
            (self.path / name).unlink(missing_ok=True)
        self._drop_chunks()
        self._manifest.unlink(missing_ok=True)
        (self.path / _OUTDATED).unlink(missing_ok=True)

    def _require_own(self) -> None:
        remedy = "Choose another --out, or pass --force to replace it."
        if _holds_work(self.path):
            if differences := self._differences():
                growth = "A job can only gain trials, policies and swept values."
                growth += " A policy whose code has changed is another one." * ("policies" in differences)
                raise InputError(f"{self.path} holds a different job ({differences}). {growth} {remedy}")
            return
        written = self._manifest.exists() and _is_manifest(self._manifest)
        if written and not self._differences():
            return
        for name in REPORTS if written else (_MANIFEST, *REPORTS):
            if (self.path / name).exists():
                raise InputError(f"{self.path / name} is not from this job, which would write over it. {remedy}")
        self._manifest.unlink(missing_ok=True)  # a job that stored nothing has nothing to lose

    def _differences(self) -> str:
        """In words, why this job cannot take over the work that is here."""
        begun = None
        try:
            if self._manifest.exists():
                begun = json.loads(self._manifest.read_bytes())
                check_format(str(self._manifest), begun.get("format_version"), FORMAT_VERSION)
        except (json.JSONDecodeError, UnicodeDecodeError, AttributeError):
            return "its job.json is damaged"
        if (stored := _job_of_results(self.path / results.NAME) or begun) is None:
            return "its results.nc cannot be identified" if (self.path / results.NAME).exists() else ""
        return ", ".join(self._wanted.differences(Job.from_json(stored)))


def has_reports(folder: Path) -> bool:
    return any((folder / name).exists() for name in (*REPORTS, *_SIGNED))


def mark_outdated(folder: Path) -> None:
    """Note that the folder's job is to be forced, until a forced one has begun there. Nothing is lost meanwhile."""
    if folder.is_dir():
        write_text(folder / _OUTDATED, "")


def is_outdated(folder: Path) -> bool:
    return (folder / _OUTDATED).exists()


def stored_job(folder: Path) -> Json | None:
    """The job of which the folder holds some work."""
    if not _holds_work(folder):
        return None
    try:
        job = json.loads((folder / _MANIFEST).read_bytes())
    except (OSError, ValueError):
        job = _job_of_results(folder / results.NAME)
    return job if isinstance(job, dict) else None


def _chunk_files(folder: Path) -> Iterator[Path]:
    yield from (folder / _CHUNKS).glob("[0-9]*.npz")


def _holds_work(folder: Path) -> bool:
    return (folder / results.NAME).exists() or any(_chunk_files(folder))


def _stamp(manifest: Json) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()


def _job_of_results(path: Path) -> Json | None:
    try:
        with open_netcdf(path) as found:
            job, version = json.loads(found.attrs["job"]), int(found.attrs["format_version"])
    except (OSError, KeyError, ValueError):
        return None
    check_format(str(path), version, results.FORMAT_VERSION)
    return job | {"format_version": version}


def _is_manifest(path: Path) -> bool:
    with contextlib.suppress(ValueError, TypeError):
        return {"format_version", "scenario", "policies"} <= set(json.loads(path.read_bytes()))
    return False
