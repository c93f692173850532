"""What makes one job the same as another or a part of it, so that a folder never mixes two."""

import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxucb.data.legacy import legacy_mark
from jaxucb.engine.fingerprint import digests_in, fingerprint
from jaxucb.engine.planning import Group, Point, demoted_points, plan
from jaxucb.jobs.points import Axis
from jaxucb.jobs.revisions import Use
from jaxucb.policies import BUILT_IN, NamedPolicy
from jaxucb.scenario import Scenario, from_toml, to_toml, value_of
from jaxucb.scenario.loading import FIELDS, TABLE_KEYS, files_of
from jaxucb.storage.manifests import Job
from jaxucb.world.site import Site

_AMPLE = 2**62  # bytes, for a plan that is only looked at
# Each takes a second, and a league runs one found policy in a hundred jobs. Like its programs, they last as long as it.
_FINGERPRINTS: WeakKeyDictionary[NamedPolicy, dict[object, str]] = WeakKeyDictionary()


class Request:
    """A job that is about to run, with its plan. It alone makes the `job` that is stored.

    `purpose` holds whatever else a stored job must share with it. `legacy` is as in `load_site`.
    """

    def __init__(
        self,
        scenario: Scenario,
        axes: list[Axis],
        points: list[Point],
        policies: list[NamedPolicy],
        level: str,
        devices: list[jax.Device],
        budget: int | None,
        purpose: dict[str, Any],
        legacy: int,
    ) -> None:
        self.axes, self.points, self.policies, self.level, self.devices = axes, points, policies, level, devices
        self._budget, self._purpose = budget, list(purpose)
        self._named = {policy.name: policy for policy in policies}
        self.groups = plan(points, level, len(policies), devices, budget)
        self._plans = {tuple(demoted_points(self.groups)): self.groups}  # by their demoted points
        job = Job(
            scenario=to_toml(scenario),
            sweep={axis.name: axis.changes for axis in axes},
            # This traces a user's policy, so a slip in it shows now, and not after the others have run.
            policies={name: self._origin(name, self.groups) for name in self._named},
            data_files=data_digest(point.site for point in points),
            demoted=demoted_points(self.groups),
            details=purpose | legacy_mark(legacy),
        )
        self.job = Job.from_json(json.loads(json.dumps(job.to_json(), default=str)))  # as it will be read back

    def keep_filters_of(self, jobs: Iterable[Job]) -> None:
        """A point that one of those stored jobs began keeps its filter, whatever the memory is now."""
        demoted = self.job.demoted
        for job in jobs:
            demoted = self._demoted_after(job, demoted)
        self.demote(demoted)

    def has_filters_of(self, stored: Job) -> bool:
        return self._demoted_after(stored, self.job.demoted) == self.job.demoted

    def demote(self, points: Sequence[int]) -> None:
        """Plan again with the local filter at just those points, as in `plan`."""
        if points != self.job.demoted:
            self.groups = plan(self.points, self.level, len(self.policies), self.devices, self._budget, points)
            origins = {name: self._origin(name, self.groups) for name in self._named}
            self.job = dataclasses.replace(self.job, policies=origins, demoted=points)

    def points_of(self, stored: Job) -> list[int]:
        """Where each point of a stored job lies among these. Empty if one of them is not here."""
        ours, theirs = self.job.sweep, stored.sweep
        if ours.keys() != theirs.keys() or any(one not in ours[name] for name in theirs for one in theirs[name]):
            return []
        sizes = [len(changes) for changes in ours.values()]
        strides = {name: math.prod(sizes[axis + 1 :]) for axis, name in enumerate(ours)}
        offsets = ([strides[name] * ours[name].index(one) for one in changes] for name, changes in theirs.items())
        return [sum(parts) for parts in itertools.product(*offsets)]

    def policies_of(self, stored: Job) -> list[int]:
        return [list(self._named).index(name) for name in stored.policies]

    def differences(self, stored: Job) -> list[str]:
        theirs, ours = (from_toml(job.scenario) for job in (stored, self.job))
        # Data files count by their contents, so that they may move.
        moot = {*files_of(ours), *files_of(theirs), *stored.swept}
        moot |= {"run.trials"} if theirs.run.trials <= ours.run.trials else set()
        # Scenarios are compared as values, so that a key added by a later version makes no difference.
        entries = (f"{key}.{name}" for key in TABLE_KEYS for one in (ours, theirs) for name in value_of(one, key))
        keys = [key for key in dict.fromkeys([*FIELDS, *entries]) if key not in moot and key not in TABLE_KEYS]
        found = [key for key in keys if value_of(ours, key) != value_of(theirs, key)]
        found += [name for name in self._purpose if stored.details.get(name) != self.job.details[name]]
        if not (points := self.points_of(stored)):
            return [*found, "sweep"]
        if stored.data_files != data_digest(self.points[point].site for point in points):
            found.append("data files")
        same = all(self._has_policy(name, stored) for name in stored.policies)
        return found if same else [*found, "policies"]

    def adds_nothing_to(self, stored: Job) -> bool:
        """For a job with no `differences`, whether it is all of this one, in the same order."""
        trials = {from_toml(job.scenario).run.trials for job in (stored, self.job)}
        alike = [*stored.sweep.items()] == [*self.job.sweep.items()] and [*stored.policies] == [*self._named]
        return alike and (len(trials) == 1 or "run.trials" in stored.swept)

    def doubts_about(self, stored: Job) -> list[str]:
        """For a job with no `differences`, a warning for each policy that may have changed all the same."""
        notes = []
        for name, origin in stored.policies.items():
            theirs, ours = digests_in(origin), digests_in(self._origin(name, self._groups_of(stored)))
            if other := [tools for tools in theirs if tools not in ours]:
                reason = f"was made with {other[0]}, so it cannot be checked against your policy"
            elif len(ours) > 1:
                reason = "called code outside JAX, so any files or other state that this reads cannot be checked"
            else:
                continue
            notes.append(
                f"The stored work of {name} {reason}. The policy is taken to be the same. If it has changed, "
                "pass --force."
            )
        return notes

    def uses_of(self, stored: Job) -> list[Use]:
        """What a job with no `differences` ran at each of its points."""
        pairs = zip(self.points_of(stored), self._groups_of(stored), strict=True)
        return [Use(self.points[point].scenario, group.filter, stored.policies) for point, group in pairs]

    def _demoted_after(self, stored: Job, demoted: Sequence[int]) -> list[int]:
        points = self.points_of(stored)
        return sorted(set(demoted) - set(points) | {points[point] for point in stored.demoted})

    def _groups_of(self, stored: Job) -> list[Group]:
        """For each point of a stored job, its group with the filter that it had then, even if that no longer fits."""
        if (demoted := tuple(self._demoted_after(stored, self.job.demoted))) not in self._plans:
            self._plans[demoted] = plan(self.points, self.level, len(self.policies), self.devices, _AMPLE, demoted)
        group_of = {point: group for group in self._plans[demoted] for point in group.changes}
        return [group_of[point] for point in self.points_of(stored)]

    def _origin(self, name: str, groups: Sequence[Group]) -> str:
        """The word built-in, or the fingerprint of the policy in those groups."""
        if (named := self._named[name]) in BUILT_IN.values():
            return "built-in"
        known, device = _FINGERPRINTS.setdefault(named, {}), self.devices[0]
        if (key := (device, *dict.fromkeys(group.structure for group in groups))) not in known:
            known[key] = fingerprint(named.policy, groups, device)
        return known[key]

    def _has_policy(self, name: str, stored: Job) -> bool:
        """Digests that other tools made cannot be compared, so the name then decides."""
        if name not in self._named:
            return False
        origins = stored.policies[name], self._origin(name, self._groups_of(stored))
        if "built-in" in origins:
            return origins[0] == origins[1]
        theirs, ours = map(digests_in, origins)
        return all(theirs[tools] == ours[tools] for tools in theirs.keys() & ours.keys())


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
        if site.keep_out:
            digest.update(b"keep out" + site.keep_out.closed.tobytes())
    return digest.hexdigest()[:16]
