"""Identifying the Python that a program calls back, of which its lowered text says nothing.

A function counts as its bytecode and all that it can reach: its closure, its defaults, the globals that it names, and
the state of the objects among them. An installed library's globals count as its version. What lies outside Python, such
as a file, cannot be seen. Nor can a module that is imported during the call.
"""

import contextlib
import functools
import hashlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxucb.arrays import plain_array

_INSTALLED = *site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")
_PLAIN = type(None), bool, int, float, complex, str, bytes


def python_digest(root: object) -> str:
    digest, waiting = hashlib.sha256(), [root]
    seen: dict[int, tuple[int, object]] = {}  # holding the object keeps its id from being used again
    while waiting:
        value = waiting.pop()
        if type(value) in _PLAIN:
            digest.update(value if isinstance(value, bytes) else f"{value!r},".encode())
        elif id(value) in seen:
            digest.update(f"again {seen[id(value)][0]},".encode())
        else:
            if not isinstance(value, tuple | frozenset | types.CodeType):  # the compiler may or may not share these
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            digest.update(f"{type(value).__qualname__} of {len(parts)},".encode())
            waiting += parts
    return digest.hexdigest()[:16]


def _parts(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, jax.core.Tracer):
        return []
    if isinstance(value, jax.Array) or (type(value) is np.ndarray and not value.dtype.hasobject):
        array = np.asarray(plain_array(value) if isinstance(value, jax.Array) else value)
        return [str(array.dtype), array.shape, array.tobytes()]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType):
        return _parts_of_function(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.ModuleType):
        return _release(value.__name__)
    if isinstance(value, type):
        if _is_installed(value.__module__) and hasattr(sys.modules.get(value.__module__), value.__name__):
            return [value.__qualname__, *_release(value.__module__)]
        members = vars(value).items()
        return [value.__bases__, *(item for item in members if not item[0].startswith("__") or callable(item[1]))]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    with contextlib.suppress(Exception):  # as for a jitted, cached or static function
        return [value.__wrapped__]
    with contextlib.suppress(Exception):  # what pickle would store
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced, *_release(getattr(value, "__module__", None))]
        return [type(value), *reduced[1:3], *(list(items or ()) for items in reduced[3:5])]
    return [type(value), getattr(value, "__dict__", None)]


def _parts_of_function(function: types.FunctionType) -> list[Any]:
    reached = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a cell that is still empty
            reached.append(cell.cell_contents)
    own = [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
    if _is_installed(function.__globals__.get("__name__")):
        return [*own, *reached, *_release(function.__module__)]
    # A name may be a global, or a member of one of the user's modules.
    names = sorted(set(_names(function.__code__)))
    reached += [function.__globals__[name] for name in names if name in function.__globals__]
    modules, followed = list(reached), set()
    while modules:
        module = modules.pop()
        if isinstance(module, types.ModuleType) and module not in followed and not _is_installed(module.__name__):
            followed.add(module)
            members = [vars(module)[name] for name in names if name in vars(module)]
            reached, modules = reached + members, modules + members
    return [*own, *reached]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _is_installed(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return module in sys.builtin_module_names or file.startswith(_INSTALLED)


def _release(module: str | None) -> list[Any]:
    """A library's module and version. A user's module counts by the members that are used, whatever its name."""
    if not module or not _is_installed(module):
        return []
    return [module, str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))]
