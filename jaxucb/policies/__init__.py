"""Policies behind one protocol, and their names."""

import importlib
import importlib.util
import inspect
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from jaxucb.errors import UNDER_JAX, InputError, nearest, traced
from jaxucb.policies.adasearch import AdaSearch, StoppingAdaSearch
from jaxucb.policies.base import Policy
from jaxucb.policies.batch_ucb import BatchUCB
from jaxucb.policies.distance_ucb import DistanceUCB
from jaxucb.policies.ducb import DUCB, Greedy
from jaxucb.policies.hedac import HEDAC
from jaxucb.policies.naive import NaiveSearch
from jaxucb.policies.scout import Scout
from jaxucb.policies.survey import Survey
from jaxucb.policies.thompson import Thompson

PolicyLike = str | Policy | type[Policy]


@dataclass(frozen=True, eq=False)
class NamedPolicy:
    """Compared by identity, so a user's object that may have changed never reuses a compiled program."""

    name: str
    policy: Policy


BUILT_IN = {
    name: NamedPolicy(name, policy)
    for name, policy in [
        ("ducb", DUCB()),
        ("adasearch", AdaSearch()),
        ("naive", NaiveSearch()),
        ("greedy", Greedy()),
        ("batch-ucb", BatchUCB()),
        ("thompson", Thompson()),
        ("scout", Scout()),
        ("distance-ucb", DistanceUCB()),
        ("hedac", HEDAC()),
        ("adasearch-stop", StoppingAdaSearch()),
        ("survey", Survey()),
    ]
}


def find_policy(given: PolicyLike | NamedPolicy) -> NamedPolicy:
    """From a built-in name, `module:name`, `file.py:name`, a class or an instance."""
    if isinstance(given, NamedPolicy):  # found before, so it keeps its compiled programs
        return given
    if isinstance(given, str):
        if given.endswith(".py"):
            raise InputError(f"Name the class in the file too, as in {given}:MyPolicy.")
        if ":" not in given:
            if given.lower() not in BUILT_IN:
                raise InputError(
                    f"Unknown policy {given}. Did you mean {nearest(given.lower(), BUILT_IN)}? "
                    f"Choose from {', '.join(BUILT_IN)}, or give your own as module:name."
                )
            return BUILT_IN[given.lower()]
        module, name = given.rsplit(":", 1)
        try:
            found = getattr(_load(module), name)
        except Exception as error:
            raise InputError(f"Cannot load the policy {given}: {type(error).__name__}: {error}") from error
        return find_policy(found)
    try:
        policy = given() if inspect.isclass(given) else given
    except TypeError as error:
        raise InputError(f"Cannot make a policy from {given}: {error}. Give an instance.") from error
    if not callable(getattr(policy, "step", None)):
        raise InputError(f"{given!r} is not a policy: it has no method step(memory, belief, situation).")
    if traced(*getattr(policy, "__dict__", {}).values()):
        raise InputError(UNDER_JAX.format("A policy"))
    return NamedPolicy(str(getattr(policy, "name", type(policy).__name__)), policy)


def _load(module: str) -> ModuleType:
    """Import a module that may lie in the working directory, or a file by its path."""
    path = Path(module).resolve()
    if path.suffix == ".py":
        spec = importlib.util.spec_from_file_location(f"_policy_{path.stem}", path)
        assert spec
        assert spec.loader
        loaded = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(loaded)
        return loaded
    sys.path.insert(0, os.getcwd())
    try:
        return importlib.import_module(module)
    finally:
        sys.path.pop(0)
