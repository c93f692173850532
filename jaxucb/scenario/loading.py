"""Scenarios from built-in names, TOML and overrides, and back to TOML."""

import os
import re
import reprlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, get_args

import tomli_w
from pydantic import ValidationError

from jaxucb.errors import UNDER_JAX, InputError, check_format, nearest, traced
from jaxucb.scenario import limits
from jaxucb.scenario.rules import conflicts
from jaxucb.scenario.settings import Scenario
from jaxucb.scenario.slips import as_version_2_read, check_path
from jaxucb.scenario.values import WORDS, ExpectedError
from jaxucb.scenario.worlds import WORLDS
from jaxucb.text import read_text

FORMAT_VERSION = 3
BUILT_IN: dict[str, dict[str, Any]] = {
    "paper": {},
    "full-rank": {"prior.length_scale": 0},
    "emitters": {"sources.kind": "emitters"},
    "distributed": {"network.graph": "line", "network.rounds": 3, "policy.assignment": "jacobi"},
    **WORLDS,
}
FIELDS = {
    f"{section}.{name}": field for section, table in Scenario() for name, field in type(table).model_fields.items()
}
PATH_KEYS = ("grid.mask", "flow.path", "flow.v_path", "sources.path", "truth.path", "prior.mean", "team.keep_out")
TABLE_KEYS = ("flow.select", "policy.options")  # whose entries are keys too, such as flow.select.month


class Results(Protocol):
    """An xarray Dataset from a run, named by its shape so that xarray need not load."""

    @property
    def attrs(self) -> Mapping[Any, Any]: ...


ScenarioLike = Scenario | str | os.PathLike[str] | Results


