"""What makes one job the same as another or a part of it, so that a folder never mixes two."""

import hashlib
import itertools
import json
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np

from jaxucb.engine.fingerprint import fingerprint
from jaxucb.engine.planning import Group, Point
from jaxucb.jobs.points import Axis
from jaxucb.policies import BUILT_IN, NamedPolicy
from jaxucb.scenario import Scenario, from_toml, to_toml, value_of
from jaxucb.scenario.loading import FIELDS, TABLE_KEYS, files_of
from jaxucb.storage.checkpoints import Job
from jaxucb.world.site import Site


class Request:
    """A job that is about to run. `purpose` holds whatever else a stored job must share with it."""

    def __init__(
        self,
        scenario: Scenario,
        axes: list[Axis],
        points: list[Point],
        groups: list[Group],
        policies: list[NamedPolicy],
        device: jax.Device,
        purpose: dict[str, Any],
    ) -> None:
        self._points, self._device, self._purpose = points, device, list(purpose)
        self._policies = {policy.name: policy for policy in policies}
        self._group_of = {point: group for group in groups for point in group.changes}
        self._origins: dict[object, str] = {}
        job = {
            "scenario": to_toml(scenario),
            "sweep": [[axis.name, axis.changes] for axis in axes],
            # This traces a user's policy, so a slip in it shows now, and not after the others have run.
            "policies": [[name, self._origin(name, range(len(points)))] for name in self._policies],
            **purpose,
            "data files": data_digest(point.site for point in points),
        }
        self.job: Job = json.loads(json.dumps(job, default=str))

    def points_of(self, stored: Job) -> list[int]:
        """Where each point of a stored job lies among these. Empty if one of them is not here."""
        ours, theirs = dict(self.job["sweep"]), dict(stored.get("sweep", []))
        if ours.keys() != theirs.keys() or any(one not in ours[name] for name in theirs for one in theirs[name]):
            return []
        sizes = [len(changes) for changes in ours.values()]
        strides = {name: math.prod(sizes[axis + 1 :]) for axis, name in enumerate(ours)}
        offsets = ([strides[name] * ours[name].index(one) for one in changes] for name, changes in theirs.items())
        return [sum(parts) for parts in itertools.product(*offsets)]

    def policies_of(self, stored: Job) -> list[int]:
        return [list(self._policies).index(name) for name, _ in stored["policies"]]

    def differences(self, stored: Job) -> list[str]:
        theirs, ours = (from_toml(job.get("scenario", "")) for job in (stored, self.job))
        # Data files count by their contents, so that they may move.
        moot = {*files_of(ours), *files_of(theirs), *_swept(stored)}
        moot |= {"run.trials"} if theirs.run.trials <= ours.run.trials else set()
        # Scenarios are compared as values, so that a key added by a later version makes no difference.
        entries = (f"{key}.{name}" for key in TABLE_KEYS for one in (ours, theirs) for name in value_of(one, key))
        keys = [key for key in dict.fromkeys([*FIELDS, *entries]) if key not in moot and key not in TABLE_KEYS]
        found = [key for key in keys if value_of(ours, key) != value_of(theirs, key)]
        found += [name for name in self._purpose if stored.get(name) != self.job[name]]
        if not (points := self.points_of(stored)):
            return [*found, "sweep"]
        if stored.get("data files") != data_digest(self._points[point].site for point in points):
            found.append("data files")
        same = all(self._has_policy(name, origin, points) for name, origin in stored.get("policies", []))
        return found if same else [*found, "policies"]

    def adds_nothing_to(self, stored: Job) -> bool:
        """For a job with no `differences`, whether it is all of this one, in the same order."""
        names = [name for name, _ in stored["policies"]]
        trials = {from_toml(job["scenario"]).run.trials for job in (stored, self.job)}
        alike = stored["sweep"] == self.job["sweep"] and names == list(self._policies)
        return alike and (len(trials) == 1 or "run.trials" in _swept(stored))

    def _origin(self, name: str, points: Sequence[int]) -> str:
        """The word built-in, or the fingerprint of the policy at those points."""
        if self._policies[name] in BUILT_IN.values():
            return "built-in"
        groups = {self._group_of[point].structure: self._group_of[point] for point in points}
        if (key := (name, *groups)) not in self._origins:
            self._origins[key] = fingerprint(self._policies[name].policy, list(groups.values()), self._device)
        return self._origins[key]

    def _has_policy(self, name: str, origin: str, points: Sequence[int]) -> bool:
        return name in self._policies and same_policy(name, origin, self._origin(name, points))


def same_policy(name: str, stored: str, given: str) -> bool:
    """Fingerprints that other tools made cannot be compared, so the name then decides."""
    if stored == given or "built-in" in (stored, given) or stored.split(":")[0] == given.split(":")[0]:
        return stored == given
    warnings.warn(
        f"The stored work of {name} was made with {stored.split(':')[0]}, so it cannot be checked against your "
        "policy, and is taken to be the same. If the policy has changed, pass --force.",
        stacklevel=1,
    )
    return True


def _swept(job: Job) -> set[str]:
    """The keys that every point sets."""
    return {key for _, changes in job.get("sweep", []) for key in changes[0] if all(key in one for one in changes)}


def data_digest(sites: Iterable[Site]) -> str:
    """Of what was read from files. Values are rounded, since their last bits differ between machines."""
    digest = hashlib.sha256()
    for site in dict.fromkeys(sites):
        flow = site.currents and (site.currents.times, site.currents.along_columns, site.currents.along_rows)
        truth = site.truth and (site.truth.times, site.truth.values)
        for array in (site.water, site.x, site.y, site.initial_field, *(flow or ()), *(truth or ()), site.prior_mean):
            if array is not None:
                size = float(np.nanmax(np.abs(array))) or 1
                digest.update(np.round(np.nan_to_num(array) / size * 4093).astype("<i2").tobytes())
                digest.update(f"{size:.4e}".encode())
    return digest.hexdigest()[:16]
