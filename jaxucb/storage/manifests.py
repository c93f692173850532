"""A job as it is written down: in job.json, in results.nc, and between hosts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

Json = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """What is computed, but not where or in which chunks."""

    scenario: str  # TOML, as it was typed
    sweep: Mapping[str, list[Json]]  # for each axis, the overrides of each of its values
    policies: Mapping[str, str]  # for each name, the word built-in or a fingerprint
    data_files: str  # a digest of what was read from them
    demoted: Sequence[int]  # the points that took the local filter for lack of memory
    details: Mapping[str, Any]  # such as the record level, or the size of a search

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        rest = dict(stored)
        return cls(
            scenario=rest.pop("scenario", ""),
            sweep=dict(rest.pop("sweep", [])),
            policies=dict(rest.pop("policies", [])),
            data_files=rest.pop("data files", ""),
            demoted=rest.pop("demoted", []),
            details=rest,
        )

    @classmethod
    def of_results(cls, attributes: Mapping[Any, Any]) -> Self:
        return cls.from_json(json.loads(attributes["job"]))

    def to_json(self) -> Json:
        return {
            "scenario": self.scenario,
            "sweep": [[name, changes] for name, changes in self.sweep.items()],
            "policies": [[name, origin] for name, origin in self.policies.items()],
            "data files": self.data_files,
            "demoted": self.demoted,
            **self.details,
        }

    @property
    def swept(self) -> set[str]:
        """The keys that every point sets."""
        return {key for changes in self.sweep.values() for key in changes[0] if all(key in one for one in changes)}
