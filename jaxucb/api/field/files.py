"""A `Seeker`'s file: a header, and its arrays by name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxucb.api.field.history import History, Moment
from jaxucb.api.field.journal import NOTHING, Entries, Journal, by_step, joined
from jaxucb.api.field.mission import Mission
from jaxucb.api.field.stage import Stage
from jaxucb.arrays import is_key, plain_array
from jaxucb.data.legacy import legacy_mark, legacy_of
from jaxucb.errors import InputError, check_format
from jaxucb.filters import choose_filter
from jaxucb.jobs.identity import data_digest
from jaxucb.jobs.revisions import REVISIONS, Use, warn_if_revised
from jaxucb.policies import BUILT_IN, PolicyLike, find_policy
from jaxucb.policies.options import check_options
from jaxucb.scenario import Scenario, from_toml, load_scenario, to_toml
from jaxucb.scenario.loading import files_of
from jaxucb.storage.archives import read_archive, write_archive
from jaxucb.text import matching_files

FORMAT_VERSION = 3
_LOG, _PAST = "log/", "past/"  # before the names of the arrays that are not the team's


def save(path: Path, mission: Mission, journal: Journal, unit: str) -> None:
    stage, history = mission.stage, mission.history
    header = {
        "format_version": FORMAT_VERSION,
        "kind": "seeker",
        "scenario": to_toml(stage.scenario),
        "policy": stage.policy.name,
        "built_in": stage.policy in BUILT_IN.values(),
        "data files": data_digest([stage.site]),
        **legacy_mark(stage.legacy),
        "revision": len(REVISIONS),
        "trial": stage.trial,
        "step": mission.step,
        "asked": mission.asked,
        "suspicion": mission.suspicion,
        "retired": stage.retired,
        "log from": history.first,
        "unit": unit,
        "past": {step: moment.suspicion for step, moment in history.moments.items()},
    }
    arrays = _named(mission.team) | _named(joined(journal.values()), _LOG)
    for step, moment in history.moments.items():
        arrays |= _named(moment._replace(suspicion=None), f"{_PAST}{step}/")  # type: ignore[arg-type]
    write_archive(path, header, {name: plain_array(leaf) for name, leaf in arrays.items()})


def load(path: Path, policy: PolicyLike | None) -> tuple[Mission, Journal, str]:
    """Also the unit of the journal's values. A file that has no journal begins one at its step."""
    header, arrays = read_archive(path)
    check_format(str(path), header.get("format_version"), FORMAT_VERSION)
    if header.get("kind") != "seeker":
        raise InputError(f"{path} does not hold a Seeker.")
    stage = _stage_of(header, path, policy)
    fresh = stage.init()

    def restored(like: Any, stored: Mapping[str, np.ndarray]) -> Any:
        leaves = _named(like)
        shapes = {name: plain_array(leaf).shape for name, leaf in leaves.items()}
        if shapes != {name: array.shape for name, array in stored.items()}:
            raise InputError(f"The state in {path} does not fit the memory of this policy.")
        return jax.tree.unflatten(jax.tree.structure(like), [_like(leaves[name], stored[name]) for name in leaves])

    state = {name: array for name, array in arrays.items() if not name.startswith((_LOG, _PAST))}
    if header["format_version"] < 3:  # its readings are gone, so the belief stands in for them
        team = restored(fresh, _from_version_2(state, _named(fresh)))
        mean = stage.mean(team)[stage.site.water.ravel()]
        team = team._replace(extent=np.array([-mean.min(), mean.max()]))
    else:
        team = restored(fresh, state)
    blank = Moment(fresh.common, fresh.own, None)  # type: ignore[arg-type]
    moments = {
        int(step): restored(blank, _under(f"{_PAST}{step}/", arrays))._replace(suspicion=suspicion)
        for step, suspicion in header.get("past", {}).items()
    }
    history, log = History(header.get("log from", header["step"]), moments), _under(_LOG, arrays)
    kind = choose_filter(stage.scenario, stage.setup.filter.prior)
    warn_if_revised(header, Use(stage.scenario, kind, [stage.policy.name]), path)
    mission = Mission(stage, team, history, header["step"], header["asked"], header.get("suspicion", 0.0))
    return mission, by_step(Entries(**log) if log else NOTHING), header.get("unit", "")


def _stage_of(header: Mapping[str, Any], path: Path, policy: PolicyLike | None) -> Stage:
    """Refused unless it has the filter and the data with which the file was saved."""
    if policy is None and not (header["built_in"] and header["policy"] in BUILT_IN):
        raise InputError(f"{path} was saved with your own policy {header['policy']}. Pass it as `policy`.")
    scenario, named = _with_moved_files(header["scenario"], path.parent), find_policy(policy or header["policy"])
    check_options(scenario.policy.options, [named.policy])
    legacy = legacy_of(header) if files_of(scenario) else 0
    stage = Stage.of(scenario, named, header["trial"], legacy, tuple(header.get("retired", ())))
    if stage.scenario.filter.kind != scenario.filter.kind:
        raise InputError(f"The exact filter in {path} needs more memory than is free.")
    if header["data files"] != data_digest([stage.site]):
        raise InputError(f"The data files of the scenario in {path} have changed since it was saved.")
    return stage


def _from_version_2(arrays: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    """What learned noise has learned since then starts afresh. Not every local filter counts its steps now."""
    added = ("extent", "own.unread", "own.growth", "own.roughness", "own.testimony.")
    kept = {name: array for name, array in arrays.items() if name != "common.step" or name in fresh}
    return {name: leaf for name, leaf in fresh.items() if name.startswith(added)} | kept


def _named(tree: Any, prefix: str = "") -> dict[str, Any]:
    paths = jax.tree.leaves_with_path(tree)
    return {prefix + jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in paths}


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _like(leaf: Any, array: np.ndarray) -> Any:
    return jax.random.wrap_key_data(jnp.asarray(array), impl=jax.random.key_impl(leaf)) if is_key(leaf) else array


def _with_moved_files(scenario_text: str, folder: Path) -> Scenario:
    """A data file that is no longer at its path is looked for in `folder`."""
    scenario = from_toml(scenario_text)

    def found(path: str) -> str:
        beside = str(folder / Path(path).name)
        return beside if not matching_files(path) and matching_files(beside) else path

    files = files_of(scenario).items()
    return load_scenario(
        scenario, {key: found(paths) if isinstance(paths, str) else list(map(found, paths)) for key, paths in files}
    )
