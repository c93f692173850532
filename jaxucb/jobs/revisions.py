"""The changes that make a policy or a filter compute other numbers from the same scenario.

Stored work holds its revision, which is how many of these lines it has taken in. To record a change, append a line.
Never remove or reorder one.
"""

import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from jaxucb.scenario import Scenario


class Use(NamedTuple):
    """What some stored work ran."""

    scenario: Scenario
    filter: str  # the kind that was chosen, so never auto
    policies: Collection[str]


REVISIONS: list[tuple[str, Callable[[Use], bool]]] = [
    ("how a filter learns its process noise", lambda use: use.scenario.learns_noise),
    ("how tied scores rank in float32", lambda use: use.scenario.run.precision == "float32"),
    ("which nearby discs the local filter takes in one update", lambda use: use.filter == "local"),
    (
        "how the local filter adds smooth process noise",
        lambda use: (
            use.filter == "local" and bool(use.scenario.modelled_process_noise and use.scenario.process_length_scale)
        ),
    ),
    (
        "the regret of agents that share a cell over a background",
        lambda use: use.scenario.true_background != 0 and not use.scenario.truth.path,
    ),
    ("how scout values a place, and the defaults of its options", lambda use: "scout" in use.policies),
    ("how long scout searches on after a first find", lambda use: "scout" in use.policies),
]


def missed(revision: int, uses: Collection[Use]) -> set[int]:
    """The lines that work of that revision lacks, and that bear on it. Work that states no revision has 0."""
    return {line for line, (_, bears_on) in enumerate(REVISIONS) if line >= revision and any(map(bears_on, uses))}


def revision_note(lines: Collection[int], work: object) -> str:
    changes = "; ".join(REVISIONS[line][0] for line in sorted(lines))
    return f"jaxucb has changed since {work} was stored, and would now compute other numbers. What changed: {changes}."


def warn_if_revised(header: Mapping[Any, Any], use: Use, work: object) -> None:
    if lines := missed(int(header.get("revision", 0)), [use]):
        warnings.warn(revision_note(lines, work), stacklevel=3)
