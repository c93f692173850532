"""Keys that only some kinds of scenario use. Setting one in vain is no error, since a sweep may change the kind."""

from collections.abc import Callable

from jaxucb.scenario.loading import FIELDS, files_of, value_of
from jaxucb.scenario.settings import Scenario

_ANY_FLOW = ("kind", "speed", "period", "velocity", "scale", "diffusivity", "decay", "form", "edges")
_CLOCK_KEYS = ["flow.time_units", "flow.after_end"]
_SCALE_KEYS = {"flow.start", "flow.step_seconds", "flow.cell_size"}  # which give any flow its units and dates
FLOW_FILE_KEYS = [key for key in FIELDS if key.startswith("flow.") and key.removeprefix("flow.") not in _ANY_FLOW]


def _is(key: str, *values: str) -> tuple[str, Callable[[Scenario], bool]]:
    return f"{key} is {' or '.join(values)}", lambda scenario: value_of(scenario, key) in values


_CONDITIONS = {
    **dict.fromkeys(["grid.mask_variable", "grid.mask_marks"], ("grid.mask is set", lambda one: bool(one.grid.mask))),
    **dict.fromkeys(["flow.speed", "flow.period"], _is("flow.kind", "gyre")),
    "flow.velocity": _is("flow.kind", "uniform"),
    **dict.fromkeys([key for key in FLOW_FILE_KEYS if key not in _SCALE_KEYS], _is("flow.kind", "file")),
    **dict.fromkeys(
        _CLOCK_KEYS, ("flow.kind is file or truth.path is set", lambda one: bool(one.flow.path or one.truth.path))
    ),
    **dict.fromkeys(
        ["sources.peaks", "sources.width", "sources.margin", "sources.starts", "sources.places"],
        (
            "sources.kind is puffs or emitters, with no truth.path",
            lambda one: one.sources.kind in ("puffs", "emitters") and not one.truth.path,
        ),
    ),
    **dict.fromkeys(
        ["truth.flow_scale", "truth.diffusivity", "truth.process_noise", "truth.background"],
        ("the truth is simulated, with no truth.path", lambda one: not one.truth.path),
    ),
    "truth.spike_height": ("truth.spikes is above 0", lambda one: one.truth.spikes > 0),
    "truth.variable": ("truth.path is set", lambda one: bool(one.truth.path)),
    "prior.mean_variable": ("prior.mean is a path", lambda one: "prior.mean" in files_of(one)),
    "filter.process_length_scale": ("the filter has process noise", lambda one: one.modelled_process_noise != 0),
    "sources.variable": _is("sources.kind", "file"),
    "prior.emission_variance": _is("sources.kind", "emitters"),
    **dict.fromkeys(["filter.columns", "filter.reach"], _is("filter.kind", "local")),
    "policy.beta": _is("policy.schedule", "constant", "log"),
    "policy.growth": _is("policy.schedule", "log"),
    "policy.delta": _is("policy.schedule", "theory"),
    "policy.max_iterations": _is("policy.assignment", "jacobi"),
    "network.graph": ("network.rounds is a number or policy.assignment is jacobi", lambda one: one.networked),
    "network.range": _is("network.graph", "radio"),
}


def idle(key: str, scenarios: list[Scenario]) -> str | None:
    """A sentence, if the key does nothing in any of the scenarios."""
    if key in _CONDITIONS and not any(map(_CONDITIONS[key][1], scenarios)):
        return f"{key} has no effect unless {_CONDITIONS[key][0]}."
    return None


def set_in_vain(scenarios: list[Scenario]) -> list[str]:
    """`idle` for each key that has been changed from its default."""
    changed = (key for key in _CONDITIONS if any(value_of(one, key) != FIELDS[key].default for one in scenarios))
    return [note for key in changed if (note := idle(key, scenarios))]
