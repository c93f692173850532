"""A digest of a user's object that changes with its code, and with every value that the code can reach.

That covers attributes, closures, default arguments, globals and imported helpers. Installed packages, other
than the object's own, count by name only. A file that the code opens by itself is not seen.
"""

import hashlib
import inspect
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import jax
import numpy as np

from jaxucb.arrays import plain_array

_ATOMS = (str, bytes, int, float, complex, type(None))
_INSTALLED = {
    Path(folder).resolve()
    for folder in (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.USER_SITE, Path(__file__).parent.parent)
    if folder
}


def fingerprint(value: object) -> str:
    digest, pending, home = hashlib.sha256(), [value], type(value).__module__.split(".")[0]
    seen: dict[int, object] = {}  # holds each object, so that its id is not used again
    while pending:
        if isinstance(part := pending.pop(), _ATOMS):
            digest.update(repr(part).encode())
        elif id(part) not in seen:
            seen[id(part)] = part
            pending += _parts(part, home)
    return digest.hexdigest()[:16]


def _parts(value: Any, home: str) -> Iterator[object]:
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        array = np.asarray(plain_array(value))
        yield from (str(array.dtype), str(array.shape))
        yield array.tolist() if array.dtype.hasobject else hashlib.sha256(array.tobytes()).digest()
    elif type(value) in (list, tuple):
        yield from (len(value), *value)
    elif type(value) is dict:
        yield from (len(value), *value, *value.values())
    elif isinstance(value, set | frozenset):  # whose order changes from one process to the next
        yield from sorted(value, key=_words)
    elif isinstance(value, CodeType):
        yield from (value.co_code, *value.co_names, *value.co_consts)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, FunctionType):
        yield from _function_parts(value, home)
    elif inspect.isclass(value):
        yield value.__qualname__
        if not _installed(value.__module__, home):
            members = {name: one for name, one in vars(value).items() if not name.startswith(("__", "_abc"))}
            yield from (*value.__bases__, members, vars(value).get("__call__"))
    else:
        yield from _state(value)


def _function_parts(function: FunctionType, home: str) -> Iterator[object]:
    yield from (function.__qualname__, getattr(function, "__wrapped__", None))
    if _installed(function.__globals__.get("__name__", ""), home):  # it may still wrap one of the user's
        yield from (value for value in _closure(function) if isinstance(value, FunctionType))
        return
    source = Path(function.__code__.co_filename)
    # Source outlives a change of Python. Code from a notebook or a prompt has none.
    yield source.read_bytes() if source.is_file() else function.__code__
    yield from (function.__defaults__, function.__kwdefaults__, *_closure(function))
    names = sorted(_names(function.__code__))
    scopes, visited = [function.__globals__], set[str]()
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            yield value
            if isinstance(value, ModuleType) and value.__name__ not in visited and not _installed(value.__name__, home):
                visited.add(value.__name__)
                scopes.append(vars(value))


def _closure(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            yield None


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _state(value: Any) -> Iterator[object]:
    """What pickle would store, or else the object's description."""
    yield type(value)
    for name in ("__wrapped__", "fget"):  # a jitted function, a static method or a property
        if (inner := inspect.getattr_static(value, name, None)) is not None:
            yield getattr(value, name, inner)
            return
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        reduced = _words(value)
    if isinstance(reduced, str):
        yield reduced
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced[1:])


def _words(value: object) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))


def _installed(module: str, home: str) -> bool:
    if module.split(".")[0] == home != "jaxucb":
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return module in sys.builtin_module_names
    return not _INSTALLED.isdisjoint(Path(file).resolve().parents)
