"""The rounds of trials that tuning runs. They are deterministic, so a search resumes by replaying their totals."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxucb.engine.execution import Records, execute, program_for
from jaxucb.engine.planning import Lane, Point, plan
from jaxucb.jobs.identity import Request
from jaxucb.jobs.provenance import Provenance
from jaxucb.policies import NamedPolicy
from jaxucb.scenario import Scenario
from jaxucb.storage.checkpoints import Folder
from jaxucb.storage.manifests import Json


class Rounds:
    def __init__(self, policy: NamedPolicy, devices: list[jax.Device], budget: int | None) -> None:
        self._policy, self._devices, self._budget = policy, devices, budget
        self._folder: Folder | None = None
        self._about: Json = {}  # for the header of a chunk
        self._demoted: bool | None = None  # as in `plan`, for every point
        self._totals: dict[tuple[int, int], float] = {}  # by round and point

    @contextlib.contextmanager
    def kept_in(
        self, path: Path, scenario: Scenario, point: Point, search: dict[str, Any], force: bool, legacy: int
    ) -> Iterator[int]:
        """Store totals in that folder, as chunks with the round in the policy's place. Yields how many it holds."""
        request = Request(scenario, [], [point], [self._policy], "regret", self._devices, self._budget, search, legacy)
        self._folder, provenance = Folder(path, request), Provenance(request)
        self._about = provenance.present
        with self._folder.claim(force):
            request.keep_filters_of(self._folder.unfinished().values())
            self._demoted = bool(request.job.demoted)
            for chunk in self._folder.saved_chunks():
                self._note(chunk.policy, chunk.lanes, chunk.records["total"])
                provenance.add_stored(chunk.job, chunk.header)
            provenance.warn(adding=True)
            yield len(self._totals)

    def totals(self, number: int, points: list[Point], on_steps: Callable[[int], None]) -> Float[np.ndarray, " point"]:
        """The cumulative regret of each point's one trial."""

        def keep(lanes: list[Lane], records: Records) -> None:
            totals = records["regret"].sum(axis=1, dtype=float)
            if self._folder:
                self._folder.save_chunk(number, lanes, {"total": totals}, self._about)
            self._note(number, lanes, totals)

        demoted = None if self._demoted is None else range(len(points) * self._demoted)
        for group in plan(points, "regret", 1, self._devices, self._budget, demoted):
            left = [lane for lane in group.lanes if (number, lane.point) not in self._totals]
            on_steps((len(group.lanes) - len(left)) * group.scenario.run.steps)
            if left:
                execute(group, left, program_for(group, self._policy, "regret", self._devices), keep, on_steps)
        return np.array([self._totals[number, point] for point in range(len(points))])

    def _note(self, number: int, lanes: list[Any], totals: Float[np.ndarray, " lane"]) -> None:
        self._totals |= {(number, point): float(total) for (point, _), total in zip(lanes, totals, strict=True)}
