"""What computed the parts of a job, and the warnings that are due when they were not all computed alike."""

import warnings
from collections.abc import Mapping
from typing import Any

import jax

from jaxucb.jobs import revisions
from jaxucb.jobs.identity import Request
from jaxucb.storage.manifests import Job, Json
from jaxucb.version import __version__

# The entries of a chunk's header and of results.nc, each with what separates its values there.
_TOOLS = {"jaxucb_version": ", ", "jax_version": ", ", "device": "; ", "device_version": "; "}
_UNKNOWN = "unrecorded"


class Provenance:
    def __init__(self, request: Request) -> None:
        self._request, device = request, request.devices[0]
        self.present: Json = {  # for the header of a new chunk
            "jaxucb_version": __version__,
            "jax_version": jax.__version__,
            "device": f"{jax.process_count() * len(request.devices)} x {device.platform} ({device.device_kind})",
            "device_version": device.client.platform_version,
            "revision": len(revisions.REVISIONS),
        }
        self.warned: list[str] = []
        self._tools: dict[str, set[str]] = {name: set() for name in _TOOLS}
        self._stored: dict[tuple[int, int], Job] = {}  # by identity and revision, since many chunks share both
        self._missed: set[int] = set()

    def add_tools(self, header: Mapping[Any, Any]) -> None:
        for name, separator in _TOOLS.items():
            self._tools[name] |= set(str(header.get(name, _UNKNOWN)).split(separator))

    def add_stored(self, job: Job, header: Mapping[Any, Any]) -> None:
        """Work of an earlier run, by a chunk's header or the attributes of its results."""
        self.add_tools(header)
        self._stored[id(job), int(header.get("revision", 0))] = job

    def warn(self, adding: bool) -> None:
        """Give each warning once. `adding` says whether this run computes some of the job."""
        notes = []
        for (_, revision), job in self._stored.items():
            self._missed |= revisions.missed(revision, self._request.uses_of(job))
            notes += self._request.doubts_about(job)
        if self._missed:
            notes.append(revisions.revision_note(self._missed, "some of this job") + " --force runs all of it again.")
        if adding:
            self.add_tools(self.present)
            notes += self._mixtures()
        for note in notes:
            if note not in self.warned:
                self.warned.append(note)
                warnings.warn(note, stacklevel=1)

    def attributes(self) -> Json:
        """For results.nc, whose revision is that of its oldest part."""
        tools = {name: separator.join(sorted(self._tools[name])) for name, separator in _TOOLS.items()}
        return tools | {"revision": min(self._missed, default=self.present["revision"])}

    def _mixtures(self) -> list[str]:
        kinds = {device.split(" x ", 1)[-1] for device in self._tools["device"]}  # their number makes no difference
        return [
            f"This job mixes trials from several {what}: {' and '.join(sorted(found - {_UNKNOWN}))}. They round "
            "differently, which can shift a mean in float32. --force runs all of it again."
            for what, found in (("versions of JAX", self._tools["jax_version"]), ("devices", kinds))
            if len(found - {_UNKNOWN}) > 1
        ]