def load_scenario(source: ScenarioLike = "paper", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a built-in name, a TOML file, another scenario or that of some results, then apply `{"section.key": value}`.

    Relative paths in a file resolve against that file, and those in `overrides` against the working
    directory. Anything invalid raises `InputError`.
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must map keys to values, as in {"policy.beta": 3}.')
    if isinstance(source, Scenario):
        values = _flatten(source.model_dump(exclude_unset=True))
    elif isinstance(source, str) and source.lower() in BUILT_IN:
        values = BUILT_IN[source.lower()]
    elif "scenario" in getattr(source, "attrs", ()):
        values = _parse(source.attrs["scenario"], "The stored scenario")  # type: ignore[union-attr]
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a name, a path, a Scenario or results, not {reprlib.repr(source)}.")
    elif not os.path.exists(source):
        raise InputError(f"{source} is neither a file nor a built-in scenario ({', '.join(BUILT_IN)}).")
    else:
        values = _anchor(_read(Path(source)), Path(source).parent)
    changes = _flatten(overrides or {})
    if unknown := [key for key, value in changes.items() if traced(value)]:
        raise InputError(UNDER_JAX.format(f"The scenario key {unknown[0]}"))
    return _validate({**values, **_anchor(changes, Path())})


def is_empty(source: str) -> bool:
    """Whether that is a scenario file that sets no key."""
    return source.lower() not in BUILT_IN and os.path.isfile(source) and not _read(Path(source))


def _read(path: Path) -> dict[str, Any]:
    # A wrong guess of the code page can only misspell a comment, or a name that is then not found.
    return _parse(read_text(path, limits.SCENARIO_BYTES, fallback="cp1252"), str(path))


def from_toml(text: str) -> Scenario:
    """The scenario that `to_toml` wrote."""
    return _validate(_parse(text, "The stored scenario"))


def to_toml(scenario: Scenario) -> str:
    """Every key, so that the text keeps its meaning if a default ever changes."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **scenario.model_dump()})


def known_key(key: str) -> str:
    """The key in its standard spelling."""
    spelled = str(key).strip().lower()
    if spelled in FIELDS:
        return spelled
    if (table := field_key(spelled)) in TABLE_KEYS and (entry := str(key).strip()[len(table) + 1 :]):
        return f"{table}.{entry}"
    namesakes = [known for known in FIELDS if known.split(".")[1] == spelled.split(".")[-1]]
    raise InputError(f"Unknown key {key}. Did you mean {nearest(spelled, namesakes or FIELDS)}?")


def field_key(key: str) -> str:
    """The key itself, or that of the table of which it is an entry."""
    return ".".join(key.split(".")[:2])


def value_of(scenario: Scenario, key: str) -> Any:
    """None for an entry that its table lacks."""
    section, name, *entry = known_key(key).split(".", 2)
    value = getattr(getattr(scenario, section), name)
    return value.get(*entry) if entry else value


def files_of(scenario: Scenario) -> dict[str, str | tuple[str, ...]]:
    """The keys that name files, with their paths or patterns."""
    return {key: value for key in PATH_KEYS if _is_path(key, value := value_of(scenario, key))}


def _is_path(key: str, value: Any) -> bool:
    word = key == "prior.mean" and str(value).strip().lower() in WORDS
    items = value if isinstance(value, list | tuple) else [value]
    return key in PATH_KEYS and not word and all(isinstance(item, str | os.PathLike) and item for item in items)


def parse_value(text: str) -> Any:
    """A TOML value as typed on a command line, where a bare word is a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # TOML does not take .5 or 2.
    except ValueError:
        return text.strip()


def _parse(text: str, origin: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid TOML: {error}{_advice(text, str(error))}") from None
    versions = [tables.pop(key) for key in list(tables) if key.lower() == "format_version"]
    for version in versions:
        check_format(origin, version, FORMAT_VERSION)
    values = _flatten(tables)
    if any(version <= 2 for version in versions):
        values |= {key: as_version_2_read(origin, key, value) for key, value in values.items()}
    return values


def _advice(text: str, complaint: str) -> str:
    """The line that the parser stopped at, and the usual cure for it."""
    if not (place := re.search(r"at line (\d+)", complaint)):
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    cures = {
        r"[\u2018-\u201f]": 'Use straight quotes (") in place of curly ones.',
        r"[\xa0\u202f\u3000]": "Replace its non-breaking or wide space with a plain one.",
        r'".*\\': "Write a path with / between its folders, or put it in single quotes.",
        r"=\s*\d+,\d": "Write decimals with a point, and put a list in brackets.",
        r"=\s*-?\.\d": "Write a digit before the decimal point.",
        r"=[\s\[]*[-\d.]+\s*[a-zA-Z]": 'Put a value with a unit in quotes, as in radius = "200 m".',
        r"=\s*[^\W\d]": 'Put text in quotes, as in kind = "still".',
    }
    return f"\n    {line}" + next((f"\n{cure}" for slip, cure in cures.items() if re.search(slip, line)), "")


def _flatten(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in tables.items():
        dotted = f"{prefix}{name}"
        nested = isinstance(value, Mapping) and ("." not in dotted or dotted.strip().lower() in TABLE_KEYS)
        for key, entry in (_flatten(value, f"{dotted}.") if nested else {known_key(dotted): value}).items():
            if key in values:
                raise InputError(f"{key} is given twice.")
            values[key] = entry
    return values


def _anchor(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    def absolute(path: Any) -> Any:
        if isinstance(path, list | tuple):
            return tuple(map(absolute, path))
        return os.path.abspath(folder / os.path.expanduser(path))

    for key in values.keys() & PATH_KEYS:
        check_path(key, values[key])
    return {key: absolute(value) if _is_path(key, value) else value for key, value in values.items()}


def _validate(values: Mapping[str, Any]) -> Scenario:
    tables: dict[str, dict[str, Any]] = {}
    for key, value in sorted(values.items(), key=lambda item: item[0] in TABLE_KEYS):
        section, name, *entry = key.split(".", 2)
        table = tables.setdefault(section, {})
        table[name] = table.get(name, {}) | {entry[0]: value} if entry else value
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        problems = _refusals(error, tables)
    else:
        problems = conflicts(scenario)
    if problems:
        raise InputError("\n".join(problems))
    return scenario


def _refusals(error: ValidationError, tables: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """One sentence for each key, where pydantic has a complaint for each type that the key could have."""
    causes = {tuple(map(str, one["loc"][:2])): one.get("ctx", {}).get("error") for one in error.errors()}
    return [
        f"{section}.{name} = {reprlib.repr(tables[section][name])}: "
        f"expected {cause if isinstance(cause, ExpectedError) else _expected(f'{section}.{name}')}."
        for (section, name), cause in causes.items()
    ]


def _expected(key: str) -> str:
    return FIELDS[key].description or "one of " + ", ".join(get_args(FIELDS[key].annotation))
