"""An output folder: the job that it belongs to, and the chunks that are finished."""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr

from jaxucb.errors import InputError, check_format
from jaxucb.scenario import from_toml, value_of
from jaxucb.scenario.loading import FIELDS, files_of
from jaxucb.storage import results
from jaxucb.storage.archives import read_archive, write_archive
from jaxucb.storage.atomic import write_text
from jaxucb.version import __version__

FORMAT_VERSION = 2
Job = dict[str, Any]  # JSON that says what is computed, but not where or in which chunks
Chunk = tuple[int, list[tuple[int, int]], dict[str, np.ndarray]]  # policy, (point, trial) pairs, records
_REPORTS = ("summary.csv", "paired.csv", "regret.png", "sweep.png")
# Everything that a job may leave, so that none of it is mistaken for the next job's.
_PRODUCTS = (results.NAME, *_REPORTS, "animation.gif", "snapshots.png")
OWN_NAMES = ("job.json", *_PRODUCTS)


class Folder:
    def __init__(self, path: Path, job: Job) -> None:
        self.path, self._job = path, job
        self._chunks, self._manifest = path / "chunks", path / "job.json"
        self._replacing = False  # what the folder holds is to go, but is still there
        self.versions: set[str] = set()  # of jaxucb, in the saved chunks that were read

    @contextlib.contextmanager
    def claim(self, force: bool) -> Iterator[None]:
        """Hold the folder for this job. The system frees the lock if the process is killed."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. The output needs a folder.")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.path / ".lock").acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"Another job is writing to {self.path}. Wait, or choose another --out.") from None
        with lock:
            self._replacing = force
            if not force:
                self._require_own()
            yield

    def begin(self) -> None:
        """Clear what `force` replaces. Left until there is something to store, a job that fails loses nothing."""
        if self._replacing:
            self._clear()
            self._replacing = False
        if not self._manifest.exists():
            write_text(self._manifest, json.dumps({"format_version": FORMAT_VERSION, **self._job}, indent=1))

    def demoted(self) -> list[int] | None:
        """The points that began on the local filter for lack of memory, or None if the job has not begun."""
        if self._replacing or not self._manifest.exists():
            return None
        return json.loads(self._manifest.read_bytes()).get("demoted", [])

    def finished(self) -> xr.Dataset | None:
        """The whole result, if it is there and can be read."""
        with contextlib.suppress(InputError):
            return None if self._replacing else results.load_results(self.path)
        return None

    def save_chunk(self, policy: int, lanes: list[Any], records: dict[str, np.ndarray]) -> None:
        self.begin()
        header = {
            "format_version": FORMAT_VERSION,
            "jaxucb_version": __version__,
            "job": self._stamp(),
            "policy": policy,
            "lanes": lanes,
        }
        write_archive(self._chunks / f"{policy}-{lanes[0][0]}-{lanes[0][1]}-{len(lanes)}.npz", header, records)

    def saved_chunks(self) -> Iterator[Chunk]:
        """The chunks that are whole and belong to this job. Any other is left out, and so computed again."""
        if self._replacing or not self._manifest.exists():
            return
        stamp = self._stamp()
        for path in sorted(self._chunks.glob("[0-9]*.npz")):
            with contextlib.suppress(InputError):
                header, records = read_archive(path)
                if header.get("job") == stamp:
                    self.versions.add(header.get("jaxucb_version", __version__))
                    yield header["policy"], [tuple(lane) for lane in header["lanes"]], records

    def finish(self, dataset: xr.Dataset) -> None:
        results.save_results(dataset, self.path)
        self._drop_chunks()

    def _stamp(self) -> str:
        return hashlib.sha256(json.dumps(json.loads(self._manifest.read_bytes())).encode()).hexdigest()

    def _drop_chunks(self) -> None:
        for pattern in ("[0-9]*-*-*-*.npz", ".partial-*"):
            for path in self._chunks.glob(pattern):
                path.unlink()
        with contextlib.suppress(OSError):
            self._chunks.rmdir()

    def _clear(self) -> None:
        for name in _PRODUCTS:
            (self.path / name).unlink(missing_ok=True)
        self._drop_chunks()
        self._manifest.unlink(missing_ok=True)

    def _require_own(self) -> None:
        remedy = "Choose another --out, or pass --force to replace it."
        if (self.path / results.NAME).exists() or any(self._chunks.glob("[0-9]*.npz")):
            if differences := self._differences():
                raise InputError(f"{self.path} holds a different job ({differences}). {remedy}")
            return
        written = self._manifest.exists() and _is_manifest(self._manifest)
        if written and not self._differences():
            return
        for name in _REPORTS if written else (self._manifest.name, *_REPORTS):
            if (self.path / name).exists():
                raise InputError(f"{self.path / name} is not from this job, which would write over it. {remedy}")
        self._manifest.unlink(missing_ok=True)  # a job that stored nothing has nothing to lose

    def _differences(self) -> str:
        """In words, how the job that is already here differs from this one."""
        stored = []
        try:
            if self._manifest.exists():
                stored.append(json.loads(self._manifest.read_bytes()))
                check_format(str(self._manifest), stored[0].get("format_version"), FORMAT_VERSION)
        except (json.JSONDecodeError, UnicodeDecodeError, AttributeError):
            return "its job.json is damaged"
        if (self.path / results.NAME).exists():
            try:
                with xr.open_dataset(self.path / results.NAME, engine="netcdf4") as found:
                    stored.append(json.loads(found.attrs["job"]))
                    version = int(found.attrs["format_version"])
                check_format(str(self.path / results.NAME), version, results.FORMAT_VERSION)
            except (OSError, KeyError):
                if not stored:
                    return "its results.nc cannot be identified"
        return ", ".join(dict.fromkeys(name for job in stored for name in self._differing(job)))

    def _differing(self, stored: Job) -> list[str]:
        # Scenarios are compared as values, so that a key added by a later version makes no difference.
        # Data files count by their contents, so that they may move.
        theirs, ours = (from_toml(job.get("scenario", "")) for job in (stored, self._job))
        files = files_of(ours).keys() | files_of(theirs)
        keys = [key for key in FIELDS if key not in files and value_of(ours, key) != value_of(theirs, key)]
        keys += [name for name in ("sweep", "record", "data files") if stored.get(name) != self._job[name]]
        return keys if _same_policies(stored.get("policies", []), self._job["policies"]) else [*keys, "policies"]


def began_in_version_1(folder: Path) -> bool:
    """Whether it holds work of that format, whose files were put on another lattice."""
    if not ((folder / results.NAME).exists() or any(folder.glob("chunks/[0-9]*.npz"))):
        return False
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / "job.json").read_bytes())["format_version"] == 1
    with contextlib.suppress(InputError):
        return results.load_results(folder).attrs["format_version"] == 1
    return False


def _same_policies(stored: list[list[str]], given: list[list[str]]) -> bool:
    """Each entry is a name, and "built-in" or a fingerprint."""
    if [name for name, _ in stored] != [name for name, _ in given]:
        return False
    for (name, old), (_, new) in zip(stored, given, strict=True):
        if old != new:
            if "built-in" in (old, new) or old.split(":")[0] == new.split(":")[0]:
                return False
            warnings.warn(
                f"The stored work of {name} was made with {old.split(':')[0]}, so it cannot be checked against your "
                "policy, and is taken to be the same. If the policy has changed, pass --force.",
                stacklevel=1,
            )
    return True


def _is_manifest(path: Path) -> bool:
    with contextlib.suppress(ValueError, TypeError):
        return {"format_version", "scenario", "policies"} <= set(json.loads(path.read_bytes()))
    return False
